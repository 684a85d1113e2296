"""What can be gathered only once the means and counts are known."""

from typing import NamedTuple

import numpy as np

from simstudy.arrays import Floats, Integers
from simstudy.measures.median import MedianWindow
from simstudy.measures.moments import Moments, RunningMoments, by_run, of_runs
from simstudy.measures.reading import Reader
from simstudy.measures.rows import KEYS, Rows
from simstudy.measures.tally import Tally

_COLUMNS = (*KEYS, "replication", "status", "estimate", "sd", "lower", "upper", "area")


class _Found(NamedTuple):
    """In each run of one chunk's rows."""

    series: Integers
    intervals: Integers | int
    covering_mean: Integers | int
    influence: Moments | None
    widths: list[Floats]


class SecondPass:
    """Reads the rows again, for the median width, coverage of the mean estimate, and the error in the model's SE."""

    def __init__(self, tally: Tally, read: Reader) -> None:
        size = len(tally.index)
        self.median, self.median_mcse = np.full(size, np.nan), np.full(size, np.nan)
        self.intervals, self.covering_mean = np.zeros(size, np.int64), np.zeros(size, np.int64)
        self._tally = tally
        self._influence = RunningMoments()
        self._widths = tally.moments("width").size
        self._unsolved = self._widths > 0
        self._windows: dict[int, MedianWindow] = {}
        estimate, sd = tally.scatter("_with_sd"), tally.moments("sd_with_estimate")
        self._mean, self._centre = tally.moments("estimate").mean, estimate.mean
        self._spread = estimate.unit * np.sqrt(estimate.sum2 / estimate.size)
        self._model_se = np.hypot(sd.mean, sd.unit * np.sqrt(sd.sum2 / sd.size))
        if not (self._unsolved.any() or sd.size.any()):
            return
        room = 1
        for found in read.map(self._look_at, (*_COLUMNS, "truth") if tally.truth_is_drawn.any() else _COLUMNS):
            np.add.at(self.intervals, found.series, found.intervals)
            np.add.at(self.covering_mean, found.series, found.covering_mean)
            if found.influence:
                self._influence.add(found.series, found.influence)
            self._add_widths(found.series, found.widths, room)
        while self._unsolved.any():
            if self._windows or room > self._widths.max():
                raise RuntimeError("the rows changed between two passes")
            room *= 16
            for rows in read(_COLUMNS):
                self._add_widths(rows.series, _widths(rows), room)

    @property
    def influence(self) -> Moments:
        """Of each replication on log(model_se^2 / empirical_se^2)."""
        return self._influence.first(len(self.median))

    def _look_at(self, rows: Rows) -> _Found:
        intervals, covering_mean = self._coverage(rows)
        return _Found(rows.series, intervals, covering_mean, self._influence_in(rows), _widths(rows))

    def _coverage(self, rows: Rows) -> tuple[Integers, Integers] | tuple[int, int]:
        if "lower" not in rows.values:
            return 0, 0
        lower, upper, center = rows.values["lower"], rows.values["upper"], rows.spread(self._mean)
        return rows.count(~(np.isnan(lower) | np.isnan(upper))), rows.count((lower <= center) & (center <= upper))

    def _influence_in(self, rows: Rows) -> Moments | None:
        if not ("estimate" in rows.values and "sd" in rows.values):
            return None
        series, lengths = rows.series, rows.lengths
        deviation = by_run(np.subtract, self._tally.scattered(rows), self._centre[series], lengths)
        by_run(np.divide, deviation, self._spread[series], lengths, out=deviation)
        influence = by_run(np.divide, rows.values["sd"], self._model_se[series], lengths)
        np.square(influence, out=influence)
        influence -= np.square(deviation, out=deviation)
        return of_runs(influence, rows.starts)

    def _add_widths(self, numbers: Integers, runs: list[Floats], room: int) -> None:
        for series, widths in zip(numbers.tolist(), runs, strict=False):
            if not (len(widths) and self._unsolved[series]):
                continue
            window = self._windows.pop(series, None) or MedianWindow(int(self._widths[series]), room)
            window.add(widths)
            if window.seen < window.total:
                self._windows[series] = window
            elif found := window.result():
                self.median[series], self.median_mcse[series] = found
                self._unsolved[series] = False


def _widths(rows: Rows) -> list[Floats]:
    """Those of each run; no runs if the rows have none."""
    if "width" not in rows.values:
        return []
    widths = rows.values["width"]
    given = ~np.isnan(widths)
    return np.split(widths if given.all() else widths[given], rows.count(given).cumsum()[:-1])
