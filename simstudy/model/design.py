"""How a cell's data sets, or a file's, came about."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from simstudy.model.distribution import Distribution
from simstudy.model.parameterisation import Parameterisation
from simstudy.model.priors import Prior


def without_parameters(settings: Mapping[str, Any], family: Distribution) -> dict[str, Any]:
    """A user's family may have a parameter with the name of a plan's key. That key is then the parameter."""
    return {key: value for key, value in settings.items() if key not in family.by_name}


@dataclass(frozen=True)
class Outline:
    """What estimators and the engine need to know of a scheme's data."""

    layout: str
    """`order` (complete or plain Type-II), `grouped` (shared inspections) or `other`."""
    rows: int
    failures: int | None = None
    """Where the design fixes their number."""
    truncated: bool = False
    """Whether units may enter late."""
    intervals: bool = False
    """Whether some failure is known only to lie in an interval."""


@dataclass(frozen=True)
class Design:
    """Lifetime data as a method sees them: drawn in a study, or read from a file."""

    family: Distribution
    sharing: str | None
    """`competing` or `subpopulations`, where there are several causes."""
    causes: int
    outline: Outline
    settings: Mapping[str, Any]
    sizes: tuple[int, ...] = ()
    """The units in each group. A user's generator states none, and its data may be of any kind."""
    quantities: Mapping[str, str] = field(default_factory=dict)
    """The spec's own targets, as it wrote them."""
    separate: tuple[str, ...] = ()
    """The parameters that differ between the causes."""
    loss_family: Distribution | None = None
    """That of the loss times, where the settings give their law in full."""
    drawn: Mapping[int, Prior] = field(default_factory=dict)
    """The rows of the parameterisation whose truths are drawn, parents first. The settings hold their medians."""

    @cached_property
    def drawn_names(self) -> set[str]:
        return {self.parameterisation.entries[row].name for row in self.drawn}

    @cached_property
    def scheme_settings(self) -> Mapping[str, Any]:
        return without_parameters(self.settings, self.family)

    @cached_property
    def parameterisation(self) -> Parameterisation:
        """With the location in the form that the settings give it."""
        return Parameterisation.naming(self.family, [*self.settings, *self.separate], self.causes, self.separate)

    @property
    def complete(self) -> bool:
        """Whether every unit's failure time is seen."""
        return self.outline.layout == "order" and self.outline.failures == sum(self.sizes)

    @property
    def pooled(self) -> bool:
        """Whether the causes compete, and which one strikes is independent of when."""
        return self.sharing == "competing" and self.parameterisation.proportional

    @property
    def integrates_causes(self) -> bool:
        """Whether a cause's chance within an interval has no closed form."""
        return self.sharing == "competing" and not self.pooled and self.outline.intervals
