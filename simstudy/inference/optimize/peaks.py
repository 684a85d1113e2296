"""The search for a density's highest point that maximum likelihood and the posteriors both start with."""

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.inference.density import Density
from simstudy.inference.problem import Problem
from simstudy.inference.starts import separated
from simstudy.numerics import vector
from simstudy.numerics.newton import Peaks, climb, scan, triangular
from simstudy_kernels.density.layout import BLEND, BOUNDED, LIKELIHOOD, PIVOT, PLAIN

_RUNAWAY = 18.0


def climb_from(density: Density, lanes: Integers, start: Floats, tolerance: float = 0.0) -> Peaks:
    size = density.problem.size[lanes]
    axes = np.eye(start.shape[1])[:, :, None] / np.sqrt(1 + size)  # NumPy is slow over a short last axis
    return climb(density.objective(lanes), start, axes.transpose(2, 0, 1), size, tolerance)


def starting_points(density: Density, lanes: Integers) -> Floats:
    """From the data, for a free location and slope; by a scan wherever that is not enough."""
    problem, coordinates = density.problem, density.problem.coordinates
    start = np.zeros((lanes.size, len(coordinates)))
    if coordinates.slope_axis is not None:
        start[:, coordinates.slope_axis] = problem.plan.family.slope_sign * vector.log(problem.start.slope[lanes])
    if coupled := coordinates.coupled_axes:
        start[:, list(coupled.values())] = problem.start.levels(problem.sample)[list(coupled)][:, lanes].T
        if not coordinates.axes(BOUNDED):
            return start
    return scan(density.objective(lanes), start, thorough=density.measure != LIKELIHOOD)


def ran_off(problem: Problem, peaks: Peaks, start: Floats) -> Flags:
    """Whether a search that did not settle went so far that the density must rise for ever."""
    # A coupled location can go far with no such meaning, when the slope is large.
    axes = [*problem.coordinates.axes(PLAIN), *problem.coordinates.axes(BOUNDED)] or slice(None)
    lost = ~peaks.converged & np.isfinite(peaks.value)
    lost[lost] = np.abs(peaks.point[lost] - start[lost])[:, axes].max(axis=1) > _RUNAWAY
    return lost


def first_peaks(density: Density, lanes: Integers, start: Floats) -> Peaks:
    problem, peaks = density.problem, climb_from(density, lanes, start)
    if not (failed := np.flatnonzero(~peaks.converged)).size:
        return peaks
    scanned = scan(density.objective(lanes[failed]), start[failed])
    again = climb_from(density, lanes[failed], scanned)
    better = again.value >= peaks.value[failed] - 1e-6
    peaks.put(failed[better], again.take(better))
    for _ in range(4):  # a search that crawls along a bent ridge goes on once that is straight
        slow = np.flatnonzero(~peaks.converged & np.isfinite(peaks.value) & ~ran_off(problem, peaks, start))
        if slow.size:
            straight = straighten(problem, lanes[slow], peaks.take(slow), np.ones(slow.size, bool))
            peaks.put(slow, climb_from(density, lanes[slow], straight.point))
    return peaks


def guided_peaks(
    density: Density, lanes: Integers, guess: Floats | None, tolerance: float = 0.0
) -> tuple[Floats, Peaks]:
    """The starts, and the peaks. `guess` has logs for every data set; where it fails, the search starts afresh."""
    if guess is None:
        start = starting_points(density, lanes)
        return start, first_peaks(density, lanes, start)
    start = density.problem.points(guess.take(lanes, axis=1), lanes).T
    peaks = climb_from(density, lanes, start, tolerance)
    if (lost := np.flatnonzero(~peaks.converged)).size:
        start[lost], afresh = guided_peaks(density, lanes[lost], None)
        peaks.put(lost, afresh)
    return start, peaks


def ready_to_walk(peaks: Peaks) -> Peaks:
    """With triangular axes; short plain ones where the search failed and its own mean nothing."""
    axes = np.where(peaks.converged[:, None, None], peaks.axes, 0.2 * np.eye(peaks.point.shape[1]))
    return Peaks(peaks.point, triangular(axes), peaks.value, peaks.converged)


def straighten(problem: Problem, lanes: Integers, peaks: Peaks, usable: Flags) -> Peaks:
    """Move each pivot to the time at which the hazard is uncorrelated with the slope: ridges then run straight."""
    slope_axis, sign = problem.coordinates.slope_axis, problem.plan.family.slope_sign
    if slope_axis is None:
        return peaks
    usable = usable & ~np.all([separated(group)[lanes] for group in problem.sample.groups], axis=0)
    slope, leading = vector.exp(sign * peaks.point[:, slope_axis]), peaks.axes[:, slope_axis]
    for cause, axis in problem.coordinates.coupled_axes.items():
        regression = vector.total((peaks.axes[:, axis] * leading).T) / vector.total((leading * leading).T)
        shift = -regression / (slope * sign)
        usable = usable & (np.abs(shift * slope) < 1e6)
        shift = np.where(usable, shift, 0.0)
        problem.data.frame[PIVOT + cause, lanes] += shift
        peaks.point[:, axis] += np.where(usable, (slope + problem.data.frame[BLEND, lanes]) * shift, 0.0)
        peaks.axes[:, axis] -= np.where(usable, regression, 0.0)[:, None] * leading
    return peaks
