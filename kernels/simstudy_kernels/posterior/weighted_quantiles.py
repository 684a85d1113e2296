"""Quantiles and shortest intervals of a target under weighted draws."""

import math
from typing import NamedTuple

import numpy as np

from simstudy_kernels.compiler import IndexMatrix, Indices, Matrix, Vector, inner, kernel
from simstudy_kernels.math.elementary import exp, to_bits, where
from simstudy_kernels.math.links import to_natural

BATCH = 64
_WIDEST_SPLIT = 7.0  # in log-odds: a tail this much smaller than the other is as good as empty, unless it holds draws
_NODES = 6  # on each side, in a local fit of the widths
_REACH = 5.5  # of that fit, in log-odds, with one draw outside the interval; more draws narrow it
_RAGGEDNESS = 0.12  # of the widths, as a share, likewise
_ALL_BUT_SIGN = 2**63 - 1


class Ladder(NamedTuple):
    """One lane's sorted draws, and room to look up a batch of shares in them."""

    values: Vector
    reached: Vector
    """The weight below each, with half of its own."""
    asked: Vector
    """Shares, which `_look_up` turns into quantiles."""
    places: Indices


@inner
def _look_up(ladder: Ladder, size: int, count: int) -> None:
    """The bisections go in step, and never jump, so that the CPU overlaps them."""
    values, reached, asked, places = ladder
    for k in range(count):
        places[k] = 0
    left = size - 1
    while left > 1:
        half = left >> 1
        for k in range(count):
            places[k] += half & -int(reached[np.uint64(places[k] + half)] <= asked[k])
        left -= half
    for k in range(count):
        low, high, p = np.uint64(places[k]), np.uint64(min(places[k] + 1, size - 1)), asked[k]
        rise = values[high] - values[low]
        between = values[low] + rise * (p - reached[low]) / (reached[high] - reached[low])
        between = where(abs(rise) < math.inf, between, values[low] + values[high])
        asked[k] = where(p <= reached[0], values[0], where(p < reached[size - 1], between, values[size - 1]))


@inner
def _ends(ladder: Ladder, size: int, level: float, split: float, step: float, count: int) -> None:
    """Leave in `asked` the lower ends, and then the upper ones, of intervals with evenly spaced splits.

    A split is the log-odds of an interval's two tails.
    """
    lower, upper = ladder.asked, ladder.asked[count:]
    for k in range(count):
        lower[k] = (1.0 - level) / (1.0 + exp(-(split + k * step)))
    for k in range(count):
        upper[k] = lower[k] + level
    _look_up(ladder, size, 2 * count)


@inner
def _widths(ladder: Ladder, size: int, link: int, level: float, split: float, step: float, count: int) -> None:
    """Leave in `asked` the widths of those intervals."""
    _ends(ladder, size, level, split, step, count)
    ends = ladder.asked
    to_natural(link, ends[: 2 * count])
    for k in range(count):
        ends[k] = ends[count + k] - ends[k]


@inner
def _smooth_minimum(ladder: Ladder, size: int, link: int, level: float, split: float, reach: float) -> float:
    """The least of ragged widths is too short, so move to the minimum of a cubic fitted to those within `reach`."""
    _widths(ladder, size, link, level, split - reach, reach / _NODES, 2 * _NODES + 1)
    sums, squares, fourths, sixths = 0.0, 0.0, 0.0, 0.0
    first, second, third = 0.0, 0.0, 0.0
    for node in range(-_NODES, _NODES + 1):
        x, width = node / _NODES, ladder.asked[node + _NODES]
        sums, first, second, third = sums + width, first + x * width, second + x * x * width, third + x**3 * width
        squares, fourths, sixths = squares + x * x, fourths + x**4, sixths + x**6
    count = 2.0 * _NODES + 1.0
    slope = (sixths * first - fourths * third) / (squares * sixths - fourths * fourths)
    bend = (count * second - squares * sums) / (count * fourths - squares * squares)
    if not bend > 0.0:
        return split
    return split + reach * min(max(-0.5 * slope / bend, -0.5), 0.5)


