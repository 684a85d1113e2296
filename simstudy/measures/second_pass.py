"""What can be gathered only once the means and counts are known."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from simstudy.measures.median import MedianWindow
from simstudy.measures.moments import Moments, RunningMoments, of_runs
from simstudy.measures.rows import KEYS, Rows
from simstudy.measures.tally import Tally

Reader = Callable[[Sequence[str]], Iterable[Rows]]
_COLUMNS = (*KEYS, "replication", "status", "truth", "estimate", "sd", "lower", "upper", "area")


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
        self._centre = estimate.mean
        self._spread = estimate.unit * np.sqrt(estimate.sum2 / estimate.size)
        self._model_se = np.hypot(sd.mean, sd.unit * np.sqrt(sd.sum2 / sd.size))
        if not (self._unsolved.any() or sd.size.any()):
            return
        room = 1
        for rows in read(_COLUMNS):
            self._add_coverage(rows)
            self._add_influence(rows)
            self._add_widths(rows, room)
        while self._unsolved.any():
            if self._windows or room > self._widths.max():
                raise RuntimeError("the rows changed between two passes")
            room *= 16
            for rows in read(_COLUMNS):
                self._add_widths(rows, room)

    @property
    def influence(self) -> Moments:
        """Of each replication on log(model_se^2 / empirical_se^2)."""
        return self._influence.first(len(self.median))

    def _add_coverage(self, rows: Rows) -> None:
        if "lower" in rows.values:
            lower, upper, mean = rows.values["lower"], rows.values["upper"], self._tally.moments("estimate").mean
            center = rows.spread(mean)
            np.add.at(self.intervals, rows.series, rows.count(~(np.isnan(lower) | np.isnan(upper))))
            np.add.at(self.covering_mean, rows.series, rows.count((lower <= center) & (center <= upper)))

    def _add_influence(self, rows: Rows) -> None:
        if "estimate" in rows.values and "sd" in rows.values:
            deviation = self._tally.scattered(rows) - rows.spread(self._centre)
            deviation /= rows.spread(self._spread)
            influence = np.square(rows.values["sd"] / rows.spread(self._model_se))
            influence -= np.square(deviation, out=deviation)
            self._influence.add(rows.series, of_runs(influence, rows.starts))

    def _add_widths(self, rows: Rows, room: int) -> None:
        if "width" not in rows.values:
            return
        widths = rows.values["width"]
        given = ~np.isnan(widths)
        lengths = rows.count(given)
        widths = widths if given.all() else widths[given]
        for series, length, stop in zip(rows.series.tolist(), lengths.tolist(), lengths.cumsum().tolist(), strict=True):
            if not (length and self._unsolved[series]):
                continue
            window = self._windows.pop(series, None) or MedianWindow(int(self._widths[series]), room)
            window.add(widths[stop - length : stop])
            if window.seen < window.total:
                self._windows[series] = window
            elif found := window.result():
                self.median[series], self.median_mcse[series] = found
                self._unsolved[series] = False
