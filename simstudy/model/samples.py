"""Lifetime data sets side by side: what every scheme yields and every built-in estimator takes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstudy.arrays import Flags, Floats, Integers
from simstudy.model.distribution import Distribution
from simstudy.numerics import vector
from simstudy_kernels.density.layout import STEPS
from simstudy_kernels.samples import statistics
from simstudy_kernels.samples.checksums import add_counted_to_checksums, add_to_checksums

if TYPE_CHECKING:
    import pandas as pd

_CROWDING = 3  # steps are equal in this root of the time


@dataclass(frozen=True)
class DataSet:
    """Rows of `count` units that failed between `lower` and `upper`. A survivor's `upper` is infinite.

    `cause` counts from 1. It is 0 for a survivor, unless the unit belongs to a subpopulation.
    `entry` is the age from which a unit was watched: 0, or -inf where times may be negative, unless it entered late.
    """

    lower: Floats
    upper: Floats
    count: Integers
    cause: Integers
    entry: Floats

    def frame(self, start: float = 0.0) -> "pd.DataFrame":
        """It has a column of entries only if some are after the `start`."""
        import pandas as pd

        cause = pd.Series(self.cause, dtype="Int64").where(self.cause > 0)
        upper = np.where(np.isinf(self.upper), np.nan, self.upper)
        frame = pd.DataFrame({"lower": self.lower, "upper": upper, "count": self.count, "cause": cause})
        return frame.assign(entry=self.entry) if (self.entry > start).any() else frame


@dataclass(frozen=True)
class Records:
    """The rows of one cause or group. Counts have a column per data set; `times` has one if they share it."""

    times: Floats
    survivors: Floats
    exact: Floats
    """Failures at the first rows of `times`."""
    failed: Floats
    bounds: Integers
    """For each row of `failed`, the rows of `times` that bound its interval. A lower row of -1 is the start."""
    single_units: bool = False
    """Whether the scheme gives each unit a row of `failed` to itself."""
    start: float = 0.0
    """The time before all failures: 0, or -inf where times may be negative."""
    in_logs: bool = True
    """Whether the family that is fitted takes the logs of times."""
    entries: Floats | None = None
    """For each row of `times`, the age at which its units entered; None if all were watched from the start."""
    ragged: bool = False
    """Whether there are as many rows as the longest data set needs, so that their number depends on the block."""

    @classmethod
    def timed(
        cls, times: Floats, survivors: Floats, exact: Floats, *, entries: Floats | None = None, ragged: bool = False
    ) -> "Records":
        return cls(times, survivors, exact, exact[:0], np.empty((0, 2), np.int64), entries=entries, ragged=ragged)

    def lane(self, position: int) -> "Records":
        """One data set's rows."""
        arrays = {name: getattr(self, name) for name in ("times", "survivors", "exact", "failed", "entries")}
        own = {name: array for name, array in arrays.items() if array is not None and array.shape[1] > 1}
        return replace(self, **{name: array[:, position : position + 1].copy() for name, array in own.items()})

    def _given(self, times: Floats) -> Floats:
        if not self.in_logs:
            return np.where(times > self.start, times, -np.inf)
        return vector.log(np.maximum(times, 0.0) if self.start < 0 else times)

    @cached_property
    def log_times(self) -> Floats:
        """The times as that family's functions take them. The start is -inf."""
        given = self._given(self.times)
        if self.in_logs and self.start < 0:  # a failure before 0 stays NaN, as no such family can give one
            given[: len(self.exact)][self.times[: len(self.exact)] <= 0] = np.nan
        return vector.dense(np.broadcast_to(given, self.survivors.shape))

    @cached_property
    def log_entries(self) -> Floats:
        """The same of the entries; no rows if there are none."""
        if self.entries is None:
            return self.log_times[:0]
        return vector.dense(np.broadcast_to(self._given(self.entries), self.survivors.shape))

    def _counted(self, at_start: float) -> Floats:
        counts = np.empty(self.survivors.shape)
        statistics.count_exposed(self.log_times, self.survivors, self.exact, self.failed, self.bounds, at_start, counts)
        return counts if self.entries is None else np.where(self.log_times <= self.log_entries, 0.0, counts)

    @cached_property
    def exposed(self) -> Floats:
        """Units by the time at which they were last known to be working. The start, or an entry, says nothing."""
        return self._counted(1.0)

    @property
    def exposed_to_midpoints(self) -> Floats:
        """The same, but an interval's failures count half at each of its ends."""
        return self._counted(0.5)

    def with_steps(self, bend: float) -> "Records":
        """With more rows, of no units, across each interval. They crowd toward 0, where a hazard may be singular."""
        if not len(self.failed):
            return self
        starts = np.where(self.bounds[:, :1] < 0, 0.0, self.times[self.bounds[:, 0]])
        low, high = (
            vector.exp(vector.log(ends[:, None]) / _CROWDING) for ends in (starts, self.times[self.bounds[:, 1]])
        )
        even = np.linspace(0.0, 1.0, STEPS + 1)[:, None]
        roots = low + (high - low) * (even + bend * even * (1 - even))
        steps = vector.exp(_CROWDING * vector.log(roots)).reshape(-1, self.times.shape[1])
        entries = self.entries
        if entries is not None:
            entries = np.concatenate([entries, np.repeat(entries[self.bounds[:, 1]], STEPS + 1, axis=0)])
        survivors = np.pad(self.survivors, ((0, len(steps)), (0, 0)))
        return replace(self, times=np.concatenate([self.times, steps]), survivors=survivors, entries=entries)

    def log_exposure(self, counts: Floats, power: Floats | float) -> Floats:
        """log(sum(count * (t^power - entry^power))): the time on test, on the scale of a Weibull's hazard."""
        whole = log_power_sum(self.log_times, counts, power)[0]
        if self.entries is None:
            return whole
        unwatched = log_power_sum(self.log_entries, counts, power)[0]
        return np.where(unwatched > -np.inf, whole + vector.log(-vector.expm1(unwatched - whole)), whole)

    def add_checksums(self, sums: Integers) -> None:
        """Of the rows that hold units, so that padding plays no part."""
        times = vector.dense(np.broadcast_to(self.times, self.survivors.shape))
        add_counted_to_checksums(times, self.survivors, sums)
        add_counted_to_checksums(times, self.exact, sums)
        for ends in self.bounds.T:
            add_counted_to_checksums(times[ends], self.failed, sums)
        if self.entries is not None:
            add_counted_to_checksums(self.entries, vector.dense(self.entries > self.start), sums)

    @cached_property
    def facts(self) -> Floats:
        """Indexed by the names in `simstudy_kernels.samples.statistics`."""
        out = np.empty((len(statistics.FACTS), self.survivors.shape[1]))
        statistics.describe(self.log_times, self.exposed, self.exact, self.failed, self.bounds, out)
        return out


