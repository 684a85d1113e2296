"""Parameters at which a distribution's first moments, or L-moments, equal a sample's.

Raw moments are equal just when the mean, the standard deviation and the standardised moments are. Those are matched in
their place, as they keep their digits at any origin and unit of time. Among L-moments the first gives way to the first
less the second, which is the mean of the lesser of two lives: under a heavy tail the two would be all but one equation.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, product
from math import comb

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.estimates import Status
from simstudy.inference.classical.criteria import PERFECT_OVER_NONE, Misfit
from simstudy.inference.classical.fits import Fits
from simstudy.inference.classical.ranks import Ranks
from simstudy.inference.classical.search import Search
from simstudy.inference.density import Density
from simstudy.inference.optimize.maximum import confirm
from simstudy.inference.optimize.peaks import climb_from, guided_peaks
from simstudy.model.functionals import ParameterValues
from simstudy.model.lives import Life
from simstudy.model.parameterisation import Parameterisation
from simstudy.model.plan import Assumption, Plan
from simstudy.model.samples import Sample
from simstudy.numerics import vector
from simstudy.numerics.newton import Peaks
from simstudy_kernels.density.layout import LIKELIHOOD

_NO_SOLUTION = "no member of the family has the moments of these data"
_RULES = ((-3.6, 6.4, 0.3), *((-6.4, 9.4, 0.3 / 2**halvings) for halvings in range(1, 7)))
"""Each has its first node, its last and its step. A solution stands once the next rule agrees."""
_SOLVED = 1e-6  # in each equation
_STEEPER = 100.0  # this shortens the differences of a search, whose error near a double root is otherwise too large
_NEGLIGIBLE = 1e-7  # an outermost term's share of an integral that has an end
_PROBES = (40.0, 1.3, 0.05)
_MOST_PROBES = 3**6


@dataclass(frozen=True)
class Integrals:
    """Over the cumulative hazard h, at nodes that crowd doubly fast toward 0."""

    count: int
    linear: bool
    """Whether they are L-moments."""
    rule: int = 0

    @property
    def nodes(self) -> Floats:
        return np.arange(*_RULES[self.rule])[:, None]

    def _terms(self, life: Life) -> Iterator[Floats]:
        """[node, lane] for each order. The first is about the start of time, and the others about the first."""
        log_hazards = self.nodes - vector.exp(-self.nodes)
        hazards = vector.exp(log_hazards)
        log_weights = log_hazards - hazards + vector.softplus(-self.nodes)
        log_weights -= vector.log_total(log_weights)
        given = life.given_at(hazards)
        reached = np.isfinite(given)  # a formula runs out of floating point, if at all, far into a tail

        def weighted(centre: Floats | float, power: int) -> Floats:
            """(t - centre)^power times the weight, where t itself may overflow."""
            root = vector.exp(log_weights / power)
            times = vector.exp(given + log_weights / power) if life.family.in_logs else given * root
            return np.where(reached, _power(times - centre * root, power), np.nan)

        yield (first := weighted(0.0, 1) * (2 * vector.exp(-hazards) if self.linear and self.count > 1 else 1.0))
        centre = _sum(first)
        for order in range(2, self.count + 1):
            if self.linear:
                shares = -vector.expm1(-hazards)
                yield weighted(centre, 1) * sum(c * _power(shares, j) for j, c in enumerate(_legendre(order - 1)))
            else:
                yield weighted(centre, order)

    def of(self, life: Life) -> Floats:
        """[order, lane]. One that does not exist is cut off at the last node, so that a search can find a way back."""
        return np.stack([_sum(terms) for terms in self._terms(life)])

    def exist(self, life: Life) -> Flags:
        exist, lanes = np.ones(life.lanes, bool), np.arange(life.lanes)
        for terms in self._terms(life):
            reached, size = ~np.isnan(terms), _sum(np.abs(terms))
            ends = terms[[reached.argmax(axis=0), -1 - reached[::-1].argmax(axis=0)], lanes]
            exist &= (np.abs(ends) <= _NEGLIGIBLE * size).all(axis=0) & np.isfinite(size)
        return exist


def _sum(terms: Floats) -> Floats:
    return vector.total(np.where(np.isnan(terms), 0.0, terms))


def _power(values: Floats, power: int) -> Floats:
    """By products, whose last bit does not depend on the array's layout."""
    return values * _power(values, power - 1) if power else np.ones_like(values)


def _legendre(degree: int) -> list[int]:
    """The coefficients of the shifted polynomial, the lowest first."""
    return [(-1) ** (degree - j) * comb(degree, j) * comb(degree + j, j) for j in range(degree + 1)]


def _of_sample(ranks: Ranks, count: int, linear: bool) -> Floats:
    """As `Integrals.of` gives them, and always with the second. L-moments are the unbiased ones."""
    mean = vector.total(ranks.present * ranks.times) / ranks.failures
    gaps, moments = ranks.present * (ranks.times - mean), [mean]
    shares = [np.ones_like(gaps)]
    for order in range(2, max(count, 2) + 1):
        shares.append(shares[-1] * (ranks.order - order + 1) / (ranks.failures - order + 1))
        polynomial = sum(c * share for c, share in zip(_legendre(order - 1), shares, strict=True))
        moments.append(vector.total(gaps * polynomial if linear else _power(gaps, order)) / ranks.failures)
    if linear and count > 1:
        moments[0] = 2 * vector.total(ranks.present * ranks.times * (1 - shares[1])) / ranks.failures
    return np.stack(moments)


