"""A family of lifetimes as the schemes and estimators take it, whether it is built in or a user's."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, NamedTuple

from simstudy.formulas.definition import POSITIVE_LINE, Bound, Definition
from simstudy.model.parameters import Form, Parameter, Range, Role


class Generated(NamedTuple):
    """One of the functions that a formula gives."""

    definition: Definition
    name: str


Function = Callable[..., Any] | str | Generated
"""A function, or where it comes from, such as its `module:name`, so that a spec is checked without importing numba."""


@dataclass(frozen=True, eq=False)
class Distribution:
    """The functions are those of `simstudy.Family`, with a row for each of `parameters`.

    Roles are optional knowledge. With a slope and a location, searches start from the data, hold up at any time
    unit, and can tell from the data alone whether a maximum exists.
    """

    parameters: tuple[Parameter, ...]
    cumulative_hazard: Function
    log_hazard: Function
    _: KW_ONLY
    inverse: Function | None = None
    log_density: Function | None = None
    """Of time. It is given where it costs no more than the log hazard, and spares an exact failure its H."""
    log_mean: Function | None = None
    """An array function of the family's logs. It gives the mean itself if that may be negative. The mean life is
    integrated numerically if it is absent."""
    other_forms: tuple[Form, ...] = ()
    """Of the location."""
    log_concave: bool = False
    """Whether z has a log-concave density and there is no third parameter, so that a maximum is the only one."""
    definition: Definition | None = None
    """The formula that the functions come from, if they do."""
    version: int = 1
    """Raise it when a release changes what these functions give: stored rows then count as stale."""

    def __post_init__(self) -> None:
        roles = sorted(parameter.role.value for parameter in self.parameters if parameter.role)
        if roles not in ([], ["location", "slope"], ["location", "spread"]):
            raise ValueError("a family has no roles, or else one location and one slope or spread")

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def support(self) -> tuple[Bound, Bound]:
        return self.definition.support if self.definition else POSITIVE_LINE

    @property
    def in_logs(self) -> bool:
        """Whether its functions take and give the logs of times. On any other support, `log_times` are the times."""
        return self.support == POSITIVE_LINE

    @cached_property
    def widest(self) -> Range:
        """The support at its widest, over all values of the parameters."""
        low, high = self.support
        return Range(
            self.by_name[low].range.low if isinstance(low, str) else low,
            self.by_name[high].range.high if isinstance(high, str) else high,
        )

    @property
    def signed(self) -> bool:
        """Whether its times may be negative."""
        return self.widest.low < 0

    @property
    def start(self) -> float:
        """The time that stands for "before all failures"."""
        return -math.inf if self.signed else 0.0

    @cached_property
    def slope(self) -> Parameter | None:
        return next((each for each in self.parameters if each.role in (Role.SLOPE, Role.SPREAD)), None)

    @cached_property
    def location(self) -> Parameter | None:
        return next((each for each in self.parameters if each.role is Role.LOCATION), None)

    @property
    def slope_sign(self) -> float:
        """The slope is its parameter to this power."""
        return -1.0 if self.slope and self.slope.role is Role.SPREAD else 1.0

    @cached_property
    def forms(self) -> dict[str, Form]:
        """The location's forms by name, its own first."""
        if self.location is None:
            return {}
        return {form.name: form for form in (Form(self.location.name), *self.other_forms)}

    @cached_property
    def by_name(self) -> dict[str, Parameter]:
        """Every name that a spec may use, with the parameter that it stands for."""
        own = dict(zip(self.names, self.parameters, strict=True))
        return own | dict.fromkeys(self.forms, self.location) if self.location else own
