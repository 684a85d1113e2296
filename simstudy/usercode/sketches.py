"""Sums that tell a real change in data sets from the rounding of another kind of CPU."""

import math
import zlib
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache, reduce
from itertools import count
from typing import Any

import numpy as np

from simstudy.arrays import Floats
from simstudy.store.pieces import Sketch
from simstudy.usercode.checksums import as_bytes, checksum, leaves

_ROUNDING = {8: 1e-10, 4: 1e-6, 2: 1e-3}
"""By a number's size in bytes: the share of its value by which it may move, on average, and be called the same."""
_GOLDEN = (math.sqrt(5) - 1) / 2
_LONGEST_WEIGHTS = 1 << 12


def _weight(place: Any) -> Any:
    """Between 1 and 2, and different at each place, so that a shift shows and so does a change of order."""
    return 1 + place * _GOLDEN % 1


@lru_cache(maxsize=64)
def _weights(size: int) -> Floats:
    return _weight(np.arange(size))


def _sums(values: Floats) -> tuple[float, float]:
    weights = _weights(values.size) if values.size <= _LONGEST_WEIGHTS else _weight(np.arange(values.size))
    return float(weights.dot(values)), float(weights.dot(np.abs(values)))


def _sketch_one(data: Any, replication: int) -> Sketch:
    exact, total, slack = 0, 0.0, 0.0
    for place, leaf in enumerate(leaves(data)):
        if isinstance(leaf, float) and math.isfinite(leaf):
            own, size, rounding = leaf, abs(leaf), _ROUNDING[8]
        elif isinstance(leaf, np.ndarray | np.generic) and leaf.dtype.kind in "fc":
            values: Any = np.asarray(leaf).ravel()
            values = np.append(values.real, values.imag) if leaf.dtype.kind == "c" else values
            (own, size), rounding = _sums(values), _ROUNDING[min(values.itemsize, 8)]
            if not math.isfinite(size):
                own, size = _sums(np.where(np.isfinite(values), values, 0.0))
                exact = zlib.crc32(np.stack([np.isnan(values), values == np.inf, values == -np.inf]).tobytes(), exact)
            exact = zlib.crc32(b"%d" % values.size, exact)
        else:
            exact = zlib.crc32(as_bytes(leaf), exact)
            continue
        weight = _weight(place) * _weight(replication)
        total, slack = total + weight * float(own), slack + weight * float(size) * rounding
    return Sketch(exact * (2 * replication + 1), total, slack)


def _sketch_or_checksum(data: Any, replication: int) -> Sketch:
    """Data that refer to themselves, or whose sum overflows, must agree to the bit."""
    with suppress(RecursionError):
        if math.isfinite((found := _sketch_one(data, replication)).slack):
            return found
    return Sketch(checksum(data) * (2 * replication + 1))


def sketch(data_sets: Iterable[Any], start: int) -> Sketch:
    """Of consecutive replications from `start`."""
    with np.errstate(all="ignore"):
        return reduce(Sketch.plus, map(_sketch_or_checksum, data_sets, count(start)), Sketch())
