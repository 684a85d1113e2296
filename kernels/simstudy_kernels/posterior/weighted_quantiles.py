"""Quantiles and shortest intervals of a target under weighted draws."""

import math

from simstudy_kernels.compiler import IndexMatrix, Matrix, Vector, inner, kernel
from simstudy_kernels.math.links import natural

_WIDEST_SPLIT = 7.0  # in log-odds: a tail this much smaller than the other is as good as empty, unless it holds draws
_NODES = 6  # on each side, in a local fit of the widths
_REACH = 5.5  # of that fit, in log-odds, with one draw outside the interval; more draws narrow it
_RAGGEDNESS = 0.12  # of the widths, as a share, likewise


@inner
def _quantile(values: Vector, shares: Vector, p: float) -> float:
    low, high = 0, values.size - 1
    if not shares[low] < p < shares[high]:
        return values[low] if p <= shares[low] else values[high]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if shares[middle] <= p else (low, middle)
    if not math.isfinite(values[high] - values[low]):
        return values[low] + values[high]
    return values[low] + (values[high] - values[low]) * (p - shares[low]) / (shares[high] - shares[low])


@inner
def _ends(values: Vector, shares: Vector, level: float, split: float) -> tuple[float, float]:
    """The interval whose two tails have these log-odds."""
    p = (1.0 - level) / (1.0 + math.exp(-split))
    return _quantile(values, shares, p), _quantile(values, shares, p + level)


@inner
def _width(values: Vector, shares: Vector, link: int, level: float, split: float) -> float:
    lower, upper = _ends(values, shares, level, split)
    return natural(link, upper) - natural(link, lower)


@inner
def _smooth_minimum(values: Vector, shares: Vector, link: int, level: float, split: float, reach: float) -> float:
    """The least of ragged widths is too short, so move to the minimum of a cubic fitted to those within `reach`."""
    sums, squares, fourths, sixths = 0.0, 0.0, 0.0, 0.0
    first, second, third = 0.0, 0.0, 0.0
    for node in range(-_NODES, _NODES + 1):
        x = node / _NODES
        width = _width(values, shares, link, level, split + reach * x)
        sums, first, second, third = sums + width, first + x * width, second + x * x * width, third + x**3 * width
        squares, fourths, sixths = squares + x * x, fourths + x**4, sixths + x**6
    count = 2.0 * _NODES + 1.0
    slope = (sixths * first - fourths * third) / (squares * sixths - fourths * fourths)
    bend = (count * second - squares * sums) / (count * fourths - squares * squares)
    if not bend > 0.0:
        return split
    return split + reach * min(max(-0.5 * slope / bend, -0.5), 0.5)


@inner
def _scan(values: Vector, shares: Vector, link: int, level: float, middle: float, step: float, steps: int) -> float:
    """The split with the least width; the lowest, if they are all infinite."""
    best, least = middle - steps * step, math.inf
    for node in range(-steps, steps + 1):
        width = _width(values, shares, link, level, middle + node * step)
        best, least = (middle + node * step, width) if width < least else (best, least)
    return best


@inner
def _shortest(values: Vector, shares: Vector, link: int, level: float, outside: float) -> tuple[float, float]:
    """`outside` is the number of draws beyond the interval."""
    reach = min(_REACH * outside**-0.25, 0.5 * _REACH)
    step = min(0.5 * reach, 0.5)
    widest = max(_WIDEST_SPLIT, math.log(outside) + 1.0)
    best = _scan(values, shares, link, level, 0.0, step, int(widest / step))
    if abs(best) > widest - step:
        return _ends(values, shares, level, math.copysign(math.inf, best))
    for _ in range(4):
        smooth = _smooth_minimum(values, shares, link, level, best, reach)
        smooth = _smooth_minimum(values, shares, link, level, smooth, reach)
        longest = _width(values, shares, link, level, best) * (1.0 + _RAGGEDNESS / math.sqrt(outside))
        if _width(values, shares, link, level, smooth) <= longest:
            return _ends(values, shares, level, smooth)
        reach, step = reach / 4, step / 4  # the widths have a corner, as they do beside a second mode
        best = _scan(values, shares, link, level, best, step, 4)
    return _ends(values, shares, level, best)


@kernel
def weighted_quantiles(
    y: Matrix, weights: Matrix, order: IndexMatrix, link: int, shares: Vector, level: float, work: Matrix, out: Matrix
) -> None:
    """Fill `out` with y at each of `shares`, then, if `level` is above 0, with the ends of the shortest interval.

    The first three are [lane, draw], and `order` sorts y. `work` has two rows.
    """
    draws = y.shape[1]
    for lane in range(y.shape[0]):
        count, below = 0, 0.0
        for k in range(draws):
            weight = weights[lane, order[lane, k]]
            if weight > 0.0:
                work[0, count], work[1, count] = y[lane, order[lane, k]], below + 0.5 * weight
                count, below = count + 1, below + weight
        if count == 0:
            continue
        values, reached = work[0, :count], work[1, :count]
        for row in range(shares.size):
            out[row, lane] = _quantile(values, reached, shares[row])
        if level > 0.0:
            ends = _shortest(values, reached, link, level, draws * (1.0 - level))
            out[shares.size, lane], out[shares.size + 1, lane] = ends
