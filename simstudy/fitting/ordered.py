"""A file's exact failures and survivors, in order of time."""

from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Floats, Integers
from simstudy.numerics import vector
from simstudy.readers.life import LifeData


@dataclass(frozen=True)
class Ordered:
    """Exact failures and survivors, at distinct times in order."""

    times: Floats
    failures: Floats
    survivors: Floats

    @classmethod
    def of(cls, data: LifeData) -> "Ordered | None":
        """None if there is an interval, or a late entry."""
        exact = data.lower == data.upper
        if data.entry is not None or not (exact | np.isinf(data.upper)).all():
            return None
        times, place = np.unique(data.lower, return_inverse=True)
        return cls(times, *(vector.dense(np.bincount(place, data.count * own)) for own in (exact, ~exact)))

    @property
    def is_type_2(self) -> bool:
        """Whether units left only at failures. So it is for complete data."""
        return bool(self.failures.all())

    @property
    def removals(self) -> Integers:
        """At each failure of a Type-II test."""
        removals = np.zeros(int(self.failures.sum()), np.int64)
        removals[np.cumsum(self.failures).astype(np.int64) - 1] = self.survivors
        return removals
