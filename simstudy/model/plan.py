"""What a built-in estimator is to do with one design."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from simstudy.model.design import Design
from simstudy.model.distribution import Distribution
from simstudy.model.parameterisation import Parameterisation
from simstudy.model.parameters import Parameter
from simstudy.model.priors import Prior
from simstudy.model.rules import Rule
from simstudy.model.targets import Target

RESAMPLES = 999
"""The default. It is not filled into a method's settings, so that stored rows of `mle` keep their fingerprints."""


def bootstraps(settings: Mapping[str, Any]) -> bool:
    """Whether a built-in method resamples."""
    return settings.get("interval", "").startswith("bootstrap") or settings.get("correction") == "bootstrap"


@dataclass(frozen=True)
class Assumption:
    """What a method assumes of one parameter: its value, a prior, or nothing."""

    name: str
    parameter: Parameter
    known: float | None = None
    prior: Prior | None = None

    @property
    def positive(self) -> bool:
        return self.parameter.positive

    @property
    def prior_or_flat(self) -> Prior:
        """With no prior, one that only keeps the parameter in its range."""
        return self.prior or Prior("reciprocal").within(self.parameter.range)


@dataclass(frozen=True)
class Plan:
    design: Design
    parameterisation: Parameterisation
    assumptions: tuple[Assumption, ...]
    """One for each row of the parameterisation."""
    settings: Mapping[str, Any]
    """With the estimator's defaults filled in."""
    rules: tuple[Rule, ...]
    level: float
    ends_hold_data: bool = True
    """Whether a fitted support must take in all the data, as it must for a likelihood."""

    @property
    def family(self) -> Distribution:
        return self.parameterisation.family

    @property
    def free(self) -> tuple[Assumption, ...]:
        return tuple(each for each in self.assumptions if each.known is None)

    @property
    def has_improper_prior(self) -> bool:
        return any(each.prior_or_flat.kind == "reciprocal" for each in self.free)

    @property
    def slope(self) -> Assumption | None:
        row = self.parameterisation.slope
        return None if row is None else self.assumptions[row]

    @property
    def locations(self) -> tuple[Assumption, ...]:
        """By cause; none without roles."""
        return tuple(self.assumptions[row] for row in self.parameterisation.locations)

    @property
    def free_ends(self) -> dict[str, int]:
        """The free parameters that the data bound, as ends of the support: 1 for its start, and -1 for its end."""
        ends = dict(zip(self.family.support, (1, -1), strict=True)) if self.ends_hold_data else {}
        return {each.name: ends[each.name] for each in self.free if each.name in ends}

    @property
    def log_concave(self) -> bool:
        """Whether the family's concavity carries over to the likelihood of all the design's data sets."""
        spoilt = self.design.outline.truncated or self.design.integrates_causes
        return self.family.log_concave and self.parameterisation.has_roles and not spoilt

    @property
    def slope_is_known(self) -> bool:
        return self.slope is not None and self.slope.known is not None

    @property
    def known_slope(self) -> float:
        """Such as the Weibull's shape, for a method that takes it as known."""
        assert self.slope and self.slope.known is not None
        return self.slope.known**self.family.slope_sign

    @property
    def interval(self) -> str:
        return str(self.settings["interval"])

    @property
    def bootstraps(self) -> bool:
        return bootstraps(self.settings)

    def for_cause(self, cause: int) -> "Plan":
        """The same assumptions, for that group by itself."""
        pairs = zip(self.parameterisation.entries, self.assumptions, strict=True)
        own = tuple(assumption for entry, assumption in pairs if entry.cause in (None, cause))
        return replace(self, parameterisation=replace(self.parameterisation, causes=1, separate=()), assumptions=own)

    def varies(self, target: Target) -> bool:
        """Whether there is anything to estimate: not so for a known parameter, or one of another family."""
        if target.quantity:
            inputs = [each for _, each in target.inputs]
            foreign = self.family is not self.design.family and any(each.names for each in inputs)
            return not foreign and any(map(self.varies, inputs))
        if target.names and self.family is not self.design.family:
            return False
        known = {each.name for each in self.assumptions if each.known is not None}
        stretched = {name for name, form in self.family.forms.items() if form.stretched}
        if known & stretched:  # each follows from the others whatever the slope
            known |= stretched
        return not known & set(target.names)
