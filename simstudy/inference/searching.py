"""The search for a density's highest point that maximum likelihood and the posteriors both start with."""

import numpy as np

from simstudy import vector
from simstudy.arrays import Floats, Integers
from simstudy.inference.newton import Objective, Peaks, climb, scan, triangular
from simstudy.inference.problem import Problem
from simstudy_kernels.model import COUPLED, KNOWN, PLAIN


def objective_of(problem: Problem, lanes: Integers, measure: int) -> Objective:
    return lambda points, which: problem.density(points, lanes[which], measure)


def climb_from(problem: Problem, lanes: Integers, measure: int, start: Floats) -> Peaks:
    size = problem.size[lanes]
    axes = np.eye(start.shape[1]) / np.sqrt(1 + size)[:, None, None]
    return climb(objective_of(problem, lanes, measure), start, axes, size)


def first_peaks(problem: Problem, lanes: Integers, measure: int) -> Peaks:
    start, transforms = np.zeros((lanes.size, len(problem.free))), problem.transforms
    levels = problem.start.levels(problem.sample) if COUPLED in transforms else start
    for axis, row in enumerate(problem.free):
        if transforms[row] == COUPLED:
            start[:, axis] = levels[row - problem.location, lanes]
        elif row == 0 and problem.location >= 0 and transforms[row] == PLAIN:
            start[:, axis] = problem.model.slope_sign * vector.log(problem.start.slope[lanes])
    if transforms[-1] != COUPLED or not set(transforms) <= {KNOWN, PLAIN, COUPLED}:
        return climb_from(problem, lanes, measure, scan(objective_of(problem, lanes, measure), start))
    peaks = climb_from(problem, lanes, measure, start)
    if (failed := np.flatnonzero(~peaks.converged)).size:
        again = climb_from(
            problem, lanes[failed], measure, scan(objective_of(problem, lanes[failed], measure), start[failed])
        )
        better = again.value >= peaks.value[failed] - 1e-6
        peaks.put(failed[better], again.take(better))
    return peaks


def ready_to_walk(peaks: Peaks) -> Peaks:
    """With triangular axes; short plain ones where the search failed and its own mean nothing."""
    axes = np.where(peaks.converged[:, None, None], peaks.axes, 0.2 * np.eye(peaks.point.shape[1]))
    return Peaks(peaks.point, triangular(axes), peaks.value, peaks.converged)
