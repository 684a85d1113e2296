"""Quantiles and shortest intervals of a target under a gridded posterior."""

import math

from simstudy_kernels.compiler import Cube, Matrix, Vector, inner, kernel
from simstudy_kernels.math.elementary import where
from simstudy_kernels.math.links import EXPONENTIAL, IDENTITY, log_slope, natural
from simstudy_kernels.posterior.marginal_cdf import (
    BOTH_WAYS,
    BY_COLUMN,
    BY_ROW,
    HIGHEST,
    LOWEST,
    MEAN,
    ROW_SUMS,
    RUNS,
    SKEWNESS,
    SPREAD,
    Lines,
    distribution,
    lay_lines,
    lay_row_sums,
)

_EDGE = 14.0  # a tail this many log-odds smaller than the other one counts as empty
_STEEP, _MOST_MISFIT = 1.7, 2e-3  # lines misfit where the target changes this much faster across them than along
_SKEWED = 0.4  # with this spread in y, g's own density is so flat at one end that its bound is sensitive
_OFFSET, _SQUARE, _CUBE, _ALONG, _BAD_FOR_ROWS, _BAD_FOR_COLUMNS, _MIDDLE, WAY, AWKWARD = SUMS = range(9)


@inner
def _quantile(lines: Lines, p: float, y: float) -> tuple[float, float]:
    """Newton's method on the log of the nearer tail, from y, within a bracket; NaN if it fails. Also the density."""
    low, high, density = lines.facts[LOWEST], lines.facts[HIGHEST], 0.0
    unit = lines.facts[SPREAD] if lines.facts[SPREAD] < 1.0 else 1.0
    for _ in range(100):
        if not low < y < high:
            # On a plateau y may run to 1e300, which plain halving would never come back from.
            y = unit * math.sinh(0.5 * (math.asinh(low / unit) + math.asinh(high / unit)))
            y = y if low < y < high else 0.5 * (low + high)
        below, density = distribution(lines, y)
        low, high = (y, high) if below < p else (low, y)
        if high - low <= 1e-13 * abs(y):
            break
        tail, wanted, sign = (below, p, 1.0) if p < 0.5 else (1.0 - below, 1.0 - p, -1.0)
        miss = math.log(wanted / tail)
        step = sign * miss * tail / density
        if abs(miss) < 2e-4:
            return (y + step if density > 0.0 else y), density
        y += step
    return (min(max(y, low), high) if high - low <= 1e-9 * (abs(low) + unit) else math.nan), density


@inner
def _rough_score(p: float) -> float:
    return 4.91 * (p**0.14 - (1.0 - p) ** 0.14)


@inner
def _rough_quantile(lines: Lines, p: float) -> float:
    """By Cornish and Fisher's expansion."""
    u = _rough_score(p)
    return lines.facts[MEAN] + lines.facts[SPREAD] * (u + lines.facts[SKEWNESS] * (u * u - 1.0) / 6.0)


@inner
def _rough_split(lines: Lines, link: int, score: float) -> float:
    """By the same expansion, for an interval that reaches about `score` standard deviations to each side."""
    centre, spread = lines.facts[MEAN], lines.facts[SPREAD]
    lean = 0.5 * (log_slope(link, centre + spread) - log_slope(link, centre - spread)) + lines.facts[SKEWNESS] / 3.0
    return min(max(-2.0 * (score + 0.38) * lean, -3.5), 3.5)


@inner
def _scan_splits(lines: Lines, link: int, level: float) -> float:
    """The width may have several minima: start near the least."""
    best, least = 0.0, math.inf
    lower, upper = _rough_quantile(lines, 0.01 * (1.0 - level)), _rough_quantile(lines, level)
    for z in (-6.0, -3.5, -2.0, -1.0, 0.0, 1.0, 2.0, 3.5, 6.0):
        p = (1.0 - level) / (1.0 + math.exp(-z))
        lower, upper = _quantile(lines, p, lower)[0], _quantile(lines, p + level, upper)[0]
        width = natural(link, upper) - natural(link, lower)
        best, least = (z, width) if width < least else (best, least)
    return best


@inner
def _shortest(lines: Lines, link: int, level: float, z: float) -> tuple[float, float]:
    """Find the split of the tails, as log-odds z, at which the target's own density is equal at both ends."""
    left, right, p = -math.inf, math.inf, (1.0 - level) / (1.0 + math.exp(-z))
    lower, upper = _rough_quantile(lines, p), _rough_quantile(lines, p + level)
    last_z = last_gap = math.nan
    for _ in range(60):
        lower, lower_density = _quantile(lines, p, lower)
        upper, upper_density = _quantile(lines, p + level, upper)
        gap = math.log(lower_density / upper_density) - log_slope(link, lower) + log_slope(link, upper)
        left, right = (z, right) if gap < 0.0 else (left, z)
        slope = (gap - last_gap) / (z - last_z)
        new = z + min(max(-gap / (slope if slope > 0.02 else 0.8 if math.isnan(slope) else 0.02), -4.0), 4.0)
        if not left <= new <= right:
            new = 0.5 * (max(left, z - 4.0) + min(right, z + 4.0))
        new_p = (1.0 - level) / (1.0 + math.exp(-new))
        finished = abs(new - z) < 3e-3 or abs(new) > _EDGE
        if lower_density > 0.0 and upper_density > 0.0 and abs(new) <= _EDGE:
            rest = 1.0 - level - p
            lower += math.log(new_p / p) * p / lower_density
            upper -= math.log((1.0 - level - new_p) / rest) * rest / upper_density
        if finished:
            break
        last_z, last_gap, z, p = z, gap, new, new_p
    # A density that is monotone or U-shaped has its shortest interval at an edge.
    lowest, highest = lines.facts[LOWEST], lines.facts[HIGHEST]
    for from_below in (True, False):
        if from_below or link not in (IDENTITY, EXPONENTIAL) or z > 4.0:
            p = level if from_below else 1.0 - level
            reach = natural(link, upper) - natural(link, lowest) if from_below else 0.0
            if reach < 2.0 * (natural(link, upper) - natural(link, lower)):
                inside, _ = _quantile(lines, p, _rough_quantile(lines, p))
                start, end = (lowest, inside) if from_below else (inside, highest)
                if natural(link, end) - natural(link, start) < natural(link, upper) - natural(link, lower):
                    lower, upper = start, end
    return lower, upper