@dataclass(frozen=True)
class Equations:
    """The misfit is the sum of their squared errors, each on a scale where 1 is large."""

    integrals: Integrals
    wanted: Floats

    @property
    def rows(self) -> int:
        return len(self.integrals.nodes)

    def _standardised(self, moments: Floats) -> tuple[Floats, list[Floats]]:
        """The spread, and each higher moment in units of that."""
        linear = self.integrals.linear
        spread = moments[1] if linear else np.sqrt(moments[1])
        return spread, [each / _power(spread, 1 if linear else order) for order, each in enumerate(moments[2:], 3)]

    def misfit(self, life: Life, lanes: Integers) -> Floats:
        found, wanted = self.integrals.of(life).reshape(self.integrals.count, -1, lanes.size), self.wanted[:, lanes]
        spread, ratios = self._standardised(wanted)
        unit = np.where(spread > 0, spread, np.where(wanted[0] != 0, np.abs(wanted[0]), 1.0))
        if life.family.in_logs:
            errors = [vector.log(found[0] / wanted[0]) * np.maximum(wanted[0] / unit, 1.0)]
        else:
            errors = [vector.asinh((found[0] - wanted[0]) / unit)]
        if len(found) > 1:
            own_spread, own_ratios = self._standardised(found)
            errors.append(vector.log(own_spread / spread))
            errors += [vector.asinh(own) - vector.asinh(ratio) for own, ratio in zip(own_ratios, ratios, strict=True)]
        return vector.total(np.square(errors))


def match_moments(plan: Plan, sample: Sample, guess: Floats | None, *, linear: bool) -> Fits:
    search, count = Search(plan, sample, complete=True), len(plan.free) // plan.design.causes
    wanted, lanes = [_of_sample(group, count, linear) for group in search.groups], search.lanes
    rules = [Integrals(count, linear, rule) for rule in range(len(_RULES))]
    problem = Misfit(search.plan, sample, [Equations(rules[0], each) for each in wanted], np.ones(len(sample)))
    peaks = _nearest(problem, lanes, search.rough_fit() if guess is None else guess)
    status = np.where(np.isfinite(peaks.value), Status.NO_MAXIMUM, Status.NOT_CONVERGED).astype(np.int8)
    left = np.flatnonzero(_solved(peaks.value))
    for integrals in rules[1:]:
        equations = [Equations(integrals, each) for each in wanted]
        finer = Density(problem.judged_by(equations, problem.unit / _STEEPER), LIKELIHOOD)
        stands = _solved(finer(peaks.point[left].T[:, None], lanes[left])[0] / _STEEPER)
        status[left] = np.where(stands & peaks.converged[left], Status.OK, Status.NOT_CONVERGED)
        left = left[~stands]
        peaks.put(left, climb_from(finer, lanes[left], peaks.point[left]))
        left = left[_solved(peaks.value[left] / _STEEPER)]
    logs, found = search.logs(problem, lanes, peaks), np.flatnonzero(status == Status.OK)
    for group in range(len(wanted)) if found.size else ():
        status[found[~rules[1].exist(problem.at(logs[:, lanes[found]]).life(group))]] = Status.NOT_CONVERGED
    return search.fits(status, logs, _NO_SOLUTION)


def _nearest(problem: Misfit, lanes: Integers, guess: Floats) -> Peaks:
    """The moments may be infinite at the guess. So where it leads to no solution, scan afresh, then walk the ridges."""
    density = Density(problem, LIKELIHOOD)
    peaks = guided_peaks(density, lanes, guess)[1]
    if (unsolved := np.flatnonzero(~_solved(peaks.value))).size:
        start, afresh = guided_peaks(density, lanes[unsolved], None)
        better, still = afresh.value > peaks.value[unsolved], ~_solved(afresh.value)
        peaks.put(unsolved[better], afresh.take(better))
        elsewhere = peaks.take(unsolved[still])
        confirm(problem, lanes[unsolved[still]], start[still], elsewhere)
        peaks.put(unsolved[still], elsewhere)
    return peaks


def _solved(heights: Floats) -> Flags:
    return heights > -PERFECT_OVER_NONE * _SOLVED**2


@lru_cache(maxsize=256)
def lacking_order(layout: Parameterisation, assumptions: tuple[Assumption, ...], linear: bool) -> int | None:
    """The first moment that is needed, and exists at no small, middling or large values of the free parameters."""
    needed = 1 if linear else sum(each.known is None for each in assumptions) // layout.causes
    for group, order in product(range(layout.causes), range(1, needed + 1)):
        rows = layout.family_rows(group)
        trials = [_trial_logs(each)[: None if row in rows else 1] for row, each in enumerate(assumptions)]
        life = ParameterValues(layout, np.array(list(islice(product(*trials), _MOST_PROBES))).T).life(group)
        with np.errstate(all="ignore"):
            if not Integrals(order, linear=False, rule=1).exist(life).any():
                return order
    return None


def _trial_logs(assumption: Assumption) -> Floats:
    (low, high), sizes = assumption.parameter.range, np.array(_PROBES)
    if assumption.known is not None:
        values = np.array([assumption.known])
    elif np.isfinite(high):
        values = high - (sizes if low == -np.inf else (high - low) / (1 + sizes))
    else:
        values = low + sizes if np.isfinite(low) else sizes - 1 / sizes
    return np.log(values) if assumption.positive else values