@inner
def _scan(
    ladder: Ladder, size: int, link: int, level: float, middle: float, step: float, steps: int
) -> tuple[float, float]:
    """The split with the least width, and that width; the lowest split, if they are all infinite."""
    best, least, widths = middle - steps * step, math.inf, ladder.asked
    for first in range(-steps, steps + 1, BATCH // 2):
        count = min(BATCH // 2, steps + 1 - first)
        _widths(ladder, size, link, level, middle + first * step, step, count)
        for k in range(count):
            best, least = (middle + (first + k) * step, widths[k]) if widths[k] < least else (best, least)
    return best, least


@inner
def _best_split(ladder: Ladder, size: int, link: int, level: float, outside: float) -> float:
    """`outside` is the number of draws beyond the interval."""
    reach = min(_REACH * outside**-0.25, 0.5 * _REACH)
    step = min(0.5 * reach, 0.5)
    widest = max(_WIDEST_SPLIT, math.log(outside) + 1.0)
    best, least = _scan(ladder, size, link, level, 0.0, step, int(widest / step))
    if abs(best) > widest - step:
        return math.copysign(math.inf, best)
    for _ in range(4):
        smooth = _smooth_minimum(ladder, size, link, level, best, reach)
        smooth = _smooth_minimum(ladder, size, link, level, smooth, reach)
        _widths(ladder, size, link, level, smooth, 0.0, 1)
        if ladder.asked[0] <= least * (1.0 + _RAGGEDNESS / math.sqrt(outside)):
            return smooth
        reach, step = reach / 4, step / 4  # the widths have a corner, as they do beside a second mode
        best, least = _scan(ladder, size, link, level, best, step, 4)
    return best


@inner
def _number_bits(draws: int) -> int:
    """A mask for as many low bits as a draw's number takes."""
    mask = 0
    while mask < draws - 1:
        mask = 2 * mask + 1
    return mask


@kernel
def sorting_keys(y: Matrix, keys: IndexMatrix) -> None:
    """Whole numbers in the order of y[lane, draw], NaN last, which end in the draw's number.

    They sort far faster than `argsort` orders y. The number takes the place of y's last digits.
    """
    mask = _number_bits(y.shape[1])
    for lane in range(y.shape[0]):
        for k in range(y.shape[1]):
            bits = to_bits(where(math.isnan(y[lane, k]), math.nan, y[lane, k]))
            keys[lane, k] = (bits ^ (bits >> 63 & _ALL_BUT_SIGN)) & ~mask | k


@kernel
def weighted_quantiles(
    y: Matrix,
    weights: Matrix,
    keys: IndexMatrix,
    link: int,
    shares: Vector,
    level: float,
    ladder: Ladder,
    out: Matrix,
    disorder: Indices,
) -> None:
    """Fill `out` with y at each of `shares`, then, if `level` is above 0, with the ends of the shortest interval.

    The first three are [lane, draw], and the keys are sorted. The ladder has room for BATCH shares, and for these.
    `disorder` counts the draws that the keys have put too late, for lack of digits.
    """
    draws, mask = y.shape[1], _number_bits(y.shape[1])
    for lane in range(y.shape[0]):
        size, below, last, misplaced = 0, 0.0, -math.inf, 0
        for k in range(draws):
            draw, rung = np.uint64(keys[lane, k] & mask), np.uint64(size)  # unsigned, so not checked for wrapping
            value, weight = y[lane, draw], weights[lane, draw]
            ladder.values[rung], ladder.reached[rung] = value, below + 0.5 * weight
            size, below, last, misplaced = size + (weight > 0.0), below + weight, value, misplaced + (value < last)
        disorder[lane] = misplaced
        if size == 0:
            continue
        for row in range(shares.size):
            ladder.asked[row] = shares[row]
        _look_up(ladder, size, shares.size)
        for row in range(shares.size):
            out[row, lane] = ladder.asked[row]
        if level > 0.0:
            _ends(ladder, size, level, _best_split(ladder, size, link, level, draws * (1.0 - level)), 0.0, 1)
            out[shares.size, lane], out[shares.size + 1, lane] = ladder.asked[0], ladder.asked[1]
