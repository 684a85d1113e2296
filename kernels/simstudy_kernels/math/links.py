"""A target g is handled as y, which ranges over all reals and rises with g."""

import math

from simstudy_kernels.compiler import Vector, inner
from simstudy_kernels.math.elementary import exp

IDENTITY, EXPONENTIAL, SURVIVAL, LOGISTIC = range(4)
"""g is y, exp(y), exp(-exp(-y)) or 1 / (1 + exp(-y))."""


@inner
def natural(link: int, y: float) -> float:
    if link == IDENTITY:
        return y
    if link == EXPONENTIAL:
        return math.exp(y)
    return math.exp(-math.exp(-y)) if link == SURVIVAL else 1.0 / (1.0 + math.exp(-y))


@inner
def to_natural(link: int, y: Vector) -> None:
    """In place."""
    if link in (SURVIVAL, LOGISTIC):
        for k in range(y.size):
            y[k] = -exp(-y[k])
    if link == LOGISTIC:
        for k in range(y.size):
            y[k] = 1.0 / (1.0 - y[k])
    elif link != IDENTITY:
        for k in range(y.size):
            y[k] = exp(y[k])


@inner
def log_slope(link: int, y: float) -> float:
    """log(dg / dy)."""
    if link == IDENTITY:
        return 0.0
    if link == EXPONENTIAL:
        return y
    return -y - math.exp(-y) if link == SURVIVAL else -abs(y) - 2.0 * math.log1p(math.exp(-abs(y)))
