"""The profile bound for a data set with no failure, and one free parameter.

The likelihood then rises to 1 as lives grow longer. It has no maximum, but it is above the profile's cut on one side of
a single point. For a Weibull of known shape that point is the scale (sum(t^shape) / (z^2 / 2))^(1 / shape).
"""

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.inference.problem import Problem
from simstudy.model.targets import Target
from simstudy_kernels.density.layout import LIKELIHOOD

_TRIALS = np.sort([sign * 2.0**power for power in range(-2, 10) for sign in (1, -1)])[:, None]
_HALVINGS = 60
_AT_THE_TOP = -1e-9
_ONWARD = np.array([0.0, *(2.0**power for power in range(-6, 5)), 20.0, 40.0, 60.0])[:, None]
_NOISE = 1e-9


def lacks_failures(problem: Problem) -> Flags:
    """Where there can be such a bound."""
    return (problem.size == 0) & (len(problem.coordinates) == 1)


class OneSidedRegion:
    """The coordinate's values from `edge` on, in a direction. `lanes` are the data sets that have one."""

    def __init__(self, problem: Problem, z: float) -> None:
        self.problem, lanes, cut = problem, np.flatnonzero(lacks_failures(problem)), -0.5 * z * z
        heights = self._heights(np.repeat(_TRIALS, lanes.size, axis=1), lanes)
        crossings = np.diff(heights > cut, axis=0)
        found = (crossings.sum(axis=0) == 1) & (heights.max(axis=0) > _AT_THE_TOP)
        self.lanes, place = lanes[found], crossings.argmax(axis=0)[found]
        self.direction = np.where(heights[-1, found] > cut, 1.0, -1.0)
        self.edge, step = _TRIALS[place, 0], np.diff(_TRIALS[:, 0])[place]
        for _ in range(_HALVINGS):
            step = step / 2
            inside = self._heights((self.edge + step)[None], self.lanes)[0] > cut
            self.edge = self.edge + np.where(inside == (self.direction < 0), step, 0.0)

    def _heights(self, places: Floats, lanes: Integers) -> Floats:
        return self.problem.density(places[None], lanes, LIKELIHOOD)

    def interval(self, target: Target) -> Floats:
        """The bounds of y: its value at the edge, and its limit. They are NaN if it turns on the way."""
        points = self.edge + self.direction * _ONWARD
        y = self.problem.at(self.problem.logs(points[None], self.lanes)).target(target)
        steps = np.nan_to_num(np.diff(y, axis=0))  # NaN between two infinities
        rises, falls = ((side * steps > _NOISE * np.abs(y[:-1])).any(axis=0) for side in (1, -1))
        runs = np.abs(steps[-1]) > np.maximum(np.abs(steps[-2]) / 2, _NOISE * np.abs(y[-1]))
        limit = np.where(runs, np.copysign(np.inf, steps[-1]), y[-1])
        return np.where((rises & falls) | np.isnan(y).any(axis=0), np.nan, np.sort([y[0], limit], axis=0))