def log_power_sum(log_times: Floats, counts: Floats, power: Floats | float) -> tuple[Floats, Floats]:
    """log(sum(count * t^power)), and its derivative in the power."""
    out = np.empty((3, counts.shape[1]))
    statistics.power_sums(log_times, counts, np.full(counts.shape[1], power), out)
    return out[0] + vector.log(out[1]), out[2] / out[1]


@dataclass(frozen=True)
class Sample:
    parts: tuple[Records, ...]
    """One per cause. Competing causes share their times, and the first holds the survivors."""
    sharing: str | None = None
    inspections: tuple[float, ...] = ()
    """Those of grouped data."""
    pooled: bool = False
    """Whether the causes compete, and which one strikes is independent of when."""
    bend: float = 0.0
    """Moves the steps across which competing causes are integrated, to show whether an answer depends on them."""

    def __len__(self) -> int:
        return self.parts[0].survivors.shape[1]

    def for_family(self, family: Distribution) -> "Sample":
        """The same data, with `log_times` as this family takes them."""
        if self.parts[0].in_logs == family.in_logs:
            return self
        return replace(self, parts=tuple(replace(part, in_logs=family.in_logs) for part in self.parts))

    @cached_property
    def groups(self) -> tuple[Records, ...]:
        """Sets of units with one distribution each: pooled causes act as one.

        Any other competing cause has all the units, and one that failed of another cause is its survivor.
        """
        if self.sharing != "competing":
            return self.parts
        exact, failed = sum(part.exact for part in self.parts), sum(part.failed for part in self.parts)
        if self.pooled:
            return (replace(self.parts[0], exact=np.asarray(exact), failed=np.asarray(failed)),)
        groups = []
        for part in self.parts:
            others = replace(
                part, survivors=self.parts[0].survivors, exact=exact - part.exact, failed=failed - part.failed
            )
            groups.append(replace(part, survivors=others.exposed).with_steps(self.bend))
        return tuple(groups)

    @property
    def competing_apart(self) -> bool:
        return self.sharing == "competing" and not self.pooled

    @cached_property
    def keeps_concavity(self) -> Flags:
        """Whether a log-concave family has a concave likelihood. An entry adds a convex term, and so can a cause."""
        late = [(part.log_entries > -np.inf).any(axis=0) for part in self.parts]
        return ~np.any([*late, *(part.failed.any(axis=0) for part in self.parts if self.competing_apart)], axis=0)

    @cached_property
    def failures(self) -> Floats:
        """By cause."""
        return np.stack([part.exact.sum(axis=0) + part.failed.sum(axis=0) for part in self.parts])

    def checksums(self) -> NDArray[np.uint64]:
        sums = np.zeros(len(self), np.int64)
        for part in self.parts:
            if part.ragged or part.entries is not None:
                part.add_checksums(sums)
                continue
            for values in (part.times, part.survivors, part.exact, part.failed):
                if values is not part.times or not self.inspections:
                    add_to_checksums(values, sums)
        return sums.view(np.uint64)

    @cached_property
    def padded(self) -> DataSet:
        """All data sets at once: each array has a row per data set, and some of its counts may be 0."""
        blocks: list[tuple[ArrayLike, ...]] = []
        for number, part in enumerate(self.parts, start=1):
            times = np.broadcast_to(part.times, part.survivors.shape)
            starts = np.where(part.bounds[:, :1] < 0, part.start, times[part.bounds[:, 0]])
            group = number if self.sharing == "subpopulations" else 0
            entries = np.broadcast_to(part.start if part.entries is None else part.entries, times.shape)
            exact, ends = slice(len(part.exact)), part.bounds[:, 1]
            blocks += [
                (times[exact], times[exact], part.exact, number, entries[exact]),
                (starts, times[ends], part.failed, number, entries[ends]),
                (times, np.inf, part.survivors, group, entries),
            ]
        columns = zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
        lower, upper, count, cause, entry = (np.concatenate(column).T.copy() for column in columns)
        return DataSet(lower, upper, count.astype(np.int64), cause, entry)

    def data_set(self, position: int) -> DataSet:
        rows = self.padded
        used = rows.count[position].nonzero()[0]
        return DataSet(*(column[position].take(used) for column in vars(rows).values()))
