"""The joint mode: where the density of the named parameters, not that of the coordinates, is highest."""

import numpy as np

from simstudy.arrays import Floats, Integers
from simstudy.estimates import Status
from simstudy.inference.bayes.conflict import pulled_to_priors
from simstudy.inference.bayes.posterior import GAIT, Posterior
from simstudy.inference.density import Density
from simstudy.inference.optimize.peaks import climb_from, ready_to_walk
from simstudy.inference.optimize.ridges import walk
from simstudy.model.plan import Plan
from simstudy.numerics.newton import Peaks, climb
from simstudy_kernels.density.layout import BOUNDED, OF_VALUES, UNIT

_AT_A_BOUND = 10.0  # in a bounded coordinate
_TO_0 = 15.0  # log-units: a parameter that has gone so far is on its way to a bound of 0, and has no mode
_POLE = 300.0  # a search that has risen or gone this many log-units ended only where floating point does
_STEEP = 0.6  # a density that falls by less than this share of the posterior's depth may rise again further out


def wants_mode(plan: Plan) -> bool:
    return any(rule.kind == "mode" for rule in plan.rules)


class _Highest:
    """The best that any search has reached. Its logs are NaN if that search ran off, rather than settled."""

    def __init__(self, posterior: Posterior) -> None:
        self.problem, count = posterior.problem, posterior.status.size
        self.peaks = posterior.peaks.take(np.arange(count))
        self.peaks.value[:] = -np.inf
        self.logs = np.full((len(self.problem.plan.assumptions), count), np.nan)

    def offer(self, lanes: Integers, start: Floats, found: Peaks) -> None:
        points = np.stack([found.point.T, start.T], axis=1)
        values, logs = self.problem.evaluate(points, lanes, OF_VALUES)
        # A mode at a prior's bound is approached ever more slowly, as its coordinate runs off.
        coordinates, moves = self.problem.coordinates, np.abs(logs[:, 0] - logs[:, 1])
        if coordinates.framed:  # a parameter that may be negative moves in the unit of time
            moves /= coordinates.own_rows(self.problem.data.frame[:, lanes])[:, UNIT]
        axes = coordinates.axes(BOUNDED)
        at_bound = (np.abs(found.point[:, axes]) > _AT_A_BOUND).any(axis=1)
        at_bound &= (moves[[coordinates.free[axis] for axis in axes]] < _TO_0).all(axis=0)
        settled = (found.converged | at_bound) & (values[0] < values[1] + _POLE) & (moves < _POLE).all(axis=0)
        better = found.value > self.peaks.value[lanes] + 1e-6
        self.peaks.put(lanes[better], found.take(better))
        self.logs[:, lanes[better]] = np.where(settled, logs[:, 0], np.nan)[:, better]


def modes_if_wanted(posterior: Posterior) -> Floats | None:
    """Every data set's log-parameters at its mode; NaN where there is none."""
    if not wants_mode(posterior.problem.plan):
        return None
    density, highest = Density(posterior.problem, OF_VALUES), _Highest(posterior)
    usable = np.flatnonzero(posterior.status == Status.OK)
    for summit in posterior.summits:
        lanes = usable[summit.peaks.value[usable] > -np.inf]
        start = summit.peaks.take(lanes)
        found = climb(density.objective(lanes), start.point, start.axes, posterior.problem.size[lanes])
        slow = np.flatnonzero(~found.converged)
        found.put(slow, climb_from(density, lanes[slow], found.point[slow]))
        highest.offer(lanes, start.point, found)
    for lanes, found in pulled_to_priors(density, usable, posterior.peaks.take(usable)):
        settled = found.take(found.converged)
        highest.offer(lanes[found.converged], settled.point, settled)
    points, depths = posterior.landmarks(usable)
    values = density(points, usable)
    lanes = usable[(values - values[0] > 1 - _STEEP * depths).any(axis=0) & ~np.isnan(highest.logs[0, usable])]
    if lanes.size:
        reach = walk(density, lanes, ready_to_walk(highest.peaks.take(lanes)), GAIT)
        for point, value in ((reach.best_point, reach.best_value), posterior.best_of_trail(density, lanes)):
            own = value > -np.inf
            highest.offer(lanes[own], point[own], climb_from(density, lanes[own], point[own]))
    return highest.logs
