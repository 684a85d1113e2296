"""One series' measure at the values tried so far: which values to try next, and where it crosses the goal.

A few replications scan the range. The first crossing is then held in a bracket, between two values that are clearly on
either side of the goal. The bracket is cut until it holds a few values that are in doubt; those get more replications,
which narrows it; and so on, until they have them all. A parabola through the bracket's values gives the solution, and
the bounds are where that parabola cannot be told from the goal, as in Fieller's interval.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri

from simstudy.arrays import Flags, Floats
from simstudy.solving.axis import Axis

_CLEAR = 3.0
"""In standard errors. A bracket is looked at many times, so its ends must be surer than the bounds."""
_BOUND = float(ndtri(0.975))
_FEWEST_IN_BRACKET = 5
_GROWTH, _STAGES, _FEWEST_REPLICATIONS = 4, 3, 100
_MISFIT, _FALSE_TURN = 1e-3, 1e-2
"""The chances of rejecting a sound parabola, and of calling a monotone measure not so."""
_ROUNDING = 1e-9


class Point(NamedTuple):
    replications: int
    margin: float
    """At least 0 where the goal is met."""
    error: float


class Crossing(NamedTuple):
    """The edge of where the goal is met. A bound is infinite if the goal may be met nowhere in the range."""

    solution: float
    lower: float
    upper: float
    margin: float
    error: float
    rising: bool
    """Whether the goal is met above the solution."""


class _Profile(NamedTuple):
    """The margin across a bracket."""

    values: Floats
    met: Flags
    margins: Floats
    errors: Floats
    bound: float
    """How many errors from 0 a margin is sure of its sign."""


def stages(replications: int) -> list[int]:
    fewer = (replications // _GROWTH**power for power in range(1, _STAGES))
    return sorted({replications, *(min(replications, max(_FEWEST_REPLICATIONS, count)) for count in fewer)})


def scan(axis: Axis, replications: int) -> dict[float, int]:
    """The first values to try, each with its replications."""
    return dict.fromkeys(axis.spread(), stages(replications)[0])


class Curve:
    def __init__(self, axis: Axis, points: Mapping[float, Point], replications: int, *, strict: bool = False) -> None:
        """`replications` is the most that one value gets. With `strict`, a margin of exactly 0 is no success."""
        self._axis, self._stages = axis, stages(replications)
        self.values = sorted(points)
        self._counts = [points[value].replications for value in self.values]
        self.margins, self.errors = np.array([points[value][1:] for value in self.values]).T
        self.met = self.margins > 0 if strict else self.margins >= 0
        self.clear = np.abs(self.margins) >= _CLEAR * self.errors
        self.bracket = self._bracket()

    def _bracket(self) -> range:
        """The places of its values, the ends included. It is empty if nothing crosses the goal."""
        clear, size = np.flatnonzero(self.clear).tolist(), len(self.values)
        for first, last in pairwise(clear):
            if self.met[first] != self.met[last]:
                return range(first, last + 1)
        if not clear:
            return range(size)
        # It may yet cross at an end of the range: that at which it comes nearest.
        towards = -self.margins if self.met[clear[0]] else self.margins
        ends = [end for end in (range(clear[0] + 1), range(clear[-1], size)) if len(end) > 1]
        return max(ends, key=lambda end: towards[end].max(), default=range(0))

    def wanted(self) -> dict[float, int]:
        """The values to try next, or to give more replications. There are none once the search is over."""
        bracket, counts = self.bracket, self._counts
        if 0 < len(bracket) < _FEWEST_IN_BRACKET:
            gaps = list(pairwise(self.values[place] for place in bracket))
            new = [value for gap in gaps for value in self._axis.between(*gap, 2 if len(gaps) > 1 else 4)]
            if new:
                return dict.fromkeys(new, max(counts[place] for place in bracket))
        # A doubt before the bracket may hide an earlier crossing.
        doubts = [place for place in range(bracket.stop or len(counts)) if not self.clear[place]]
        if short := [place for place in doubts if counts[place] < self._stages[-1]]:
            return {self.values[place]: min(each for each in self._stages if each > counts[place]) for place in short}
        deciding = bracket or range(int(self.met[0]))
        return {self.values[place]: self._stages[-1] for place in deciding if counts[place] < self._stages[-1]}

    def turns(self) -> bool:
        """Whether the measure both rises and falls, beyond Monte Carlo error."""
        if np.count_nonzero(np.diff(self.met[self.clear])) > 1:
            return True
        finite = np.isfinite(self.margins)
        margins, errors = self.margins[finite], self.errors[finite]
        first, second = np.triu_indices(len(margins), 1)
        noise = -ndtri(_FALSE_TURN / max(1, len(first))) * np.hypot(errors[first], errors[second])
        change, noise = margins[second] - margins[first], noise + _ROUNDING * np.abs(margins).max(initial=0)
        return bool((change > noise).any() and (change < -noise).any())

    def crossing(self) -> Crossing:
        """Within the bracket, which must not be empty. Its clear ends stand, whatever the parabola says of them."""
        first, last = self.bracket[0], self.bracket[-1]
        if self.clear[first] or self.clear[last]:
            rising = bool(not self.met[first] if self.clear[first] else self.met[last])
        else:
            rising = self.margins[first] - self.margins[last] < _CLEAR * math.hypot(*self.errors[[first, last]])
        inward = slice(None, None, 1 if rising else -1)  # from where the goal is not met to where it is
        start, end = [first, last][inward]
        steps, met, margins, errors, bound = self._smoothed() or self._as_tried()
        steps, met, margins, errors = steps[inward], met[inward], margins[inward], errors[inward]
        possible, sure = met | (margins > -bound * errors), met & (margins >= bound * errors)
        if self.clear[start]:
            met[0] = possible[0] = sure[0] = False
        if self.clear[end]:
            met[-1] = possible[-1] = sure[-1] = True
        beyond = np.append(steps, math.inf if rising else -math.inf)
        place, near = (int(np.append(flags, True).argmax()) for flags in (met, possible))
        far = int(np.flatnonzero(~sure).max(initial=-1)) + 1
        bounds = [beyond[near], beyond[far]]
        if 0 < near < len(steps):  # the edge may lie anywhere past the last value that falls short
            bounds[0] = steps[near - 1] + (1 if rising else -1) * self._axis.whole
        at = min(place, len(steps) - 1)
        solution = steps[place] if place == at else math.nan
        lower, upper = bounds[inward]
        return Crossing(solution, lower, upper, margins[at], errors[at], rising)

    def _as_tried(self) -> _Profile:
        """Where no parabola serves, as at a jump, the bounds are the bracket's own."""
        inside = np.array(self.bracket)
        values = np.array(self.values, float)[inside]
        return _Profile(values, self.met[inside], self.margins[inside], self.errors[inside], _CLEAR)

    def _smoothed(self) -> _Profile | None:
        """The parabola in close steps, with its standard error. It is unweighted, since MCSEs go with their values."""
        values, _, margins, errors, _ = self._as_tried()
        few = len(values) < _FEWEST_IN_BRACKET and not self._axis.whole
        if few or not (np.isfinite(margins + errors).all() and errors.all()):
            return None
        steps, ends = self._axis.steps(values[0], values[-1]), self._axis.scaled(values[[0, -1]])
        tried, close = (
            np.vander((self._axis.scaled(each) - ends.mean()) / np.ptp(ends), min(3, len(values)))
            for each in (values, steps)
        )
        weights = np.linalg.pinv(tried)
        misfit = np.sum((margins - tried @ weights @ margins) ** 2) / np.mean(errors**2)
        if len(values) > 3 and chdtrc(len(values) - 3, misfit) < _MISFIT:
            return None
        fitted = close @ weights @ margins
        return _Profile(steps, fitted >= 0, fitted, np.sqrt((close @ weights) ** 2 @ errors**2), _BOUND)
