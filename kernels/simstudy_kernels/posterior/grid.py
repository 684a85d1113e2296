"""Weights and regions on a quadrature grid, indexed [outer node, inner node, lane]."""

import math

from simstudy_kernels.compiler import Cube, Matrix, Vector, inner, kernel
from simstudy_kernels.math.elementary import exp, where

BULK, CORE = 20.0, 12.0
"""Log-units below the mode. Sums are over the bulk, and are checked against the core and against a coarser grid."""
TOP, TOP_NODE, TOTAL, CORE_TOTAL, COARSE_TOTAL, SECOND, FOURTH, OTHER_SECOND, OTHER_FOURTH = FACTS = range(9)
_FLOOR = -200.0


@inner
def _add_differences(
    a: Vector, b: Vector, c: Vector, d: Vector, e: Vector, weight: Vector, second: Vector, fourth: Vector
) -> None:
    for lane in range(weight.size):
        near = b[lane] + d[lane]
        second[lane] += weight[lane] * abs(near - 2.0 * c[lane])
        fourth[lane] += weight[lane] * abs(a[lane] + e[lane] - 4.0 * near + 6.0 * c[lane])


@kernel
def weigh(
    density: Cube, outer: Matrix, across: Cube, logs: Cube, bulk: Cube, core: Cube, coarse: Cube, facts: Matrix
) -> None:
    """Turn log densities, and the nodes' log widths on each axis, into weights that sum to 1. Rows may share `across`.

    `coarse` weighs every other node on each axis. SECOND and FOURTH are the mean absolute differences of the log
    weights, of those orders, along the inner axis, and OTHER_* along the outer one. They show whether the nodes are
    close enough. The TOTALs end as their reciprocals.
    """
    rows, columns, lanes = density.shape
    top, total, core_total, coarse_total = facts[TOP], facts[TOTAL], facts[CORE_TOTAL], facts[COARSE_TOTAL]
    for row in range(facts.shape[0]):
        for lane in range(lanes):
            facts[row, lane] = where(row == TOP, -math.inf, 0.0)
    for i in range(rows):
        for j in range(columns):
            for lane in range(lanes):
                higher = density[i, j, lane] > top[lane]
                top[lane] = where(higher, density[i, j, lane], top[lane])
                facts[TOP_NODE, lane] = where(higher, i * columns + j, facts[TOP_NODE, lane])
    for i in range(rows):
        widths = across[i % len(across)]
        for j in range(columns):
            for lane in range(lanes):
                depth = density[i, j, lane] - top[lane]
                logs[i, j, lane] = where(depth > _FLOOR, depth, _FLOOR) + outer[i, lane] + widths[j, lane]
            for lane in range(lanes):
                depth, weight = top[lane] - density[i, j, lane], exp(logs[i, j, lane])
                bulk[i, j, lane], core[i, j, lane] = where(depth < BULK, weight, 0.0), where(depth < CORE, weight, 0.0)
            for lane in range(lanes):
                total[lane] += bulk[i, j, lane]
                core_total[lane] += core[i, j, lane]
            if i % 2 == j % 2 == 0:
                for lane in range(lanes):
                    coarse_total[lane] += bulk[i, j, lane]
    for sums in (total, core_total, coarse_total):  # a product is much quicker than a quotient
        for lane in range(lanes):
            sums[lane] = 1.0 / sums[lane]
    for i in range(rows):
        for j in range(columns):
            if i % 2 == j % 2 == 0:
                for lane in range(lanes):
                    coarse[i, j, lane] = bulk[i, j, lane] * coarse_total[lane]
            else:
                for lane in range(lanes):
                    coarse[i, j, lane] = 0.0
            for lane in range(lanes):
                bulk[i, j, lane] *= total[lane]
            for lane in range(lanes):
                core[i, j, lane] *= core_total[lane]
            weight, here = bulk[i, j], logs[i, j]
            if 2 <= j < columns - 2:
                line = logs[i]
                _add_differences(
                    line[j - 2], line[j - 1], here, line[j + 1], line[j + 2], weight, facts[SECOND], facts[FOURTH]
                )
            if 2 <= i < rows - 2:
                before, after = (logs[i - 2, j], logs[i - 1, j]), (logs[i + 1, j], logs[i + 2, j])
                _add_differences(*before, here, *after, weight, facts[OTHER_SECOND], facts[OTHER_FOURTH])


@kernel
def mass_below(heights: Matrix, weights: Matrix, level: Vector, blur: Vector, out: Matrix) -> None:
    """The weight of the nodes under `level`, with the step blurred by an Epanechnikov kernel; and its derivative."""
    mass, slope = out[0], out[1]
    for lane in range(level.size):
        mass[lane] = slope[lane] = 0.0
    for k in range(heights.shape[0]):
        for lane in range(level.size):
            z = (level[lane] - heights[k, lane]) / blur[lane]
            z = where(z < 1.0, where(z > -1.0, z, -1.0), 1.0)
            mass[lane] += weights[k, lane] * (0.5 + z * (0.75 - 0.25 * z * z))
            slope[lane] += weights[k, lane] * 0.75 * (1.0 - z * z)
    for lane in range(level.size):
        slope[lane] /= blur[lane]


@kernel
def add_excess(heights: Matrix, weights: Matrix, level: Vector, blur: Vector, out: Vector) -> None:
    """The mass by which the density exceeds exp(level), where it does.

    Its corner at that level is rounded by the kernel 15 (3 - 10 x^2 + 7 x^4) / 32, which leaves its integral alone.
    """
    for k in range(heights.shape[0]):
        for lane in range(level.size):
            z = heights[k, lane] - level[lane]
            x = abs(z) / blur[lane]
            rounding = blur[lane] / 64.0 * (5.0 - 32.0 * x + x * x * (45.0 + x * x * (7.0 * x * x - 25.0)))
            out[lane] += weights[k, lane] * (where(z > 0.0, 1.0 - exp(-z), 0.0) + where(x < 1.0, rounding, 0.0))
