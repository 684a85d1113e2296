"""Closed forms for a Weibull of known shape whose rate is a gamma variable, or a sum of independent ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from simstudy.arrays import Floats, Integers
from simstudy.inference.bayes.marginals import GridMarginal
from simstudy.inference.bayes.rates import RateTable, in_series
from simstudy.model.families import WEIBULL
from simstudy.model.links import link_of
from simstudy.model.power_laws import power_law
from simstudy.model.targets import Target
from simstudy.numerics import vector
from simstudy.numerics.roots import solve_rising

_TINY = 1e-100
_MOST_KNOWN = 1 << 13


@dataclass(frozen=True)
class Gammas:
    """Arrays are [term of the sum, lane]."""

    shape: Floats
    log_rate: Floats

    @cached_property
    def table(self) -> RateTable:
        return in_series([RateTable.of_gamma(*term) for term in zip(self.shape, self.log_rate, strict=True)])

    @cached_property
    def distinct(self) -> tuple[Floats, Integers]:
        """The first term's shape follows from the count of failures, so it takes few values."""
        extra = np.rint(self.shape[0] - self.shape[0].min()).astype(np.int64)
        ranks = np.cumsum(np.bincount(extra) > 0) - 1
        shapes, which = np.empty(ranks[-1] + 1), ranks[extra]
        shapes[which] = self.shape[0]
        return shapes, which

    def log_laplace(self, log_argument: float, sign: float = 1.0) -> Floats:
        """log E[exp(-sign * argument * rate)], or NaN where it diverges."""
        ratio = log_argument - self.log_rate
        return -vector.total(self.shape * (vector.softplus(ratio) if sign > 0 else vector.log1p(-vector.exp(ratio))))

    def log_moment(self, power: float) -> Floats:
        """log E[rate^power] for one term, or NaN where it diverges."""
        shapes, which = self.distinct
        ratio = special.poch(shapes, power)
        logs = np.where(
            (ratio > 0) & (ratio < np.inf), vector.log(ratio), special.gammaln(shapes + power) - special.gammaln(shapes)
        )
        return np.where(shapes + power > 0, logs, np.nan)[which] - power * self.log_rate[0]


class GammaMarginal:
    """Every target but `failures` has y = offset + power * log(rate). What has no closed form goes to a grid."""

    def __init__(self, gammas: Gammas, shape: float, target: Target) -> None:
        self.gammas, self.weibull_shape, self.target = gammas, shape, target
        self.link, self.kind = link_of(WEIBULL, target), target.kind
        self.single = len(gammas.shape) == 1 and self.kind not in ("failures", "quantity")
        self.offset, self.power = power_law(target, shape)
        self.linear = self.power == 1

    @cached_property
    def _grid(self) -> GridMarginal:
        return self.gammas.table.marginal(self.weibull_shape, self.target)

    def _survival(self, *times: float) -> Floats:
        """log E[R(t1) R(t2) ...]."""
        with np.errstate(divide="ignore"):
            return self.gammas.log_laplace(float(np.logaddexp.reduce(self.weibull_shape * np.log(times))))

    def moments(self) -> tuple[Floats, Floats]:
        gammas = self.gammas
        if self.linear:
            scales = vector.exp(self.offset - gammas.log_rate)
            unit = scales.max(axis=0)
            return vector.total(gammas.shape * scales), unit * np.sqrt(
                vector.total(gammas.shape * (scales / unit) ** 2)
            )
        if self.kind == "reliability":
            mean, share = (
                vector.exp(self._survival(*self.target.numbers)),
                1 / (1 + vector.exp(gammas.log_rate + self.offset)),
            )
            return mean, mean * np.sqrt(vector.expm1(-vector.total(gammas.shape * vector.log1p(-share * share))))
        if self.kind == "failures":
            return self._failure_moments()
        if not self.single:
            return self._grid.moments()
        first, second = gammas.log_moment(self.power), gammas.log_moment(2 * self.power)
        mean = vector.exp(self.offset + first)
        return mean, mean * np.sqrt(vector.expm1(second - 2 * first))

    def _failure_moments(self) -> tuple[Floats, Floats]:
        start, end, units = self.target.numbers
        mean = vector.exp(self._survival(start)) * -vector.expm1(self._survival(end) - self._survival(start))
        both = [vector.exp(self._survival(*pair)) for pair in ((start, start), (start, end), (end, end))]
        variance = both[0] - 2 * both[1] + both[2] - mean**2
        cancelled = variance < 1e-9 * both[0]
        return units * mean, np.where(
            cancelled, self._grid.moments()[1], units * np.sqrt(variance)
        ) if cancelled.any() else units * np.sqrt(variance)

    def linex(self, c: float) -> Floats:
        if self.linear:
            return _or_infinite(self.gammas.log_laplace(self.offset + math.log(abs(c)), c) / -c)
        if self.single and self.kind != "reliability" and c > 0:
            log_factor = math.log(c) + self.offset - self.power * self.gammas.log_rate[0]
            return _log_tilted(self.gammas.shape[0], log_factor, self.power) / -c
        return self._grid.linex(c)

    def entropy(self, q: float) -> Floats:
        if self.kind == "reliability":
            return _or_infinite(vector.exp(self.gammas.log_laplace(math.log(abs(q)) - self.offset, -q) / -q))
        return (
            vector.exp(self.offset - self.gammas.log_moment(-q * self.power) / q)
            if self.single
            else self._grid.entropy(q)
        )

    def locate(self, shares: Sequence[float], level: float) -> Floats:
        if not self.single:
            return self._grid.locate(shares, level)
        (shapes, which), log_rate = self.gammas.distinct, self.gammas.log_rate[0]
        rows = [_log_quantile(shapes, share, from_above=self.power < 0)[which] for share in shares]
        if level and self.kind == "reliability":
            rows += list(_shortest_survival(self.gammas.shape[0], vector.exp(-self.offset - log_rate), level)[::-1])
        elif level:
            rows += [end[which] for end in _shortest_power(shapes, self.power, level)[:: 1 if self.power > 0 else -1]]
        located = np.array(rows)
        located -= log_rate
        located *= self.power
        located += self.offset
        return located


