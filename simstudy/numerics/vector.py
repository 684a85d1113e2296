"""The kernels' exp and log, for arrays.

NumPy picks among implementations by an array's layout, which could make a replication's last bit depend on
the block around it. These give the same bits for any layout.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from simstudy.arrays import Floats
from simstudy_kernels.math import arrays
from simstudy_kernels.math.transposes import transpose

# glibc gives large arrays fresh pages, which cost more than the arithmetic on them, until it has seen one of
# their size freed. Freeing one now, untouched, lets it reuse its memory from then on.
np.empty(31 * 2**20, np.uint8)


def dense(values: ArrayLike) -> Floats:
    """An array as kernels take it: float64, contiguous and writable."""
    array = np.asarray(values, np.float64, order="C")
    return array if array.flags.writeable else array.copy()


def aligned(*shape: int) -> Floats:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    room = np.empty(size + 8)
    start = -room.__array_interface__["data"][0] % 64 // 8
    return room[start : start + size].reshape(shape)


def aligned_rows(heights: Sequence[int], width: int) -> list[Floats]:
    """Matrices of zeros, cut from one aligned block."""
    block = aligned(sum(heights), width)
    block.fill(0.0)
    return [block[end - height : end] for height, end in zip(heights, accumulate(heights), strict=True)]


def transposed(values: Floats) -> Floats:
    """A matrix's transpose, as a dense copy. NumPy's is many times slower where a row is a power of two long."""
    out = aligned(*values.shape[::-1])
    transpose(dense(values), out)
    return out


def finite_or_zero(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)


def _apply(function: int, values: ArrayLike) -> Floats:
    array = dense(values)
    out = np.empty_like(array)
    arrays.apply_elementary(function, array.reshape(-1), out.reshape(-1))
    return out


def exp(values: ArrayLike) -> Floats:
    return _apply(arrays.EXP, values)


def log(values: ArrayLike) -> Floats:
    return _apply(arrays.LOG, values)


def expm1(values: ArrayLike) -> Floats:
    return _apply(arrays.EXPM1, values)


def log1p(values: ArrayLike) -> Floats:
    return _apply(arrays.LOG1P, values)


def softplus(values: ArrayLike) -> Floats:
    return _apply(arrays.SOFTPLUS, values)


def sinh(values: Floats) -> Floats:
    return 0.5 * (expm1(values) - expm1(-values))


def asinh(values: Floats) -> Floats:
    size = np.abs(values)
    return np.copysign(log1p(size + size / (1 / size + np.sqrt(1 + 1 / (size * size)))), values)


def total(values: ArrayLike) -> Floats:
    """Sum over the first axis, in order: `np.sum` adds pairwise when there is only one lane."""
    array = dense(values)
    out = np.empty(array.shape[1:])
    arrays.column_sums(array.reshape(len(array), out.size), out.reshape(-1))
    return out


def running_total(values: Floats, *, backward: bool = False) -> Floats:
    """Down a matrix's rows, or up them. `np.cumsum` would take one lane at a time, and five times as long."""
    out = np.empty(values.shape)
    arrays.running_sums(dense(values), backward, out)
    return out


def log_total(logs: Floats) -> Floats:
    """log(sum(exp(logs))) over the first axis."""
    top = finite_or_zero(logs.max(axis=0))
    return top + log(total(exp(logs - top)))