@inner
def _choose_way(rows: int, sums: Matrix, lane: int) -> int:
    if rows == 1:
        return BY_ROW
    if sums[_ALONG, lane] == 0.0:
        return ROW_SUMS
    if min(sums[_BAD_FOR_ROWS, lane], sums[_BAD_FOR_COLUMNS, lane]) > _MOST_MISFIT:
        return BOTH_WAYS
    return BY_ROW if sums[_BAD_FOR_ROWS, lane] <= sums[_BAD_FOR_COLUMNS, lane] else BY_COLUMN


@kernel
def survey(weights: Cube, targets: Cube, sums: Matrix, by_row: Cube) -> None:
    """Choose each lane's WAY, and put each row's weight and middle target in `by_row`. Both outputs come zeroed."""
    rows, columns, lanes = weights.shape
    middle = targets[rows // 2, columns // 2]
    for i in range(rows):
        for j in range(columns):
            weight, here = weights[i, j], targets[i, j]
            above, beside = targets[i - 1 if i else min(1, rows - 1), j], targets[i, j - 1 if j else 1]
            for lane in range(lanes):
                offset = where(weight[lane] > 1e-6, here[lane] - middle[lane], 0.0)
                sums[_OFFSET, lane] += weight[lane] * offset
                sums[_SQUARE, lane] += weight[lane] * offset * offset
                sums[_CUBE, lane] += weight[lane] * offset * offset * offset
                by_row[0, i, lane] += weight[lane]
            for lane in range(lanes):
                down, along = abs(here[lane] - above[lane]), abs(here[lane] - beside[lane])
                sums[_ALONG, lane] += weight[lane] * along
                sums[_BAD_FOR_ROWS, lane] += where(down > _STEEP * along, weight[lane], 0.0)
                sums[_BAD_FOR_COLUMNS, lane] += where(along > _STEEP * down, weight[lane], 0.0)
        for lane in range(lanes):
            by_row[1, i, lane] = targets[i, columns // 2, lane]
    for lane in range(lanes):
        sums[_MIDDLE, lane], sums[WAY, lane] = middle[lane], _choose_way(rows, sums, lane)


@inner
def _describe(lines: Lines, sums: Matrix, lane: int) -> None:
    offset, square = sums[_OFFSET, lane], sums[_SQUARE, lane]
    spread = math.sqrt(max(square - offset * offset, 1e-30))
    skewness = (sums[_CUBE, lane] - offset * (3.0 * square - 2.0 * offset * offset)) / spread**3
    lines.facts[MEAN], lines.facts[SPREAD] = sums[_MIDDLE, lane] + offset, spread
    lines.facts[SKEWNESS] = skewness if abs(skewness) < 1.0 else 0.0  # beyond that, the expansion is no guide


@kernel
def grid_quantiles(
    logs: Cube,
    weights: Cube,
    targets: Cube,
    sums: Matrix,
    by_row: Cube,
    link: int,
    shares: Vector,
    level: float,
    lines: Lines,
    out: Matrix,
) -> None:
    """Fill `out` with y at each of `shares`, then, if `level` is above 0, with the ends of the shortest interval.

    The first three are [lane, row, column], and are not read for a lane whose way is ROW_SUMS. `targets` must be
    finite. The next two are from `survey`. sums[AWKWARD] marks the answers that need a check.
    """
    score = _rough_score(0.5 * (1.0 + level))
    for lane in range(sums.shape[1]):
        way = int(sums[WAY, lane])
        if way == ROW_SUMS:
            lay_row_sums(by_row[0], by_row[1], lane, lines)
        else:
            lay_lines(logs[lane], weights[lane], targets[lane], way, lines)
        if lines.facts[RUNS] == 0:
            continue
        _describe(lines, sums, lane)
        skewed = link != IDENTITY and not lines.facts[SPREAD] <= _SKEWED
        awkward = way == BOTH_WAYS or (way != ROW_SUMS and skewed and by_row.shape[1] > 1)
        sums[AWKWARD, lane] = awkward
        for row in range(shares.size):
            out[row, lane], _ = _quantile(lines, shares[row], _rough_quantile(lines, shares[row]))
        if level > 0.0:
            z = _scan_splits(lines, link, level) if awkward or skewed else _rough_split(lines, link, score)
            out[shares.size, lane], out[shares.size + 1, lane] = _shortest(lines, link, level, z)
