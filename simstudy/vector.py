"""The kernels' exp and log, for arrays.

NumPy picks among implementations by an array's layout, which could make a replication's last bit depend on
the block around it. These give the same bits for any layout.
"""

import numpy as np
from numpy.typing import ArrayLike

from simstudy.arrays import Floats
from simstudy_kernels import mapping
from simstudy_kernels.expectations import column_sums


def dense(values: ArrayLike) -> Floats:
    """An array as kernels take it: float64, contiguous and writable."""
    return np.require(values, np.float64, "CW")


def _apply(function: int, values: ArrayLike) -> Floats:
    array = dense(values)
    out = np.empty_like(array)
    mapping.apply_elementary(function, array.reshape(-1), out.reshape(-1))
    return out


def exp(values: ArrayLike) -> Floats:
    return _apply(mapping.EXP, values)


def log(values: ArrayLike) -> Floats:
    return _apply(mapping.LOG, values)


def expm1(values: ArrayLike) -> Floats:
    return _apply(mapping.EXPM1, values)


def log1p(values: ArrayLike) -> Floats:
    return _apply(mapping.LOG1P, values)


def softplus(values: ArrayLike) -> Floats:
    return _apply(mapping.SOFTPLUS, values)


def total(values: ArrayLike) -> Floats:
    """Sum over the first axis, in order: `np.sum` adds pairwise when there is only one lane."""
    array = dense(values)
    out = np.empty(array.shape[1:])
    column_sums(array.reshape(len(array), out.size), out.reshape(-1))
    return out


def log_total(logs: Floats) -> Floats:
    """log(sum(exp(logs))) over the first axis."""
    top = np.nan_to_num(logs.max(axis=0), neginf=0.0, posinf=0.0)
    return top + log(total(exp(logs - top)))
