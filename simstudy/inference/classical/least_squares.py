"""The search for the least sum of squares.

F is bounded, so a steep fit can follow one cluster of the failures and forfeit the rest. Each cluster may thus have a
minimum of its own, and where one could be lower, the search starts again from the fit to a window of the failures.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Floats, Integers
from simstudy.estimates import Status
from simstudy.inference.classical.criteria import PERFECT_OVER_NONE, Misfit
from simstudy.inference.classical.fits import Fits, last_step
from simstudy.inference.classical.free_ends import HeldEnds
from simstudy.inference.classical.search import SLACK, Search, outdoes
from simstudy.inference.classical.squares import Squares, summed, variation
from simstudy.inference.density import Density
from simstudy.inference.optimize.maximum import confirm
from simstudy.inference.optimize.peaks import climb_from, guided_peaks
from simstudy.numerics.newton import Peaks, climb
from simstudy_kernels.density.layout import LIKELIHOOD

_SHARES = np.array([(0.0, 0.5), (0.25, 0.75), (0.5, 1.0), (0.0, 0.75), (0.25, 1.0), (0.0, 0.25), (0.75, 1.0)])
"""Windows, as shares of the number of failures."""
_FEW = 8  # among so few failures, any run of them may hold the best fit
_RUNS = np.array(list(combinations(range(_FEW + 1), 2)))
_FORFEITED = 0.8  # no fit quite ignores the failures outside its window
_ROUGHLY, _FEW_STEPS = 0.3, 25  # for a search that only gives a start


def least_squares(search: Search, criteria: Sequence[Squares], guess: Floats | None, *, resampled: bool) -> Fits:
    lanes, guess = search.lanes, search.likely_start() if guess is None else guess
    tolerance = last_step(search.plan) if resampled else 0.0
    problem = summed(search.plan, search.sample, criteria)
    held = HeldEnds(search, criteria, guess) if search.given_plan.free_ends else None
    density = Density(problem, LIKELIHOOD)
    start, peaks = guided_peaks(density, lanes, held.logs if held else guess, tolerance)
    _try_windows(problem, criteria, lanes, start, peaks, all_of_them=bool(held))
    if held:
        held.look_further(peaks.value)
        own = np.flatnonzero(held.value[lanes] > peaks.value + SLACK)
        start[own] = problem.points(held.logs[:, lanes[own]], lanes[own]).T
        peaks.put(own, climb_from(density, lanes[own], start[own]))
    status = confirm(problem, lanes, start, peaks, persistent=True)
    logs = search.logs(problem, lanes, peaks)
    if held:
        unsettled = (status == Status.NOT_CONVERGED) | ~peaks.converged  # else any verdict is a limiting family's
        best = held.converged[lanes] & (held.value[lanes] > peaks.value - SLACK) & unsettled
        status[best], logs[:, lanes[best]] = Status.OK, held.logs[:, lanes[best]]
    return search.fits(status, logs)


class _Windows(NamedTuple):
    """[window, column]."""

    first: Integers
    end: Integers
    """The row after its last."""
    stride: Integers
    forfeit: Floats
    """Infinite for a window that these data do not need."""


def _windows(criterion: Squares, least: int, *, with_runs: bool) -> _Windows:
    """Each has at least so many failures."""
    count, (low, high) = criterion.counts, _SHARES.T[:, :, None]
    length = np.minimum(np.maximum(np.round((high - low) * count), least), count)
    first = np.round(low / (1 - high + low) * (count - length)).astype(np.int64)
    end = first + length.astype(np.int64)
    shares = _Windows(first, end, np.ones_like(first), criterion.forfeit(first, end))
    if not with_runs:
        return shares
    first, end = _RUNS.T[:, :, None]
    needed = (count <= _FEW) & (end <= count) & (end - first >= least) & (end - first < count)
    first, end = np.where(needed, first, 0), np.where(needed, end, count)
    runs = _Windows(first, end, np.ones_like(first), np.where(needed, criterion.forfeit(first, end), np.inf))
    # The first search may itself have ended on a run, so wherever one is tried, so is a fit that spans all the data.
    stride = np.maximum((count - 1) // max(least - 1, 1), 1)
    spanning = _Windows(0 * count, count, stride, runs.forfeit.min(axis=0))
    return _Windows._make(map(np.vstack, zip(shares, runs, spanning, strict=True)))


def _try_windows(
    problem: Misfit, criteria: Sequence[Squares], lanes: Integers, start: Floats, peaks: Peaks, *, all_of_them: bool
) -> None:
    """A peak is replaced where the search from some window finds a higher one."""
    free, misfit = len(problem.coordinates), -peaks.value * problem.unit[lanes] / PERFECT_OVER_NONE
    with_runs = any((each.counts[lanes] <= _FEW).any() for each in criteria)
    windows = [_windows(each, free, with_runs=with_runs) for each in criteria]
    forfeit = np.min([each.forfeit for each in windows], axis=0)[:, lanes]
    doubted = (misfit > _FORFEITED * forfeit) | ~peaks.converged | all_of_them
    window, place = np.nonzero(doubted & (forfeit < np.inf))
    if not place.size:
        return
    tried = lanes[place]
    parts = [
        each.take(tried).within(own.first[window, tried], own.end[window, tried], own.stride[window, tried])
        for each, own in zip(criteria, windows, strict=True)
    ]
    partial = problem.judged_by(parts, variation(parts))

    def objective(points: Floats, which: Integers) -> Floats:
        return partial.heights(points, tried[which], which)[0]

    axes = np.tile(np.eye(free) / np.sqrt(PERFECT_OVER_NONE), (tried.size, 1, 1))
    rough = climb(objective, start[place], axes, problem.size[tried], _ROUGHLY, _FEW_STEPS)
    found = climb_from(Density(problem, LIKELIHOOD), tried, rough.point)
    for number in np.unique(window):
        own, other = place[window == number], found.take(window == number)
        better = outdoes(other, peaks.value[own], peaks.converged[own])
        peaks.put(own[better], other.take(better))
