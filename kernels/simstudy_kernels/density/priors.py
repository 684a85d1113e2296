"""Log prior densities. A prior's arguments are rows of `values`, so they may be other parameters."""

import math

from simstudy_kernels.compiler import Indices, Matrix, Vector, inner
from simstudy_kernels.density.layout import (
    ARGUMENTS,
    BOUNDED,
    CUT_OFF,
    DEPENDENT,
    POSITIVE,
    PRIOR,
    TOTAL,
    TRANSFORM,
    Model,
    Work,
)
from simstudy_kernels.math.elementary import where

KINDS = ("reciprocal", "gamma", "gamma_scale", "inverse_gamma", "lognormal", "normal", "uniform")
RECIPROCAL, GAMMA, GAMMA_SCALE, INVERSE_GAMMA, LOGNORMAL, NORMAL, UNIFORM = range(len(KINDS))


@inner
def _add_density(
    kind: int, positive: bool, x: Vector, value: Vector, rows: Indices, values: Matrix, total: Vector
) -> None:
    """Add the density of x, which is log(value) for a positive parameter, less its normalising constant."""
    a, b = values[rows[0]], values[rows[1]]
    jacobian = 1.0 if positive else 0.0
    if kind == GAMMA:
        for lane in range(total.size):
            total[lane] += a[lane] * x[lane] - b[lane] * value[lane]
    elif kind == GAMMA_SCALE:
        for lane in range(total.size):
            total[lane] += a[lane] * x[lane] - value[lane] / b[lane]
    elif kind == INVERSE_GAMMA:
        for lane in range(total.size):
            total[lane] -= a[lane] * x[lane] + b[lane] / value[lane]
    elif kind in (LOGNORMAL, NORMAL):
        gaussian, jacobian = (x, 0.0) if kind == LOGNORMAL else (value, jacobian)
        for lane in range(total.size):
            z = (gaussian[lane] - a[lane]) / b[lane]
            total[lane] += jacobian * x[lane] - 0.5 * z * z
    elif kind == UNIFORM:
        for lane in range(total.size):
            total[lane] += jacobian * x[lane]


@inner
def _exclude_outside(value: Vector, low: Vector, high: Vector, total: Vector) -> None:
    for lane in range(total.size):
        total[lane] = where((value[lane] < low[lane]) | (value[lane] > high[lane]), -math.inf, total[lane])


@inner
def _log_gamma_tail(a: float, x: float, upper: bool) -> float:
    """The log of the standard gamma's probability below or above x: by its series, or its continued fraction."""
    if not 0.0 < x < math.inf:
        return 0.0 if upper == (x == 0.0) else -math.inf
    front = a * math.log(x) - x - math.lgamma(a)
    if x < a + 1.0:
        term = total = 1.0 / a
        k = 1.0
        while term > 1e-17 * total and k < 1e5:
            term *= x / (a + k)
            total += term
            k += 1.0
        own = front + math.log(total)
    else:
        tail, k = 0.0, float(int(120.0 + 4.0 * math.sqrt(min(a, 1e8))))
        while k > 0.0:
            tail = k * (a - k) / (x + 2.0 * k + 1.0 - a + tail)
            k -= 1.0
        own = front - math.log(x + 1.0 - a + tail)
    return own if upper == (x >= a + 1.0) else math.log(-math.expm1(own))


@inner
def _add_normaliser(kind: int, rows: Indices, values: Matrix, total: Vector) -> None:
    """Needed only where an argument is another parameter."""
    for lane in range(total.size):
        a, b = values[rows[0], lane], values[rows[1], lane]
        low, high = values[rows[2], lane], values[rows[3], lane]
        if kind in (GAMMA, GAMMA_SCALE, INVERSE_GAMMA):
            b = 1.0 / b if kind == GAMMA_SCALE else b
            inverse = kind == INVERSE_GAMMA
            below_high = _log_gamma_tail(a, b / high if inverse else b * high, inverse)
            below_low = _log_gamma_tail(a, b / low if inverse else b * low, inverse)
            log_mass = below_high + math.log1p(-math.exp(below_low - below_high))
            total[lane] += a * math.log(b) - math.lgamma(a) - log_mass
        elif kind in (LOGNORMAL, NORMAL):
            if kind == LOGNORMAL:
                low, high = math.log(low), math.log(high)
            first, last = (low - a) / (b * math.sqrt(2.0)), (high - a) / (b * math.sqrt(2.0))
            mass = math.erfc(first) - math.erfc(last) if first > 0.0 else math.erfc(-last) - math.erfc(-first)
            total[lane] -= math.log(b * mass) if mass > 0.0 else math.inf
        elif kind == UNIFORM:
            total[lane] -= math.log(high - low)


def add_prior(model: Model, work: Work, row: int) -> None:
    """Add one parameter's to the total. It is called by address, so that only a model with priors compiles it."""
    traits, x, value, total = model.traits[row], work.logs[row], work.values[row], work.sums[TOTAL]
    rows = traits[ARGUMENTS:]
    _add_density(traits[PRIOR], traits[POSITIVE] == 1, x, value, rows, work.values, total)
    if traits[DEPENDENT]:
        _add_normaliser(traits[PRIOR], rows, work.values, total)
    if traits[CUT_OFF] and traits[TRANSFORM] != BOUNDED:
        _exclude_outside(value, work.values[rows[2]], work.values[rows[3]], total)
