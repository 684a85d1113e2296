"""The profile bound for a data set with no failure, and one free parameter.

The likelihood then rises to 1 as lives grow longer. It has no maximum, but it is above the profile's cut on one side of
a single point. For a Weibull of known shape that point is the scale (sum(t^shape) / (z^2 / 2))^(1 / shape).
"""

from collections.abc import Sequence

import numpy as np

from simstudy.arrays import Floats, Integers
from simstudy.estimates import Estimates, Status
from simstudy.inference.problem import Problem
from simstudy.model.targets import Target
from simstudy_kernels.density.layout import LIKELIHOOD

_HOW = 'interval = "profile" gives a one-sided bound'
_GIVEN = "the profile bound needs no estimate, and is one-sided"
_TRIALS = np.sort([sign * 2.0**power for power in range(-2, 10) for sign in (1, -1)])[:, None]
_HALVINGS = 60
_AT_THE_TOP = -1e-9
_ONWARD = np.array([0.0, *(2.0**power for power in range(-6, 5)), 20.0, 40.0, 60.0])[:, None]
_NOISE = 1e-9


def add_one_sided_bounds(problem: Problem, targets: Sequence[Target], found: Sequence[Estimates], z: float) -> None:
    """Or say how to get them. The rows keep their status, as they still have no estimate."""
    plan, lanes = problem.plan, np.flatnonzero((problem.size == 0) & (found[0].status == Status.NO_MAXIMUM))
    if plan.free_ends or not lanes.size:
        return
    if len(plan.free) > 1 or plan.interval != "profile":
        _remark(found, lanes, ("with all parameters but one known, " if len(plan.free) > 1 else "") + _HOW)
        return
    region = _OneSidedRegion(problem, lanes, z)
    for target, estimates in zip(targets, found, strict=True):
        if region.lanes.size and target.kind != "failures":  # a predictive interval needs an estimate
            bounds = problem.link(target).natural(region.interval(target))
            for name, bound in zip(("lower", "upper"), bounds, strict=True):
                estimates.values.setdefault(name, np.full(problem.size.size, np.nan))[region.lanes] = bound
            _remark([estimates], region.lanes[~np.isnan(bounds[0])], _GIVEN)


def _remark(found: Sequence[Estimates], lanes: Integers, text: str) -> None:
    for estimates in found:
        estimates.messages |= {lane: f"{estimates.messages[lane]}; {text}" for lane in lanes.tolist()}


class _OneSidedRegion:
    """The coordinate's values from `edge` on, in a direction. `lanes` are the data sets that have one."""

    def __init__(self, problem: Problem, lanes: Integers, z: float) -> None:
        self.problem, cut = problem, -0.5 * z * z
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
