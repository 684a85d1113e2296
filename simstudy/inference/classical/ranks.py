"""Exact failures in order, with the units at risk at each: what the classical estimators are defined on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.errors import InputError
from simstudy.keys import limits
from simstudy.model.plan import Plan
from simstudy.model.samples import Records, Sample
from simstudy.numerics import vector

_UNSUITABLE = "this data set has {}, for which the estimator is not defined (mle is)"
_UNUSED = 1.0  # the time of a data set's rows, if it has no failure


@dataclass(frozen=True)
class Ranks:
    """One group's, with a row for each failure. A data set with fewer failures than rows repeats its last."""

    times: Floats
    present: Floats
    """1 for a failure, and 0 for a repeat."""
    at_risk: Floats
    """Just before each failure. A survivor at that same time is at risk."""

    @classmethod
    def of(cls, group: Records) -> Self:
        times, survivors = np.broadcast_to(group.times, group.survivors.shape), group.survivors
        counts = np.zeros(survivors.shape)
        counts[: len(group.exact)] = group.exact
        last = np.where(counts > 0, times, -np.inf).max(axis=0, initial=-np.inf)
        if counts.max(initial=0.0) == 1 and not ((survivors > 0) & (times < last)).any():
            return cls(*_outlived_by_survivors(times, counts, vector.total(survivors), last))
        if (times[1:] < times[:-1]).any():
            order = np.argsort(times, axis=0, kind="stable")  # rows of failures come first, and so they do among ties
            times, counts, survivors = (np.take_along_axis(each, order, axis=0) for each in (times, counts, survivors))
        at_risk = vector.running_total(counts + survivors, backward=True)
        if counts.size and (counts == 1).all():
            return cls(vector.dense(times), counts, at_risk)
        return cls(*_one_a_row(times, counts, at_risk))

    @cached_property
    def failures(self) -> Floats:
        return vector.total(self.present)

    @cached_property
    def distinct(self) -> Integers:
        """The number of different failure times."""
        return (self.times[1:] > self.times[:-1]).sum(axis=0) + (self.failures > 0)

    @property
    def order(self) -> Floats:
        """From 1."""
        return np.minimum(np.arange(1.0, len(self.times) + 1)[:, None], self.failures)

    @cached_property
    def hazards(self) -> Floats:
        """-log(1 - p), for the plotting positions p."""
        return vector.running_total(self.present * vector.log1p(1 / self.at_risk))

    @property
    def positions(self) -> Floats:
        return -vector.expm1(-self.hazards)

    @property
    def variances(self) -> Floats:
        """Of F at each failure. This form of prod(r / (r + 2)) - (1 - p)^2 does not cancel for a large r."""
        excess = vector.running_total(self.present * vector.log1p(1 / (self.at_risk * (self.at_risk + 2))))
        return vector.exp(-2 * self.hazards) * vector.expm1(excess)


def _outlived_by_survivors(
    times: Floats, counts: Floats, survivors: Floats, last: Floats
) -> tuple[Floats, Floats, Floats]:
    """Where no unit leaves before the last failure, the times alone need sorting, which is several times as fast."""
    failures = vector.total(counts)
    ordered = np.sort(np.where(counts > 0, times, np.inf), axis=0)[: int(failures.max())]
    to_fail = failures - np.arange(len(ordered))[:, None]
    ordered = np.minimum(ordered, last, out=np.full(ordered.shape, _UNUSED), where=failures > 0)
    return ordered, vector.dense(to_fail > 0), np.where(to_fail > 0, to_fail + survivors, 1.0)


def _one_a_row(times: Floats, counts: Floats, at_risk: Floats) -> tuple[Floats, Floats, Floats]:
    failures = counts.sum(axis=0)
    if failures.max() > limits.UNITS:
        raise InputError(f"the data have over {limits.UNITS:,} failures to rank one by one; use mle")
    lane, row = np.nonzero(counts.T)
    ties = counts[row, lane].astype(np.int64)
    lane, row, earlier_ties = lane.repeat(ties), row.repeat(ties), _places(ties)
    place, shape = _places(failures.astype(np.int64)), (max(int(failures.max()), 1), failures.size)
    ordered, present, ranked_risk = np.full(shape, -np.inf), np.zeros(shape), np.ones(shape)
    ordered[place, lane], present[place, lane] = times[row, lane], 1.0
    ranked_risk[place, lane] = at_risk[row, lane] - earlier_ties
    return np.where(failures > 0, np.maximum.accumulate(ordered, axis=0), _UNUSED), present, ranked_risk


def _places(lengths: Integers) -> Integers:
    """0, 1, 2 and so on within each of some runs."""
    return np.arange(lengths.sum()) - (np.cumsum(lengths) - lengths).repeat(lengths)


def unsuitable(sample: Sample, *, complete: bool) -> dict[str, Flags]:
    """The data sets on which an estimator is not defined. Only a user's generator can give those unannounced."""
    kinds = {
        "a failure within an interval": [group.failed > 0 for group in sample.groups],
        "a late entry": [group.log_entries > -np.inf for group in sample.groups],
        "a survivor": [group.survivors > 0 for group in sample.groups if complete],
    }
    return {
        _UNSUITABLE.format(kind): np.asarray(np.concatenate(rows).any(axis=0)) for kind, rows in kinds.items() if rows
    }


def too_few_times(plan: Plan, groups: list[Ranks]) -> Flags:
    """Where a whole curve of parameters fits equally well, as one of fewer points than parameters lets it."""
    few = sum(group.distinct for group in groups) < len(plan.free)
    for number, group in enumerate(groups):
        pairs = zip(plan.parameterisation.entries, plan.assumptions, strict=True)
        few |= group.distinct < sum(entry.cause == number and each.known is None for entry, each in pairs)
    return np.asarray(few)
