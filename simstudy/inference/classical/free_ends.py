"""The least sum of squares where an end of the support is a free parameter.

The sum has a kink wherever that end passes a failure, and may have a minimum in each gap between two failures. Such a
minimum may lie so near a failure that only the log of its distance can be searched.
"""

import copy
from collections.abc import Iterator, Sequence

import numpy as np

from simstudy.arrays import Floats, Integers
from simstudy.inference.classical.criteria import PERFECT_OVER_NONE, Misfit
from simstudy.inference.classical.search import Search, outdoes
from simstudy.inference.classical.squares import Squares, summed
from simstudy.inference.density import Density
from simstudy.inference.optimize.edges import far_starts
from simstudy.inference.optimize.peaks import climb_from, guided_peaks
from simstudy.inference.problem import Problem
from simstudy.numerics.newton import Peaks, climb
from simstudy_kernels.density.layout import CEILING, FLOOR, LIKELIHOOD, ORIGIN

_MOST_GAPS = 32
_STEPS = 40  # a search in a gap that has no minimum never settles


class HeldEnds:
    """The best of the searches that each keep an end on one side of every failure. Arrays are by data set."""

    def __init__(self, search: Search, criteria: Sequence[Squares], guess: Floats | None) -> None:
        """At first, the one search that keeps the support around the data."""
        self.search, self.criteria, count = search, criteria, len(search.sample)
        self.problem = summed(search.given_plan, search.sample, criteria)
        self.logs = np.full((len(search.plan.assumptions), count), np.nan)
        self.value, self.converged = np.full(count, -np.inf), np.zeros(count, bool)
        self._offer(self.problem, search.lanes, guided_peaks(Density(self.problem, LIKELIHOOD), search.lanes, guess)[1])

    def look_further(self, reached: Floats) -> None:
        """`reached` has the heights that other searches found, for the searched lanes."""
        search, problem, lanes = self.search, self.problem, self.search.lanes
        for start in far_starts(Problem(search.given_plan, search.sample), lanes):
            self._offer(problem, lanes, climb_from(Density(problem, LIKELIHOOD), lanes, start))
        free = len(problem.coordinates)
        for axis in problem.coordinates.edges if self.criteria[0].has_kinks else ():
            for bounds, forfeit in self._gaps(axis):
                misfit = -np.maximum(reached, self.value[lanes]) * problem.unit[lanes] / PERFECT_OVER_NONE
                if not (tried := lanes[forfeit[lanes] < misfit]).size:
                    break
                within = _confined(problem, axis, bounds)
                objective, size = Density(within, LIKELIHOOD).objective(tried), problem.size[tried]
                axes = np.eye(free) / np.sqrt(size)[:, None, None]
                self._offer(within, tried, climb(objective, np.zeros((tried.size, free)), axes, size, 0.0, _STEPS))

    def _offer(self, problem: Misfit, lanes: Integers, found: Peaks) -> None:
        better = outdoes(found, self.value[lanes], self.converged[lanes])
        lanes, found = lanes[better], found.take(better)
        self.logs[:, lanes] = problem.logs(found.point.T[:, None], lanes)[:, 0]
        self.value[lanes], self.converged[lanes] = found.value, found.converged

    def _gaps(self, axis: int) -> Iterator[tuple[Floats, Floats]]:
        """From the outside in: a gap's two bounds, and the misfit of the failures that an end within it leaves out."""
        coordinates = self.problem.coordinates
        inward, cause = coordinates.edges[axis], self.search.plan.parameterisation.entries[coordinates.free[axis]].cause
        groups = [
            (inward * ranks.times, criterion)
            for number, (ranks, criterion) in enumerate(zip(self.search.groups, self.criteria, strict=True))
            if cause in (None, number)
        ]
        times = np.concatenate([own for own, _ in groups])
        passed = times.min(axis=0)
        for _ in range(_MOST_GAPS):
            following = np.where(times > passed, times, np.inf).min(axis=0)
            forfeit = np.where(following < np.inf, 0.0, np.inf)
            for own, criterion in groups:
                out, rows = (own <= passed).sum(axis=0)[None], np.full((1, passed.size), len(own))
                forfeit += (criterion.forfeit(out, rows) if inward > 0 else criterion.forfeit(0 * out, rows - out))[0]
            yield np.sort(inward * np.stack([passed, following]), axis=0), forfeit
            passed = following


def _confined(problem: Misfit, axis: int, bounds: Floats) -> Misfit:
    """With that coordinate as the log-odds between the bounds."""
    other, frame = copy.copy(problem), problem.data.frame.copy()
    own = problem.coordinates.own_rows(frame)[problem.coordinates.free[axis]]
    own[[FLOOR, CEILING]], own[ORIGIN] = bounds, 0.0
    other.data = problem.data._replace(frame=frame)
    return other
