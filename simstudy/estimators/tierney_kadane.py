"""Tierney and Kadane's posterior expectations: the ratio of two Laplace approximations, each about its own maximum.

Every rule is a value of K(c) = log(E[exp(c h)]) / c, where h is the target or its log. The ratio needs a positive
function, so the mean of a target that may be negative is K(0), as a limit. Near 0 the ratio would cancel, and K is
interpolated between two small values of c. That also keeps a rule's digits at any unit of time.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.estimates import FAR_TAIL, Estimates, Status
from simstudy.estimators.lindley import possible_range
from simstudy.inference.answers import Answers, Request
from simstudy.inference.bayes.modes import modes_if_wanted
from simstudy.inference.bayes.posterior import Posterior, locate
from simstudy.inference.bayes.products import Products
from simstudy.inference.bayes.quantities import divergences
from simstudy.inference.bayes.tails import moment_diverges, rule_diverges
from simstudy.inference.bayes.tilts import MEAN, SD
from simstudy.inference.density import Density
from simstudy.inference.optimize.peaks import climb_from
from simstudy.inference.problem import Problem
from simstudy.model.rules import Rule
from simstudy.model.targets import Target
from simstudy.numerics import vector
from simstudy.numerics.differences import Stencil
from simstudy.numerics.newton import Peaks, climb, triangular
from simstudy_kernels.density.layout import BOUNDED, OF_COORDINATES, OF_VALUES
from simstudy_kernels.math import links

_NO_MODE = "the posterior has no peak inside the parameters' range, about which to approximate"
_TWO_PEAKS = "the posterior has a second peak, which the approximation leaves out"
# With more failures the log density has more rounding error, and is nearer a parabola. So these grow with their root.
_STEP = 7e-4  # in standard errors, for one failure
_SMALL_TILT, _ITS_FAILURES = 0.005, 25  # c times the spread of h, up to so many failures
_AT_A_BOUND = 10.0  # in a bounded coordinate


def _inside(problem: Problem, peaks: Peaks) -> Flags:
    bounded = peaks.point[:, problem.coordinates.axes(BOUNDED)]
    return peaks.converged & (np.abs(bounded) < _AT_A_BOUND).all(axis=1)


def _log_integral(density: Density, lanes: Integers, peaks: Peaks) -> Floats:
    """Laplace's, over the named parameters and up to a constant; NaN where there is no peak."""
    free, longest = peaks.point.shape[1], np.maximum(np.abs(peaks.axes).max(axis=(1, 2)), 1.0)
    stencil = Stencil(free, _STEP * np.sqrt(1 + density.problem.size[lanes]) / longest, crossed=True)
    peaks = replace(peaks, axes=triangular(peaks.axes))
    values = density(peaks.around(stencil.offsets), lanes)
    curvature, volume = -stencil.hessian(values), np.ones(lanes.size)
    for axis in range(free):  # the determinant, by elimination
        pivot = np.where(curvature[axis, axis] > 0, curvature[axis, axis], np.nan)
        curvature = curvature - curvature[:, axis, None] * curvature[axis] / pivot
        volume *= peaks.axes[:, axis, axis] / np.sqrt(pivot)
    in_coordinates, in_values = (
        density.problem.evaluate(peaks.point.T[:, None], lanes, measure, with_data=False)[0][0]
        for measure in (OF_COORDINATES, OF_VALUES)
    )
    log_integral = values[0] + vector.log(volume) + (in_coordinates - in_values)
    return np.where(_inside(density.problem, peaks), log_integral, np.nan)


class _Laplace:
    """About the modes of those data sets that have one."""

    def __init__(self, posterior: Posterior, modes: Floats) -> None:
        self.posterior, self.problem = posterior, posterior.problem
        self.density, lanes = Density(self.problem, OF_VALUES), np.flatnonzero(~np.isnan(modes[0]))
        peaks = climb_from(self.density, lanes, self.problem.points(modes[:, lanes], lanes).T)
        log_mass = _log_integral(self.density, lanes, peaks)
        found = np.isfinite(log_mass)
        self.lanes, self.peaks, self.log_mass = lanes[found], peaks.take(found), log_mass[found]

    def log_expectation(self, tilt: Callable[[Floats, Integers], Floats], which: Integers) -> Floats:
        """`tilt` takes logs and data sets; `which` are places among `lanes`."""
        lanes, start, product = self.lanes[which], self.peaks.take(which), replace(self.density, factor=tilt)
        peaks = climb(product.objective(lanes), start.point, start.axes, self.problem.size[lanes])
        for summit in self.posterior.summits if len(self.posterior.summits) > 1 else ():
            own = np.flatnonzero(summit.peaks.converged[lanes] & ~self.posterior.single_peaked[lanes])
            other = climb_from(product, lanes[own], summit.peaks.point[lanes[own]])
            higher = other.converged & (~peaks.converged[own] | (other.value > peaks.value[own]))
            peaks.put(own[higher], other.take(higher))
        return _log_integral(product, lanes, peaks) - self.log_mass[which]


