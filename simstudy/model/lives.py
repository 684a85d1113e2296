"""The distribution of a life that ends with the first of one or more independent causes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from simstudy.arrays import Floats, Integers
from simstudy.model import compiled
from simstudy.model.distribution import Distribution
from simstudy.model.supports import ends_at
from simstudy.numerics import vector
from simstudy.numerics.roots import solve_rising

# Tanh-sinh nodes on (0, 1), which crowd toward both ends, where quantile functions are singular.
# They shape data sets, so they are not from NumPy's exp, whose last bit depends on the CPU.
_ANGLES = np.linspace(-3.1, 3.1, 125)
NODES = np.array([1 / (1 + math.exp(-math.pi * math.sinh(angle))) for angle in _ANGLES])
WEIGHTS = NODES * NODES[::-1] * np.array([math.cosh(angle) for angle in _ANGLES])
WEIGHTS /= WEIGHTS.sum()

QUARTILES = -np.array([[math.log(0.75)], [math.log(0.25)]])
"""As cumulative hazards."""
_LANES_AT_ONCE = 2048
_TOLERANCE = 1e-8  # of a Newton step, whose error is about its square


@dataclass(frozen=True)
class Life:
    """Times are `given` as the family's functions take them. Arrays are [row, lane], and one lane stands for all."""

    family: Distribution
    causes: tuple[Floats, ...]
    """The family's logs for each cause."""

    @property
    def lanes(self) -> int:
        return self.causes[0].shape[1]

    def take(self, lanes: Integers | slice) -> "Life":
        return self if self.lanes == 1 else replace(self, causes=tuple(logs[:, lanes] for logs in self.causes))

    @cached_property
    def least_logs(self) -> Floats:
        """Each parameter at its least over the causes. The support at these is that of the life."""
        return reduce(np.minimum, self.causes)

    def apart(self) -> list["Life"]:
        return [replace(self, causes=(logs,)) for logs in self.causes]

    def cumulative_hazard(self, given: Floats) -> Floats:
        return reduce(np.add, (compiled.cumulative_hazard(self.family, logs, given) for logs in self.causes))

    def log_hazard(self, given: Floats) -> Floats:
        each = [compiled.apply(self.family, self.family.log_hazard, logs, given) for logs in self.causes]
        return each[0] if len(each) == 1 else vector.log_total(np.stack(each))

    def given_at(self, hazards: Floats) -> Floats:
        """Where the cumulative hazard reaches `hazards`."""
        latest = self._earliest_cause(hazards)
        if len(self.causes) == 1:
            return latest
        # No cause alone has reached the whole by then, and some cause has reached its equal share.
        shape, width = latest.shape, (latest - self._earliest_cause(hazards / len(self.causes))).reshape(-1)
        latest, wanted = latest.reshape(-1), np.broadcast_to(vector.log(hazards), shape).reshape(-1)

        def miss(z: Floats, which: Integers) -> tuple[Floats, Floats]:
            life, given = self.take(which % shape[1]), (latest[which] + width[which] * z)[None]
            reached = vector.log(life.cumulative_hazard(given))[0]
            log_rise = life.log_hazard(given)[0] + (given[0] if self.family.in_logs else 0.0)
            return reached - wanted[which], width[which] * vector.exp(log_rise - reached)

        bracketed = np.isfinite(width) & (width > 0)
        z = solve_rising(miss, np.where(bracketed, 0.0, np.nan), _TOLERANCE)
        return np.where(bracketed, latest + width * z.clip(-1, 0), latest).reshape(shape)

    def _earliest_cause(self, hazards: Floats) -> Floats:
        return reduce(np.minimum, (compiled.log_times_at(self.family, logs, hazards) for logs in self.causes))


def hazard_nodes(start: Floats, end: Floats) -> Floats:
    """Cumulative hazards, on a first axis that goes with WEIGHTS, for a failure known to lie between these two."""
    rise, nodes = end - start, NODES.reshape(-1, *[1] * start.ndim)
    early = -vector.log1p(nodes * vector.expm1(-rise))
    late = -vector.log(vector.exp(-rise) - nodes[::-1] * vector.expm1(-rise))
    return start + np.where(nodes < 0.5, early, late)


def in_turn(integrate: Callable[..., Floats], *lives: Life) -> Floats:
    """An integral for each lane, a few at a time, since each has many nodes."""
    chunks = (slice(start, start + _LANES_AT_ONCE) for start in range(0, lives[0].lanes, _LANES_AT_ONCE))
    return np.concatenate([np.empty(0), *(integrate(*(life.take(lanes) for life in lives)) for lanes in chunks)])


def log_odds_of_outliving(first: Life, second: Life) -> Floats:
    """For lives of one cause each. The integral runs over the narrower, across which the other's survival is smooth."""
    spreads = [np.diff(life.given_at(QUARTILES), axis=0)[0] for life in (first, second)]
    swapped, pair = spreads[0] < spreads[1], (first.causes[0], second.causes[0])
    wide, narrow = (Life(first.family, (np.where(swapped, *logs),)) for logs in (pair[::-1], pair))
    # Outside the wider one's support it is certain which is longer, and its survival has a kink at each end.
    ends = compiled.as_given(wide.family, np.stack(ends_at(wide.family, wide.causes[0])))
    start, end = narrow.cumulative_hazard(ends).clip(max=1e300)
    hazards = wide.cumulative_hazard(narrow.given_at(hazard_nodes(start, end)))
    inside = vector.exp(-start) * -vector.expm1(start - end)
    survives, fails = (
        np.where(inside > 0, inside * vector.total(WEIGHTS[:, None] * chances), 0.0)
        for chances in (vector.exp(-hazards), -vector.expm1(-hazards))
    )
    odds = vector.log(survives - vector.expm1(-start)) - vector.log(fails + vector.exp(-end))
    return np.where(swapped, -odds, odds).clip(-1e300, 700)
