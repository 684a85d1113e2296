"""Central moments of many series at once, gathered piece by piece."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Flags, Floats, Integers

FEW_RUNS = 16
FAR = 20
"""How many standard deviations of the other values a dominating value lies from them, at least."""
SHIFT = 0.2
"""By what share of itself the mean moves when a dominating value is left out, at least."""
FEWEST_TO_DOMINATE = 5
ROUNDING = 1e-12
"""Values within this share of each other are one value, computed by two releases or on two machines."""


class Moments(NamedTuple):
    """One entry per series. The sums of powers of deviations are in multiples of `unit`, so they never overflow."""

    size: Floats
    mean: Floats
    low: Floats
    high: Floats
    sum2: Floats
    sum3: Floats
    sum4: Floats

    @property
    def unit(self) -> Floats:
        return _unit(self.low, self.high)

    @property
    def sd(self) -> Floats:
        return self.unit * np.sqrt(self.sum2 / (self.size - 1))

    @property
    def reach(self) -> Floats:
        """The largest deviation from the mean, in units."""
        return np.maximum(self.high - self.mean, self.mean - self.low) / self.unit

    @property
    def varies(self) -> Flags:
        return differ(self.low, self.high)

    def times(self, factor: Floats) -> "Moments":
        """The moments of the values times a finite factor that is not 0."""
        ends = self.low * factor, self.high * factor
        low, high = np.minimum(*ends), np.maximum(*ends)
        return Moments(self.size, self.mean * factor, low, high, self.sum2, self.sum3 * np.sign(factor), self.sum4)


def differ(low: Floats, high: Floats) -> Flags:
    """Whether the least and the greatest of some values are further apart than rounding can put them."""
    return high - low > ROUNDING * np.minimum(np.abs(low), np.abs(high))


def _unit(low: Floats, high: Floats) -> Floats:
    return np.maximum(np.maximum(np.abs(low), np.abs(high)), 1e-300)


def dominates(deviation: Floats, sum2: Floats, size: Floats, mean: Floats) -> Flags:
    """Whether one value, this far from the mean, gives over half the variance, moves the mean, and stands alone."""
    own = deviation**2 * size / (size - 1)
    rest = sum2 - own
    moves = deviation / (size - 1) > SHIFT * np.abs(mean)
    return (size >= FEWEST_TO_DOMINATE) & moves & (own > rest) & (own * (size - 2) > FAR**2 * rest)


def by_run(function: np.ufunc, values: Floats, each: Floats, lengths: Integers, out: Floats | None = None) -> Floats:
    """`function(values, np.repeat(each, lengths))`, which for a few long runs needs no such array."""
    if len(lengths) > FEW_RUNS:
        return function(values, np.repeat(each, lengths), out=out)
    out = np.empty(len(values)) if out is None else out
    for own, (start, stop) in zip(each, pairwise([0, *lengths.cumsum().tolist()]), strict=True):
        function(values[start:stop], own, out=out[start:stop])
    return out


def of_runs(values: Floats, starts: Integers) -> Moments:
    """The moments of each run of values, NaN left out."""
    lengths = np.diff(starts, append=len(values))
    low = np.minimum.reduceat(values, starts)
    if not np.isnan(low).any():
        return _of_full_runs(values, starts, lengths, low)
    missing = np.isnan(values)
    lengths = lengths - np.add.reduceat(missing, starts, dtype=np.int64)
    filled = lengths > 0
    fields = _blank(len(starts))
    if filled.any():
        values, lengths = values[~missing], lengths[filled]
        starts = np.cumsum(lengths) - lengths
        fields[:, filled] = _of_full_runs(values, starts, lengths, np.minimum.reduceat(values, starts))
    return Moments(*fields)


def _of_full_runs(values: Floats, starts: Integers, lengths: Integers, low: Floats) -> Moments:
    high = np.maximum.reduceat(values, starts)
    mean = np.add.reduceat(values, starts) / lengths
    if not np.isfinite(mean).all():
        mean = np.add.reduceat(values / np.repeat(lengths, lengths), starts)
    mean = np.clip(mean, low, high)  # equal values must have no spread at all
    deviation = by_run(np.subtract, values, mean, lengths)
    by_run(np.multiply, deviation, 1 / _unit(low, high), lengths, out=deviation)
    square = np.square(deviation)
    sum2 = np.add.reduceat(square, starts)
    sum3 = np.add.reduceat(np.multiply(deviation, square, out=deviation), starts)
    sum4 = np.add.reduceat(np.square(square, out=square), starts)
    return Moments(lengths.astype(float), mean, low, high, sum2, sum3, sum4)


def _blank(size: int) -> Floats:
    fields = np.full((len(Moments._fields), size), np.nan)
    fields[0] = 0
    return fields


def _pool(parts: Moments, owner: Integers, size: int) -> Moments:
    """Join the parts that have one owner, by moving each part's moments to the common mean."""
    low, high = np.full(size, np.inf), np.full(size, -np.inf)
    np.minimum.at(low, owner, parts.low)
    np.maximum.at(high, owner, parts.high)

    def total(values: Floats) -> Floats:
        return np.bincount(owner, values, size).astype(float, copy=False)

    n = parts.size
    pooled_size = total(n)
    mean = np.clip(total(parts.mean * (n / pooled_size[owner])), low, high)
    unit = _unit(low, high)[owner]
    d, ratio = (parts.mean - mean[owner]) / unit, parts.unit / unit
    s2, s3, s4 = parts.sum2 * ratio**2, parts.sum3 * ratio**3, parts.sum4 * ratio**4
    sum2 = total(s2 + n * d * d)
    sum3 = total(s3 + d * (3 * s2 + n * d * d))
    sum4 = total(s4 + d * (4 * s3 + d * (6 * s2 + n * d * d)))
    return Moments(pooled_size, mean, low, high, sum2, sum3, sum4)


class RunningMoments:
    """The moments so far of series numbered from 0."""

    def __init__(self) -> None:
        self._fields = _blank(0)

    def add(self, series: Integers, parts: Moments) -> None:
        filled = parts.size > 0
        if not filled.any():
            return
        touched, owner = np.unique(series[filled], return_inverse=True)
        self._reserve(touched[-1] + 1)
        seen = np.flatnonzero(self._fields[0, touched])
        joined = np.hstack([self._fields[:, touched[seen]], np.array(parts)[:, filled]])
        self._fields[:, touched] = _pool(Moments(*joined), np.concatenate([seen, owner]), len(touched))

    def first(self, size: int) -> Moments:
        self._reserve(size)
        return Moments(*self._fields[:, :size])

    def _reserve(self, size: int) -> None:
        held = self._fields.shape[1]
        if size > held:
            self._fields = np.hstack([self._fields, _blank(max(size - held, held // 2))])