class _Cumulants:
    """K, for one function h of the parameters' logs."""

    def __init__(self, laplace: _Laplace, h: Callable[[Floats], Floats]) -> None:
        self.laplace, self.h, lanes = laplace, h, laplace.lanes
        offsets = Stencil(laplace.peaks.point.shape[1], 1.0).offsets
        nearby = h(laplace.problem.logs(laplace.peaks.around(offsets), lanes))
        self.centre, spread = nearby[0], np.fmax.reduce(np.abs(nearby - nearby[0]), axis=0)
        small = _SMALL_TILT * np.sqrt(np.maximum(laplace.problem.size[lanes] / _ITS_FAILURES, 1.0))
        self.least, self.constant = small / spread, spread == 0
        self._ends = np.full((2, lanes.size), np.nan)

    def _shift(self, c: Floats, which: Integers) -> Floats:
        """K(c), less h at the mode."""
        rates, centres = np.empty((2, self.laplace.posterior.status.size))
        rates[self.laplace.lanes[which]], centres[self.laplace.lanes] = c, self.centre
        return self.laplace.log_expectation(lambda logs, own: rates[own] * (self.h(logs) - centres[own]), which) / c

    def shift(self, c: float) -> Floats:
        shifts, small = np.zeros(self.centre.size), (abs(c) < self.least) & ~self.constant
        if (large := np.flatnonzero(~small & ~self.constant)).size:
            shifts[large] = self._shift(np.full(large.size, c), large)
        if (new := np.flatnonzero(small & np.isnan(self._ends[0]))).size:
            self._ends[:, new] = [self._shift(side * self.least[new], new) for side in (-1, 1)]
        below, above = self._ends
        return np.where(small, (below + above) / 2 + (above - below) / 2 * c / self.least, shifts)

    def __call__(self, c: float) -> Floats:
        return self.centre + self.shift(c)

    def variance(self) -> Floats:
        """Of h: twice the slope of K at 0."""
        self.shift(0.0)
        return np.where(self.constant, 0.0, (self._ends[1] - self._ends[0]) / self.least)


def _expectations(laplace: _Laplace, target: Target, rules: tuple[Rule, ...]) -> dict[Rule, Floats]:
    link, at = laplace.problem.link(target), laplace.problem.at
    own = _Cumulants(laplace, lambda logs: link.natural(at(logs).target(target)))
    if link.code == links.IDENTITY:
        found, logged = {MEAN: own(0.0), SD: np.sqrt(own.variance())}, None
    else:
        logged = _Cumulants(laplace, lambda logs: link.logarithm(at(logs).target(target)))
        first = logged.shift(1.0)
        mean = vector.exp(logged.centre + first)
        found = {MEAN: mean, SD: mean * np.sqrt(vector.expm1(2 * (logged.shift(2.0) - first)))}
    for rule in rules:
        if rule.kind == "linex":
            found[rule] = own(-rule.constant)
        elif rule.kind == "entropy":
            found[rule] = vector.exp(logged(-rule.constant)) if logged else np.full(laplace.lanes.size, np.nan)
    return found


def estimate(request: Request) -> list[Estimates]:
    plan, sample = request.plan, request.sample
    posterior = locate(Problem(replace(plan, rules=(Rule("mode", "mode"),)), sample))
    modes = modes_if_wanted(posterior)
    assert modes is not None
    laplace, products = _Laplace(posterior, modes), Products(posterior, exact=False)
    lanes, status = laplace.lanes, posterior.status.copy()
    modeless = np.setdiff1d(np.flatnonzero(status == Status.OK), lanes)
    status[modeless] = Status.UNDEFINED
    answers = Answers(request, [rule.text for rule in plan.rules], status)
    answers.note_everywhere(np.flatnonzero(~posterior.single_peaked), _TWO_PEAKS)
    for target in request.targets if lanes.size else ():
        found = _expectations(laplace, target, plan.rules)
        diverging = divergences(products, target, list(found))
        low, high = possible_range(plan, target, posterior.problem.link(target))
        for rule, values in found.items():
            lacking = (
                moment_diverges(plan, sample, target, 2) if rule is SD else rule_diverges(plan, sample, target, rule)
            )
            lacking = lacking | (rule in diverging and diverging[rule].outright)
            values[lacking[lanes] | ((rule is not SD) & ((values < low) | (values > high)))] = np.nan
        sd = np.where(np.isnan(found[MEAN]), np.nan, found[SD])
        for named in plan.rules:
            rule = MEAN if named.kind == "mean" else named
            risk = sd**2 + (found[rule] - found[MEAN]) ** 2
            answers.put(named.text, target, lanes, estimate=found[rule], sd=sd, risk=risk)
            if rule in diverging:
                answers.note(named.text, target, np.flatnonzero(diverging[rule].far_off), FAR_TAIL)
    finished = answers.finish()
    for estimates in finished:
        estimates.messages |= dict.fromkeys(modeless.tolist(), _NO_MODE)
    return finished
