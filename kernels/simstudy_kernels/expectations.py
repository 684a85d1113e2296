"""Weighted sums over the draws or nodes of a posterior, in an order that does not depend on the lanes.

`weights` has a row per node and sums to 1 in each lane; with no rows it stands for equal weights.
"""

import math

from simstudy_kernels.compiling import Matrix, Vector, kernel
from simstudy_kernels.elementary import exp, where


@kernel
def moments(values: Matrix, weights: Matrix, origin: Vector, logs: bool, out: Matrix) -> None:
    """The means of (g - origin) and of its square. `values` holds g or, with `logs`, log g."""
    first, second, equal = out[0], out[1], 1.0 / values.shape[0]
    for lane in range(origin.size):
        first[lane] = second[lane] = 0.0
    for k in range(values.shape[0]):
        row = weights[k] if weights.shape[0] else origin
        for lane in range(origin.size):
            weight = where(weights.shape[0] > 0, row[lane], equal)
            offset = where(weight > 0.0, where(logs, exp(values[k, lane]), values[k, lane]) - origin[lane], 0.0)
            first[lane] += weight * offset
            second[lane] += weight * offset * offset


@kernel
def mean_exponential(values: Matrix, weights: Matrix, factor: float, out: Matrix) -> None:
    """The mean of exp(factor * value) is exp(out[0]) * out[1]."""
    top, total, equal = out[0], out[1], 1.0 / values.shape[0]
    for lane in range(top.size):
        top[lane], total[lane] = -math.inf, 0.0
    for k in range(values.shape[0]):
        row = weights[k] if weights.shape[0] else values[k]
        for lane in range(top.size):
            z = factor * values[k, lane]
            top[lane] = where(((weights.shape[0] == 0) | (row[lane] > 0.0)) & (z > top[lane]), z, top[lane])
    for k in range(values.shape[0]):
        row = weights[k] if weights.shape[0] else values[k]
        for lane in range(top.size):
            weight = where(weights.shape[0] > 0, row[lane], equal)
            total[lane] += where(weight > 0.0, weight * exp(factor * values[k, lane] - top[lane]), 0.0)


@kernel
def column_sums(values: Matrix, out: Vector) -> None:
    for lane in range(out.size):
        out[lane] = 0.0
    for k in range(values.shape[0]):
        for lane in range(out.size):
            out[lane] += values[k, lane]
