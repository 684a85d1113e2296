"""The distribution of any target under a gridded posterior.

Along each grid line the density and the target are cubics between nodes, so the probability of y <= c on
that line is exact to fourth order. The lines are then summed. They run along the axis on which the target
changes more, which keeps that sum smooth. Where that axis differs from place to place, each node's weight is
shared between its row and its column.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simstudy_kernels.compiler import IndexMatrix, Matrix, Vector, inlined, inner
from simstudy_kernels.math.elementary import where
from simstudy_kernels.math.rows import BLOCK, room, row

DENSITY, DENSITY_SLOPE, MASS, TARGET, TARGET_SLOPE, SHARE, SHARE_SLOPE = OF_A_NODE = range(7)
"""Slopes are per node step. MASS is summed from the line's start. SHARE is the line's share of the node's weight."""
TOTAL, LOWEST, HIGHEST, MEAN, SPREAD, SKEWNESS, RUNS = FACTS = range(7)
FIRST, LAST, LOWER_CELL, UPPER_CELL = RUN = range(4)
"""Nodes. The cells are those last found under the mean and over it: a search comes back to them."""
ROW_SUMS, BY_ROW, BY_COLUMN, BOTH_WAYS = range(4)
"""ROW_SUMS suits a function of the outer coordinate alone."""
_NEGLIGIBLE = 1e-9
_VECTOR = 8
_BATCH = BLOCK - _VECTOR


class Lines(NamedTuple):
    """One lane's lines, end to end."""

    nodes: Matrix
    runs: IndexMatrix
    """Stretches of a line on which the target only rises or only falls."""
    facts: Vector


@inner
def _slopes(values: Any, count: int, size: int, out: Any) -> None:
    """Of `count` lines. One long loop runs over their joins, which are then mended."""
    for k in range(2, count * size - 2):
        out[k] = (8.0 * (values[k + 1] - values[k - 1]) - (values[k + 2] - values[k - 2])) * (1 / 12)
    for line in range(count):
        k, end = line * size, line * size + size - 1
        out[k], out[k + 1] = values[k + 1] - values[k], 0.5 * (values[k + 2] - values[k])
        out[end], out[end - 1] = values[end] - values[end - 1], 0.5 * (values[end] - values[end - 2])


@inner
def _finish_lines(lines: Lines, start: int, count: int, size: int, shared: bool) -> None:
    """For `count` lines from the node `start` on. MASS comes holding the log density."""
    nodes = lines.nodes
    f, slope, mass = row(nodes, DENSITY, start), row(nodes, DENSITY_SLOPE, start), row(nodes, MASS, start)
    _slopes(mass, count, size, slope)
    _slopes(row(nodes, TARGET, start), count, size, row(nodes, TARGET_SLOPE, start))
    for k in range(count * size):
        # Any steeper, and the cubic could dip below 0.
        slope[k] = f[k] * where(slope[k] < -3.0, -3.0, where(slope[k] > 3.0, 3.0, slope[k]))
    if shared:
        share, share_slope = row(nodes, SHARE, start), row(nodes, SHARE_SLOPE, start)
        _slopes(share, count, size, share_slope)
        for k in range(count * size):
            slope[k], f[k] = slope[k] * share[k] + f[k] * share_slope[k], f[k] * share[k]
    for k in range(1, count * size):
        mass[k] = 0.5 * (f[k - 1] + f[k]) + (slope[k - 1] - slope[k]) * (1 / 12)
    for line in range(count):
        total = mass[line * size] = 0.0
        for k in range(line * size + 1, line * size + size):
            total = mass[k] = total + mass[k]
        if total > _NEGLIGIBLE:
            lines.facts[TOTAL] += total
            _add_runs(lines, start + line * size, start + line * size + size - 1)


