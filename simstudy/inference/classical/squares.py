"""The least sum of squares between a fitted distribution and the data's plotting positions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from simstudy.arrays import Flags, Floats, Integers, Statuses
from simstudy.estimates import Status
from simstudy.inference.classical.criteria import PERFECT_OVER_NONE, Misfit, at_each_point
from simstudy.inference.classical.fits import Fits
from simstudy.inference.classical.ranks import Ranks, too_few_times, unsuitable
from simstudy.inference.density import Density
from simstudy.inference.optimize.maximum import confirm
from simstudy.inference.optimize.peaks import climb_from, guided_peaks
from simstudy.model import compiled
from simstudy.model.lives import Life
from simstudy.model.plan import Plan
from simstudy.model.samples import Sample
from simstudy.model.supports import ends_at
from simstudy.numerics import vector
from simstudy.numerics.newton import Peaks, climb
from simstudy_kernels.density.layout import LIKELIHOOD
from simstudy_kernels.samples.statistics import FIRST_FAILED, LAST_WORKING

_TOO_FEW = "there are fewer different failure times than free parameters"
_NO_BEST = "the fit only improves as a parameter runs to 0 or infinity, so the data cannot pin down this model"
_LEAVES_OUT = "the fitted support leaves out some of the data"
_POOR = 0.06
"""Where a fit leaves this share of the variation unexplained, another may suit one cluster of the failures better."""
_WINDOWS = ((0.0, 0.5), (0.25, 0.75), (0.5, 1.0), (0.0, 0.75), (0.25, 1.0), (0.0, 0.25), (0.75, 1.0))
_ROUGHLY, _FEW_STEPS = 0.3, 25  # for a search that only gives a start
_SLACK = 1e-7


@dataclass(frozen=True)
class Squares:
    """sum(weight * (fitted - wanted)^2), where the fitted values are those of F at `arguments`."""

    arguments: Floats
    wanted: Floats
    weights: Floats

    @classmethod
    def of(cls, plan: Plan, ranks: Ranks, positions: Floats, weights: Floats | float = 1.0) -> Self:
        weights = np.where(ranks.present > 0, weights, 0.0)
        return cls(compiled.as_given(plan.family, ranks.times), positions, weights)

    @property
    def rows(self) -> int:
        return len(self.arguments)

    def _fitted(self, life: Life, lanes: Integers) -> Floats:
        hazards = at_each_point(life.cumulative_hazard, life, self.arguments.take(lanes, axis=1))
        chances = vector.expm1(np.negative(hazards, out=hazards))
        return np.negative(chances, out=chances)

    def misfit(self, life: Life, lanes: Integers) -> Floats:
        gaps = self._fitted(life, lanes)
        gaps -= self.wanted.take(lanes, axis=1)[:, None]
        gaps *= gaps
        gaps *= self.weights.take(lanes, axis=1)[:, None]
        return vector.total(gaps)

    def variation(self) -> Floats:
        """The misfit of the best constant; or of 0, if that constant is perfect."""
        mean = vector.total(self.weights * self.wanted) / vector.total(self.weights)
        about_mean, about_0 = (vector.total(self.weights * (self.wanted - each) ** 2) for each in (mean, 0.0))
        varies = (self.weights * (self.wanted != self.wanted[-1])).any(axis=0)
        return vector.finite_or_zero(np.where(varies, about_mean, np.where(about_0 > 0, about_0, 1.0)))

    def within(self, low: float, high: float, least: int) -> Self:
        """With only the failures between these shares of their number, or at least so many about there."""
        count, row = (self.weights > 0).sum(axis=0), np.arange(self.rows)[:, None]
        length = np.maximum(np.round((high - low) * count), least)
        first = np.round(low / (1 - high + low) * np.maximum(count - length, 0))
        return replace(self, weights=np.where((first <= row) & (row < first + length), self.weights, 0.0))


class QuantileSquares(Squares):
    """The fitted values are the times at which the cumulative hazard reaches `arguments`."""

    def _fitted(self, life: Life, lanes: Integers) -> Floats:
        return compiled.as_times(life.family, at_each_point(life.given_at, life, self.arguments.take(lanes, axis=1)))


def summed(plan: Plan, sample: Sample, criteria: Sequence[Squares]) -> Misfit:
    return Misfit(plan, sample, criteria, _variation(criteria))


def _variation(criteria: Sequence[Squares]) -> Floats:
    return vector.total([each.variation() for each in criteria])


class Search:
    """The data sets of a batch that a criterion can be fitted to, and the verdict on the rest.

    Nothing here keeps a fitted support around the data, so `plan` lets its ends go free.
    """

    def __init__(self, plan: Plan, sample: Sample, *, complete: bool) -> None:
        self.given_plan, self.plan, self.sample = plan, replace(plan, ends_hold_data=False), sample
        self.groups = [Ranks.of(group) for group in sample.groups]
        self.remarks = unsuitable(sample, complete=complete)
        undefined, few = np.any(list(self.remarks.values()), axis=0), too_few_times(plan, self.groups)
        self.remarks[_TOO_FEW] = few
        self.status = np.select([undefined, few], [Status.UNDEFINED, Status.NO_MAXIMUM], Status.OK).astype(np.int8)
        self.lanes = np.flatnonzero(self.status == Status.OK)

    def logs(self, problem: Misfit, lanes: Integers, peaks: Peaks) -> Floats:
        """For every data set; NaN where no search has settled."""
        logs = np.full((len(self.plan.assumptions), self.status.size), np.nan)
        logs[:, lanes] = np.where(peaks.converged, problem.logs(peaks.point.T[:, None], lanes)[:, 0], np.nan)
        return logs

    def rough_fit(self) -> Floats:
        """Logs to start from. Least squares on F is bounded, and needs no inverse, so it is safe from any start."""
        criteria = [Squares.of(self.plan, group, group.positions) for group in self.groups]
        problem = summed(self.given_plan, self.sample, criteria)
        peaks = guided_peaks(Density(problem, LIKELIHOOD), self.lanes, None)[1]
        for axis, inward in problem.coordinates.edges.items():  # one that ran up to the data is a fine start
            peaks.converged |= inward * peaks.point[:, axis] > 0
        return self.logs(problem, self.lanes, peaks)

    def fits(self, status: Statuses, logs: Floats, no_best: str = _NO_BEST) -> Fits:
        """From the statuses of the lanes that were searched."""
        self.status[self.lanes] = status
        lanes = np.flatnonzero(self.status == Status.OK)
        fits = Fits(self.given_plan, self.status, lanes, logs[:, None, lanes], None, self.remarks)
        self.remarks[no_best], self.remarks[_LEAVES_OUT] = self.status == Status.NO_MAXIMUM, self._left_out(fits)
        return fits

    def _left_out(self, fits: Fits) -> Flags:
        outside = np.zeros(self.status.size, bool)
        for number, group in enumerate(self.sample.groups if self.given_plan.free_ends else ()):
            low, high = ends_at(self.plan.family, fits.parameters.family_logs(number))
            first, last = group.facts[[FIRST_FAILED, LAST_WORKING]][:, fits.lanes]
            outside[fits.lanes] |= (first < low) | (last > high)
        return outside


def least_squares(search: Search, criteria: Sequence[Squares], guess: Floats | None) -> Fits:
    lanes = search.lanes
    problem, ends = summed(search.plan, search.sample, criteria), search.given_plan.free_ends
    if ends:  # an end may lie so near the data that only the log of its gap can be searched
        outer = summed(search.given_plan, search.sample, criteria)
        outside = guided_peaks(Density(outer, LIKELIHOOD), lanes, guess)[1]
        guess = search.logs(outer, lanes, replace(outside, converged=np.isfinite(outside.value)))
    start, peaks = guided_peaks(Density(problem, LIKELIHOOD), lanes, guess)
    doubtful = np.flatnonzero(~peaks.converged | (peaks.value < -_POOR * PERFECT_OVER_NONE) | bool(ends))
    for other in _from_windows(problem, criteria, lanes[doubtful], start[doubtful]):
        margin = np.where(other.converged & ~peaks.converged[doubtful], -_SLACK, _SLACK)
        better = other.value > peaks.value[doubtful] + margin
        peaks.put(doubtful[better], other.take(better))
    status = confirm(problem, lanes, start, peaks)
    logs = search.logs(problem, lanes, peaks)
    if ends:
        best = outside.converged & (outside.value > peaks.value - _SLACK) & (status != Status.OK)
        status[best], logs[:, lanes[best]] = Status.OK, search.logs(outer, lanes, outside)[:, lanes[best]]
    return search.fits(status, logs)


def _from_windows(problem: Misfit, criteria: Sequence[Squares], lanes: Integers, start: Floats) -> Iterator[Peaks]:
    """Searches that each start from the fit to one stretch of the failures."""
    whole, free = Density(problem, LIKELIHOOD), len(problem.coordinates)
    for low, high in _WINDOWS if lanes.size else ():
        windows = [each.within(low, high, free) for each in criteria]
        part = Density(problem.judged_by(windows, _variation(windows)), LIKELIHOOD)
        axes = np.tile(np.eye(free) / np.sqrt(PERFECT_OVER_NONE), (lanes.size, 1, 1))
        rough = climb(part.objective(lanes), start, axes, problem.size[lanes], _ROUGHLY, _FEW_STEPS)
        yield climb_from(whole, lanes, rough.point)
