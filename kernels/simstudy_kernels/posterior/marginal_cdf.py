"""The distribution of any target under a gridded posterior.

Along each grid line the density and the target are cubics between nodes, so the probability of y <= c on
that line is exact to fourth order. The lines are then summed. They run along the axis on which the target
changes more, which keeps that sum smooth. Where that axis differs from place to place, each node's weight is
shared between its row and its column.
"""

import math
from typing import NamedTuple

from simstudy_kernels.compiler import Cube, IndexMatrix, Matrix, Vector, inlined, inner

LINE, FIRST, LAST, SIGN, CURSOR = RUN = range(5)
TOTAL, LOWEST, HIGHEST, MEAN, SPREAD, SKEWNESS, RUNS = FACTS = range(7)
ROW_SUMS, BY_ROW, BY_COLUMN, BOTH_WAYS = range(4)
"""ROW_SUMS suits a function of the outer coordinate alone."""
_NEGLIGIBLE = 1e-9


class Lines(NamedTuple):
    """One lane's lines. Slopes are per node step."""

    density: Matrix
    density_slope: Matrix
    mass: Matrix
    target: Matrix
    target_slope: Matrix
    share: Matrix
    """Two rows: the current line's share of each node's weight, and its slope."""
    runs: IndexMatrix
    """Stretches of a line on which the target only rises or only falls."""
    facts: Vector


@inner
def _slopes(values: Vector, size: int, out: Vector) -> None:
    for k in range(size - 4):
        out[k + 2] = (8.0 * (values[k + 3] - values[k + 1]) - (values[k + 4] - values[k])) * (1 / 12)
    out[0], out[1] = values[1] - values[0], 0.5 * (values[2] - values[0])
    out[size - 1], out[size - 2] = values[size - 1] - values[size - 2], 0.5 * (values[size - 1] - values[size - 3])


@inner
def _finish_line(lines: Lines, line: int, size: int, shared: bool, runs: int) -> int:
    """`mass` comes holding the log density. Returns the new number of runs."""
    f, slope, mass, y = lines.density[line], lines.density_slope[line], lines.mass[line], lines.target[line]
    _slopes(mass, size, slope)
    _slopes(y, size, lines.target_slope[line])
    for k in range(size):
        slope[k] = f[k] * min(max(slope[k], -3.0), 3.0)  # steeper, and the cubic could dip below 0
    if shared:
        share, share_slope = lines.share[0], lines.share[1]
        _slopes(share, size, share_slope)
        for k in range(size):
            slope[k], f[k] = slope[k] * share[k] + f[k] * share_slope[k], f[k] * share[k]
    total, first, last = 0.0, 0, size - 1
    mass[0] = 0.0
    for k in range(size - 1):
        total += 0.5 * (f[k] + f[k + 1]) + (slope[k] - slope[k + 1]) * (1 / 12)
        mass[k + 1] = total
    if not total > _NEGLIGIBLE:
        return runs
    while f[first] == 0.0:
        first += 1
    while f[last] == 0.0:
        last -= 1
    first, last = max(first - 1, 0), min(last + 1, size - 1)
    lines.facts[TOTAL] += total
    while first < last:
        sign, end = 1 if y[first + 1] >= y[first] else -1, first + 1
        while end < last and sign * (y[end + 1] - y[end]) >= 0.0:
            end += 1
        run = lines.runs[runs]
        run[LINE], run[FIRST], run[LAST], run[SIGN], run[CURSOR] = line, first, end, sign, (first + end - 1) // 2
        lines.facts[LOWEST] = min(lines.facts[LOWEST], y[first], y[end])
        lines.facts[HIGHEST] = max(lines.facts[HIGHEST], y[first], y[end])
        runs, first = runs + 1, end
    return runs


@inner
def _row_share(targets: Cube, i: int, j: int, lane: int) -> float:
    rows, columns = targets.shape[:2]
    down = targets[min(i + 1, rows - 1), j, lane] - targets[max(i - 1, 0), j, lane]
    along = targets[i, min(j + 1, columns - 1), lane] - targets[i, max(j - 1, 0), lane]
    return 1.0 / (1.0 + (down / along) ** 4) if along != 0.0 else 0.0