@inlined
def _add_runs(lines: Lines, first: int, last: int) -> None:
    """Those of one line, as far as one node beyond its weight."""
    f, y, facts = row(lines.nodes, DENSITY, 0), row(lines.nodes, TARGET, 0), lines.facts
    while f[first] == 0.0 and f[first + 1] == 0.0:
        first += 1
    while f[last] == 0.0 and f[last - 1] == 0.0:
        last -= 1
    while first < last:
        sign, end = 1.0 if y[first + 1] >= y[first] else -1.0, first + 1
        while end < last and sign * (y[end + 1] - y[end]) >= 0.0:
            end += 1
        run = lines.runs[int(facts[RUNS])]
        run[FIRST], run[LAST] = first, end
        run[LOWER_CELL] = run[UPPER_CELL] = (first + end - 1) >> 1
        facts[LOWEST], facts[HIGHEST] = min(facts[LOWEST], y[first], y[end]), max(facts[HIGHEST], y[first], y[end])
        facts[RUNS] += 1.0
        first = end


@inner
def _row_share(targets: Matrix, i: int, j: int) -> float:
    rows, columns = targets.shape
    down = targets[min(i + 1, rows - 1), j] - targets[max(i - 1, 0), j]
    along = targets[i, min(j + 1, columns - 1)] - targets[i, max(j - 1, 0)]
    return 1.0 / (1.0 + (down / along) ** 4) if along != 0.0 else 0.0


@inner
def _copy(values: Matrix, by_column: bool, out: Any) -> None:
    (rows, columns), flat = values.shape, row(values, 0, 0)
    if by_column:
        for j in range(columns):
            for i in range(rows):
                out[j * rows + i] = flat[i * columns + j]
    else:
        for k in range(rows * columns):
            out[k] = flat[k]


@inner
def _clear(lines: Lines) -> None:
    lines.facts[TOTAL], lines.facts[LOWEST], lines.facts[HIGHEST] = 0.0, math.inf, -math.inf
    lines.facts[RUNS] = 0.0


@inner
def lay_lines(logs: Matrix, weights: Matrix, targets: Matrix, way: int, lines: Lines) -> None:
    """From one lane's grid, in any way but ROW_SUMS."""
    (rows, columns), nodes = logs.shape, lines.nodes
    _clear(lines)
    for turn in range(1 + (way == BOTH_WAYS)):
        by_column, start = way == BY_COLUMN or turn == 1, turn * rows * columns
        _copy(weights, by_column, row(nodes, DENSITY, start))
        _copy(logs, by_column, row(nodes, MASS, start))
        _copy(targets, by_column, row(nodes, TARGET, start))
        for i in range(rows if way == BOTH_WAYS else 0):
            for j in range(columns):
                place = j * rows + i if by_column else i * columns + j
                nodes[SHARE, start + place] = abs(by_column - _row_share(targets, i, j))
        count, size = (columns, rows) if by_column else (rows, columns)
        _finish_lines(lines, start, count, size, way == BOTH_WAYS)


@inner
def lay_row_sums(weights: Matrix, targets: Matrix, lane: int, lines: Lines) -> None:
    """One line, from each row's weight and target [row, lane]."""
    _clear(lines)
    for i in range(len(weights)):
        lines.nodes[DENSITY, i], lines.nodes[TARGET, i] = weights[i, lane], targets[i, lane]
        lines.nodes[MASS, i] = math.log(weights[i, lane] + 1e-30)
    _finish_lines(lines, 0, 1, len(weights), False)


@inlined
def _cubic(start: float, end: float, start_slope: float, end_slope: float) -> tuple[float, float]:
    """The second and third coefficients of the Hermite cubic on (0, 1)."""
    rise = end - start
    return 3.0 * rise - 2.0 * start_slope - end_slope, start_slope + end_slope - 2.0 * rise


@inlined
def _clip(x: float, low: float, high: float) -> float:
    return where(x < low, low, where(x > high, high, x))


