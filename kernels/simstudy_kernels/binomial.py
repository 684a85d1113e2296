"""Binomial counts whose cost does not grow with the number of trials."""

import math

from simstudy_kernels.compiling import Matrix, Vector, inlined, inner, kernel
from simstudy_kernels.elementary import exp, log, log1p
from simstudy_kernels.threefry import Stream, threefry, uniform

_INVERSION_MEAN = 10.0
_ATTEMPT_BITS = 20
_LARGEST_COUNT = 80
_RECIPROCALS = tuple(1.0 / (k + 1) for k in range(_LARGEST_COUNT))


@inlined
def _log_factorial(k: float) -> float:
    if k < 16.0:
        return math.lgamma(k + 1.0)
    r = 1.0 / k
    return (k + 0.5) * log(k) - k + 0.9189385332046728 + r * (1 / 12 - r * r * (1 / 360 - r * r / 1260))


@inner
def _by_rejection(n: float, p: float, u: float, v: float, stream: Stream, lane: int, slot: int) -> float:
    """Hörmann's (1993) transformed rejection with a squeeze, for n p >= 10 and p <= 1/2."""
    spread = math.sqrt(n * p * (1.0 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    attempt = 0
    while True:
        edge = 0.5 - abs(u - 0.5)
        k = float(math.floor((2.0 * a / edge + b) * (u - 0.5) + n * p + 0.5))
        if 0.0 <= k <= n:
            if edge >= 0.07 and v <= 0.92 - 4.2 / b:
                return k
            mode = float(math.floor((n + 1.0) * p))
            ratio = _log_factorial(mode) + _log_factorial(n - mode) - _log_factorial(k) - _log_factorial(n - k)
            if log(v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)) <= ratio + (k - mode) * log(p / (1.0 - p)):
                return k
        attempt += 1
        x, y = threefry(stream.low, stream.high, stream.first + lane, (slot << _ATTEMPT_BITS) + attempt)
        u, v = uniform(x), uniform(y)


@kernel
def draw_binomials(stream: Stream, slot: int, trials: Vector, chance: float, work: Matrix, out: Vector) -> None:
    """One count per lane. Each `slot` of a stream is independent of the others. `work` has three rows."""
    p = min(chance, 1.0 - chance)
    odds, log_miss = p / (1.0 - p), log1p(-p)
    first, second, none = work[0], work[1], work[2]
    for lane in range(out.size):
        x, y = threefry(stream.low, stream.high, stream.first + lane, slot << _ATTEMPT_BITS)
        first[lane], second[lane] = uniform(x), uniform(y)
    for lane in range(out.size):
        none[lane] = exp(trials[lane] * log_miss)
    for lane in range(out.size):
        n, u = trials[lane], first[lane]
        if n * p < _INVERSION_MEAN:
            k, mass = 0, none[lane]
            while u > mass and k < n and k < _LARGEST_COUNT:
                u -= mass
                mass *= (n - k) * odds * _RECIPROCALS[k]
                k += 1
            count = float(k)
        else:
            count = _by_rejection(n, p, u, second[lane], stream, lane, slot)
        out[lane] = count if chance <= 0.5 else n - count