def _or_infinite(values: Floats) -> Floats:
    """A closed form with no value proves that the expectation diverges."""
    return np.where(np.isnan(values), np.inf, values)


def _log_quantile(shape: Floats, share: float, from_above: bool = False) -> Floats:
    """Of a standard gamma. Under a vague prior it can be far too small to hold, and the cdf is then a plain power."""
    x = (special.gammainccinv if from_above else special.gammaincinv)(shape, share)
    log_share = math.log1p(-share) if from_above else math.log(share)
    return np.where(x > _TINY, vector.log(x), (log_share + special.gammaln(shape + 1)) / shape)


def _equal_density(shape: Floats, mode: Floats, level: float) -> Floats:
    """The logs of the ends of an interval of a standard gamma at which x^mode exp(-x) is equal.

    With w the log of their ratio, the lower end is mode * w / (exp(w) - 1). With no mode above 0, it is 0.
    """

    def ends(w: Floats, which: Integers | slice) -> Floats:
        upper = vector.log(mode[which] * w / -vector.expm1(-w))
        return np.stack([upper - w, upper])

    def miss(log_w: Floats, which: Integers) -> tuple[Floats, Floats]:
        w, a = vector.exp(log_w), shape[which]
        logs = ends(w, which)
        x, growth = vector.exp(logs), 1 - w / vector.expm1(w)
        below = np.where(x[0] > _TINY, special.gammainc(a, x[0]), vector.exp(a * logs[0] - special.gammaln(a + 1)))
        outside = below + special.gammaincc(a, x[1])
        density = vector.exp(a * logs - x - special.gammaln(a))
        return math.log1p(-level) - vector.log(outside), (density[1] * growth - density[0] * (growth - w)) / outside

    start = np.where(mode > 0, vector.log(2 * special.ndtri((1 + level) / 2) * np.sqrt(shape) / mode), np.nan)
    found = ends(vector.exp(solve_rising(miss, start, 1e-6, reach=50.0)), slice(None))
    edge = np.flatnonzero(~(mode > 0))
    found[0, edge], found[1, edge] = -np.inf, _log_quantile(shape[edge], level)
    return found


@lru_cache(maxsize=64)
def _known_ends(power: float, level: float) -> dict[float, tuple[float, float]]:
    return {}


def _shortest_power(shapes: Floats, power: float, level: float) -> Floats:
    """For x^power. Block after block has the same few shapes, so their ends are kept."""
    known = _known_ends(power, level)
    ends = np.array([known.get(shape, (np.nan, np.nan)) for shape in shapes.tolist()]).T
    if (new := np.isnan(ends[0])).any():
        ends[:, new] = found = _equal_density(shapes[new], shapes[new] - power, level)
        if len(known) > _MOST_KNOWN:
            known.clear()
        known.update(zip(shapes[new].tolist(), map(tuple, found.T.tolist()), strict=True))
    return ends


def _shortest_survival(shape: Floats, tilt: Floats, level: float) -> Floats:
    """For exp(-tilt * x), whose density is proportional to x^(shape - 1) exp(-(1 - tilt) x)."""
    peaked = (shape > 1) & (tilt < 1)
    found = _equal_density(shape, np.where(peaked, (shape - 1) / (1 - tilt), 0.0), level)
    other = np.flatnonzero(~peaked)
    late = special.gammainccinv(shape[other], level)
    shorter = vector.exp(-tilt[other] * late) < -vector.expm1(-tilt[other] * vector.exp(found[1, other]))
    found[0, other[shorter]], found[1, other[shorter]] = vector.log(late[shorter]), np.inf
    return found


def _log_tilted(shape: Floats, log_factor: Floats, power: float) -> Floats:
    """log E[exp(-factor * x^power)] for a standard gamma x and a negative power.

    The integrand is log-concave in s = log x. Nodes follow its own peak, which may lie far outside the bulk.
    """

    def slope(s: Floats, which: Integers) -> tuple[Floats, Floats]:
        pull = shape[which] - power * vector.exp(log_factor[which] + power * s)
        return s - vector.log(pull), 1 - power * (1 - shape[which] / pull)

    start = np.maximum(vector.log(shape), (log_factor + math.log(-power)) / (1 - power))
    peak = solve_rising(slope, start, 1e-8)
    x, penalty = vector.exp(peak), vector.exp(log_factor + power * peak)
    spread = np.minimum(1 / np.sqrt(x + power**2 * penalty), 0.5)
    step = 0.04
    angles = np.arange(-4.0, 2.4, step)[:, None]
    offsets, widths = 2 * spread * np.sinh(angles), 2 * spread * step * np.cosh(angles)
    logs = shape * offsets - x * vector.expm1(offsets) - penalty * vector.expm1(power * offsets)
    found = shape * peak - x - penalty - special.gammaln(shape) + vector.log(vector.total(widths * vector.exp(logs)))
    # A tiny exponent would be lost in the rounding of those large terms; its mean is then the answer.
    mean = vector.exp(log_factor) * special.poch(shape, power)
    return np.where((mean < 1e-6) & (shape + 2 * power > 0), -mean, found)