@inner
def _over_runs(lines: Lines, begin: int, end: int, c: float) -> tuple[float, float]:
    """The mass under c on at most _BATCH runs, and its derivative.

    The cells that c crosses are gathered first, so that their cubics are solved side by side.
    """
    nodes, runs, below, cells = lines.nodes, lines.runs, 0.0, 0
    f, slope, mass = row(nodes, DENSITY, 0), row(nodes, DENSITY_SLOPE, 0), row(nodes, MASS, 0)
    y, y_slope = row(nodes, TARGET, 0), row(nodes, TARGET_SLOPE, 0)
    cursor = LOWER_CELL if c < lines.facts[MEAN] else UPPER_CELL
    share, rise, s0, s1, f0, f1, d0, d1 = room(), room(), room(), room(), room(), room(), room(), room()
    for r in range(begin, end):
        run = runs[np.uint64(r)]  # unsigned, so that it is not checked for wrapping
        first, last, k = run[FIRST], run[LAST], run[np.uint64(cursor)]
        sign = where(y[first] < y[last], 1.0, -1.0)
        if sign * y[k] >= sign * c or not sign * c < sign * y[k + 1]:
            if c >= max(y[first], y[last]):
                below += mass[last] - mass[first]
                continue
            if not c > min(y[first], y[last]):
                continue
            while sign * c > sign * y[k + 1]:
                k += 1
            while sign * c <= sign * y[k]:
                k -= 1
            run[cursor] = k
        below += where(sign > 0.0, mass[k] - mass[first], mass[last] - mass[k])
        share[cells], rise[cells], s0[cells], s1[cells] = c - y[k], y[k + 1] - y[k], y_slope[k], y_slope[k + 1]
        f0[cells], f1[cells], d0[cells], d1[cells] = f[k], f[k + 1], slope[k], slope[k + 1]
        cells += 1
    if not cells:
        return below, 0.0
    for k in range(cells, cells + _VECTOR):  # spare cells, so that no loop has a scalar remainder
        share[k], rise[k], s0[k], s1[k], f0[k], f1[k], d0[k], d1[k] = 0.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0
    padded = (cells + _VECTOR - 1) & -_VECTOR
    per_rise, t, per_slope, change = room(), room(), room(), room()
    for k in range(padded):
        per_rise[k], change[k] = 1.0 / rise[k], 1.0
        t[k] = share[k] = share[k] * per_rise[k]
        # Slopes within (0, 3) keep the cubic monotone.
        s0[k], s1[k] = _clip(s0[k] * per_rise[k], 0.05, 2.9), _clip(s1[k] * per_rise[k], 0.05, 2.9)
    for _ in range(12):
        unsettled = 0
        for k in range(padded):
            (a2, a3), now, moving = _cubic(0.0, 1.0, s0[k], s1[k]), t[k], abs(change[k]) >= 3e-4
            per_slope[k] = where(moving, 1.0 / (s0[k] + now * (2.0 * a2 + 3.0 * a3 * now)), per_slope[k])
            change[k] = where(moving, (now * (s0[k] + now * (a2 + a3 * now)) - share[k]) * per_slope[k], 0.0)
            t[k] = _clip(now - change[k], 0.0, 1.0)
            unsettled += abs(change[k]) >= 3e-4
        if not unsettled:
            break
    reached, densities, density = room(), room(), 0.0
    for k in range(padded):
        (b2, b3), now = _cubic(f0[k], f1[k], d0[k], d1[k]), t[k]
        inside = now * (f0[k] + now * (0.5 * d0[k] + now * (b2 * (1 / 3) + now * 0.25 * b3)))
        reached[k] = where(rise[k] > 0.0, inside, -inside)
        densities[k] = (f0[k] + now * (d0[k] + now * (b2 + now * b3))) * per_slope[k] * abs(per_rise[k])
    for k in range(cells):
        below, density = below + reached[k], density + densities[k]
    return below, density


@inner
def distribution(lines: Lines, c: float) -> tuple[float, float]:
    """P(y <= c), and the density of y at c."""
    below, density, runs = 0.0, 0.0, int(lines.facts[RUNS])
    for begin in range(0, runs, _BATCH):
        mass, slope = _over_runs(lines, begin, min(begin + _BATCH, runs), c)
        below, density = below + mass, density + slope
    return below / lines.facts[TOTAL], density / lines.facts[TOTAL]
