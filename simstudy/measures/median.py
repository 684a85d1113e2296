"""An exact median from a stream, in memory that grows only with the square root of its length."""

import math

import numpy as np

from simstudy.arrays import Floats

Z = 1.959963984540054


class MedianWindow:
    """Holds the values near the running median, and counts those below them (Munro and Paterson, 1980).

    Values in random order leave the median inside the window. If they do not, `result` says so,
    and the caller tries again with more `room`.
    """

    def __init__(self, total: int, room: int = 1) -> None:
        self.total = total
        self.seen = 0
        self._half = room * max(1024, int(6 * math.sqrt(total)))
        self._low, self._high = -math.inf, math.inf
        self._below = 0
        self._values, self._counts = np.empty(0), np.empty(0, np.int64)
        self._pending: list[Floats] = []
        self._waiting = 0

    def add(self, values: Floats) -> None:
        self.seen += len(values)
        if len(self._values):
            self._below += int(np.count_nonzero(values < self._low))
            values = values[(values >= self._low) & (values <= self._high)]
        self._pending.append(values.copy())  # a view would keep its whole chunk alive
        self._waiting += len(values)
        if self._waiting > 2 * self._half and self.seen < self.total:
            self._settle()
            self._narrow()

    def result(self) -> tuple[float, float] | None:
        """The median and its MCSE, which is read off the order statistics of its 95% interval."""
        m = self.total
        outer = max(0, round((m + 1) / 2 - Z * math.sqrt(m) / 2) - 1)
        ranks = [rank - self._below for rank in (outer, (m - 1) // 2, m // 2, m - 1 - outer)]
        if len(self._values):
            self._settle()
            ends = np.cumsum(self._counts)
            if ranks[0] < 0 or ranks[-1] >= ends[-1]:
                return None
            found = self._values[np.searchsorted(ends, ranks, side="right")]
        else:
            found = np.sort(np.concatenate(self._pending))[ranks]
        first, left, right, last = found.tolist()
        # The median's rank has standard deviation sqrt(m) / 2.
        mcse = (last - first) / (ranks[-1] - ranks[0]) * math.sqrt(m) / 2 if m > 1 else math.nan
        return left / 2 + right / 2, mcse

    def _settle(self) -> None:
        """Fold the pending values into distinct values with counts, so that ties take no room."""
        values, counts = np.unique(np.concatenate([*self._pending, self._values]), return_counts=True)
        counts[np.searchsorted(values, self._values)] += self._counts - 1
        self._values, self._counts, self._pending, self._waiting = values, counts, [], 0

    def _narrow(self) -> None:
        middle = int(np.searchsorted(np.cumsum(self._counts), self.seen // 2 - self._below))
        start, stop = max(0, middle - self._half), middle + self._half
        if start > 0:
            self._low = self._values[start]
            self._below += int(self._counts[:start].sum())
        if stop < len(self._values):
            self._high = self._values[stop - 1]
        self._values, self._counts = self._values[start:stop].copy(), self._counts[start:stop].copy()
