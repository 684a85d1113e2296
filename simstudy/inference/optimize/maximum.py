"""The maximum of the likelihood, or why there is none."""

import numpy as np

from simstudy.arrays import Flags, Floats, Integers, Statuses
from simstudy.estimates import Status
from simstudy.inference.density import Density
from simstudy.inference.existence import maximum_is_certain, obstacles
from simstudy.inference.optimize.edges import maximise_with_edges
from simstudy.inference.optimize.peaks import climb_from, guided_peaks, ran_off
from simstudy.inference.optimize.resolution import unresolved
from simstudy.inference.optimize.ridges import Reach, longest_move
from simstudy.inference.optimize.screen import falls_away
from simstudy.inference.optimize.survey import GAIT, survey
from simstudy.inference.problem import Problem
from simstudy.numerics.newton import Peaks, climb
from simstudy_kernels.density.layout import LIKELIHOOD

_LONG_RIDGE = 1.0  # a standard error, in the coordinates' units
_SHORTER = 5.0
_CLEAR_RISE = 1e-3


def maximise(
    problem: Problem, guess: Floats | None = None, tolerance: float = 0.0, *, persistent: bool = False
) -> tuple[Statuses, Integers, Peaks]:
    """Every data set's status, the lanes that have a maximum, and those maxima.

    `guess` has logs to start from. The search from there may end on a step of `tolerance` standard errors.
    """
    status = np.zeros(len(problem.sample), np.int8)
    for blocked in obstacles(problem.plan, problem.sample).values():
        status[blocked] = Status.NO_MAXIMUM
    lanes = np.flatnonzero(status == Status.OK)
    if problem.coordinates.edges:
        peaks = maximise_with_edges(problem, lanes)
        status[lanes[~peaks.converged]] = Status.NO_MAXIMUM
        return status, lanes[peaks.converged], peaks.take(peaks.converged)
    start, peaks = guided_peaks(Density(problem, LIKELIHOOD), lanes, guess, tolerance)
    status[lanes] = confirm(problem, lanes, start, peaks, persistent=persistent)
    found = status[lanes] == Status.OK
    return (status, lanes, peaks) if found.all() else (status, lanes[found], peaks.take(found))


def confirm(problem: Problem, lanes: Integers, start: Floats, peaks: Peaks, *, persistent: bool = False) -> Statuses:
    """Those lanes' statuses. A peak is replaced where its ridges lead to a higher one.

    A ridge that still rises where its walk ends counts as endless, unless it is well above the peak and a search from
    there finds another. If `persistent`, that search is always made: a criterion other than the likelihood can
    have a peak just short of a limiting family.
    """
    likelihood, status = Density(problem, LIKELIHOOD), np.zeros(len(problem.sample), np.int8)
    doubtful = ~maximum_is_certain(problem.plan, problem.sample)[lanes] & np.isfinite(peaks.value)
    which = np.flatnonzero(doubtful)
    if which.size:
        which = which[~falls_away(problem, lanes[which], peaks.take(which))]
    for _ in range(4):
        if not which.size:
            break
        reach = _survey(problem, lanes[which], peaks.take(which), start[which])
        slack = 1e-7 + 1e-10 * np.abs(peaks.value[which])
        outdone = reach.endless >= np.maximum(peaks.value[which], reach.best_value) - slack
        asked = outdone & (persistent | (reach.best_value > peaks.value[which] + _CLEAR_RISE))
        outdone &= ~_peak_beyond(likelihood, lanes[which], reach, asked, slack + (not persistent) * _CLEAR_RISE)
        status[lanes[which[outdone]]] = Status.NO_MAXIMUM
        again = ~outdone & (reach.best_value > peaks.value[which] + slack)
        which = which[again]
        peaks.put(which, climb_from(likelihood, lanes[which], reach.best_point[again]))
    peaks.converged[which] = False
    if len(problem.coordinates) > 2:
        _sharpen(likelihood, lanes, peaks, doubtful & peaks.converged & (status[lanes] == Status.OK))
    unsettled = ~peaks.converged & (status[lanes] == Status.OK)
    endless = doubtful & ran_off(problem, peaks, start)
    status[lanes[unsettled]] = np.where(endless[unsettled], Status.NO_MAXIMUM, Status.NOT_CONVERGED)
    status[lanes[(status[lanes] == Status.OK) & unresolved(likelihood, lanes, peaks)]] = Status.NOT_CONVERGED
    return status[lanes]


def _peak_beyond(likelihood: Density, lanes: Integers, reach: Reach, asked: Flags, slack: Floats) -> Flags:
    """Whether a walk's best point leads to a peak above every endless ridge. That peak then takes its place."""
    which = np.flatnonzero(asked & (reach.best_value >= reach.endless - slack))
    found, beyond = climb_from(likelihood, lanes[which], reach.best_point[which]), np.zeros(lanes.size, bool)
    beyond[which] = higher = found.converged & (found.value > reach.endless[which] + slack[which])
    reach.best_point[beyond], reach.best_value[beyond] = found.point[higher], found.value[higher]
    return beyond


def _sharpen(likelihood: Density, lanes: Integers, peaks: Peaks, asked: Flags) -> None:
    """A long ridge in three parameters can bend within the search's differences, so take shorter ones."""
    which = np.flatnonzero(asked)
    which = which[np.abs(peaks.axes[which]).max(axis=(1, 2)) > _LONG_RIDGE]
    start, objective = peaks.take(which), likelihood.objective(lanes[which])
    # A search sizes its differences by the objective's own magnitude, so that is taken out, and a part handed back.
    size = (np.abs(start.value) + likelihood.problem.size[lanes[which]]) / _SHORTER**2
    found = climb(lambda points, own: objective(points, own) - start.value[own], start.point, start.axes, size)
    found.value += start.value
    peaks.put(which[found.converged], found.take(found.converged))


def _survey(problem: Problem, lanes: Integers, peaks: Peaks, start: Floats) -> Reach:
    # From a search that ran far off, long steps would leap over all that lies on the way back.
    strayed = longest_move(peaks.point - start)
    delay = np.where(strayed > GAIT.horizon / 2, np.minimum(strayed, 2 * GAIT.horizon), 0.0)
    (_, reach), *others = survey(problem, lanes, peaks, delay)
    for plain, other in others:
        points = problem.points(plain.logs(other.best_point.T[:, None], lanes), lanes)[:, 0].T
        reach.best_point = np.where((other.best_value > reach.best_value)[:, None], points, reach.best_point)
        reach.endless = np.maximum(reach.endless, other.endless)
        reach.best_value = np.maximum(reach.best_value, other.best_value)
    return reach