@inner
def lay_lines(logs: Cube, weights: Cube, targets: Cube, lane: int, way: int, lines: Lines) -> None:
    rows, columns = logs.shape[:2]
    lines.facts[TOTAL], lines.facts[LOWEST], lines.facts[HIGHEST] = 0.0, math.inf, -math.inf
    runs = 0
    if way == ROW_SUMS:
        for i in range(rows):
            total = 0.0
            for j in range(columns):
                total += weights[i, j, lane]
            lines.density[0, i], lines.mass[0, i] = total, math.log(total + 1e-30)
            lines.target[0, i] = targets[i, columns // 2, lane]
        runs = _finish_line(lines, 0, rows, False, runs)
    for line in range(rows if way == BY_COLUMN else 0, (0, rows, rows + columns, rows + columns)[way]):
        by_column = line >= rows
        size = rows if by_column else columns
        for k in range(size):
            i, j = (k, line - rows) if by_column else (line, k)
            lines.density[line, k], lines.mass[line, k] = weights[i, j, lane], logs[i, j, lane]
            lines.target[line, k] = targets[i, j, lane]
            if way == BOTH_WAYS:
                lines.share[0, k] = abs(by_column - _row_share(targets, i, j, lane))
        runs = _finish_line(lines, line, size, way == BOTH_WAYS, runs)
    lines.facts[RUNS] = runs


@inlined
def _cubic(start: float, end: float, start_slope: float, end_slope: float) -> tuple[float, float]:
    """The second and third coefficients of the Hermite cubic on (0, 1)."""
    rise = end - start
    return 3.0 * rise - 2.0 * start_slope - end_slope, start_slope + end_slope - 2.0 * rise


@inner
def distribution(lines: Lines, c: float) -> tuple[float, float]:
    """P(y <= c), and the density of y at c."""
    below = density = 0.0
    y, mass = lines.target, lines.mass
    for r in range(int(lines.facts[RUNS])):
        run = lines.runs[r]
        line, first, last, sign, k = run[LINE], run[FIRST], run[LAST], float(run[SIGN]), run[CURSOR]
        if c >= max(y[line, first], y[line, last]):
            below += mass[line, last] - mass[line, first]
        elif c > min(y[line, first], y[line, last]):
            while sign * (c - y[line, k + 1]) > 0.0:
                k += 1
            while sign * (c - y[line, k]) <= 0.0:
                k -= 1
            run[CURSOR] = k
            rise = y[line, k + 1] - y[line, k]
            per_rise = 1.0 / rise
            share = (c - y[line, k]) * per_rise
            # Slopes within (0, 3) keep the cubic monotone.
            s0 = min(max(lines.target_slope[line, k] * per_rise, 0.05), 2.9)
            s1 = min(max(lines.target_slope[line, k + 1] * per_rise, 0.05), 2.9)
            a2, a3 = _cubic(0.0, 1.0, s0, s1)
            t = share
            for _ in range(12):
                per_slope = 1.0 / (s0 + t * (2.0 * a2 + 3.0 * a3 * t))
                change = (t * (s0 + t * (a2 + a3 * t)) - share) * per_slope
                t = min(max(t - change, 0.0), 1.0)
                if abs(change) < 3e-4:
                    break
            f0, d0 = lines.density[line, k], lines.density_slope[line, k]
            b2, b3 = _cubic(f0, lines.density[line, k + 1], d0, lines.density_slope[line, k + 1])
            reached = mass[line, k] + t * (f0 + t * (0.5 * d0 + t * (b2 * (1 / 3) + t * 0.25 * b3)))
            below += reached - mass[line, first] if sign > 0.0 else mass[line, last] - reached
            density += (f0 + t * (d0 + t * (b2 + t * b3))) * per_slope * abs(per_rise)
    return below / lines.facts[TOTAL], density / lines.facts[TOTAL]
