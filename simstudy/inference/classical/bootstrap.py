"""Intervals and bias correction from fits to resamples."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from simstudy.arrays import Flags, Floats, Integers
from simstudy.inference.answers import Request
from simstudy.inference.classical.fits import Fits, Fitter
from simstudy.inference.prediction import SHARES, predictive_interval
from simstudy.inference.resamples import LEAST_SHARE
from simstudy.model.links import link_of
from simstudy.model.plan import RESAMPLES
from simstudy.model.targets import Target
from simstudy.numerics import vector

_TOO_FEW = "over a fifth of the resamples have no estimate"
_NO_MEAN = "over a fifth of the resamples have no finite estimate, so there is no correction"
_NO_SPREAD = "over a fifth of the resamples have no standard error"
_ONE_SIDED = "all the resamples lie on one side of the estimate"
_EXTREME = "a bound is the most extreme resample, so the interval may be too short"
_MOST_KEPT = 2**23  # numbers
_ROUNDING = 1e-9
_TIED = 1e-5  # of the resamples' usual distance from the estimate: two searches on equal data differ by less


def refits(request: Request, fits: Fits, fitter: Fitter) -> Iterator[tuple[Integers, Fits]]:
    """A few data sets at a time: their places among `fits`, and the fits to their resamples, in turn."""
    resampler, resamples = request.resampler, request.plan.settings.get("resamples", RESAMPLES)
    assert resampler  # a spec with no plan to resample from has been refused
    together = max(1, resampler.width // resamples)
    for places in np.split(np.arange(fits.lanes.size), np.flatnonzero(np.diff(fits.lanes // together)) + 1):
        lanes = fits.lanes[places]
        # The generator counts in a row, so a data set with no fit between two others borrows one, to no effect.
        span = np.arange(lanes[0], lanes[-1] + 1)
        streams = replace(request.streams, start=request.streams.start + int(span[0]), count=span.size)
        if (found := resampler.kept.get((streams, resamples))) is None:
            fitted = replace(fits.parameters, logs=fits.logs[:, 0, places[np.searchsorted(lanes, span)]])
            parts = [(0, replace(fits, lanes=lanes[:0], logs=fits.logs[:, :, :0], step=None))]
            for first, sample, logs in resampler.batches(fitted, streams, resamples):
                parts.append((first, fitter(request.plan, sample.for_family(request.plan.family), logs)))
            found = Fits.joined(parts, span.size * resamples)
            if found.logs.size + sum(each.logs.size for each in resampler.kept.values()) <= _MOST_KEPT:
                resampler.kept[streams, resamples] = found
        yield places, replace(found, plan=request.plan)


class Resampled:
    """One target in the resamples of some data sets. Tables have a row for each data set, and NaN for no value.

    A value at an end of the target's range, such as an infinite mean life, still has its place in the order.
    """

    def __init__(self, target: Target, again: Fits, rows: Integers, y: Floats, spread: Floats) -> None:
        """`rows` says which of those that `again` covers to take. `y` and `spread` are their own fits'."""
        self.target, self.again, self.rows, self.y, self.spread = target, again, rows, y, spread
        self.plan, self.link = again.plan, link_of(again.plan.family, target)
        self.remarks: dict[str, Flags] = {}

    def _table(self, values: Floats) -> Floats:
        table = np.full(self.again.status.size, np.nan)
        table[self.again.lanes] = values
        return table.reshape(self.rows[-1] + 1, -1)[self.rows]

    @cached_property
    def _y(self) -> Floats:
        return self._table(self.again.parameters.target(self.target))

    def _counts(self, table: Floats, lack: str) -> Floats:
        """Of each row's values; NaN if there are too few."""
        counts = (~np.isnan(table)).sum(axis=1)
        self.remarks[lack] = counts < LEAST_SHARE * table.shape[1] - _ROUNDING
        return np.where(self.remarks[lack], np.nan, counts)

    def corrected(self) -> Floats:
        values = self.link.natural(self._y)
        counts = self._counts(np.where(np.isinf(values), np.nan, values), _NO_MEAN)
        return 2 * self.link.natural(self.y) - vector.total(vector.finite_or_zero(values).T) / counts

    def interval(self) -> Floats:
        level, predicting = self.plan.level, self.target.kind == "failures"
        shares = np.array(SHARES if predicting else [(1 - level) / 2, (1 + level) / 2])[:, None]
        if self.plan.interval == "bootstrap-t":
            bounds = self._studentised(shares)
            bounds = bounds if predicting or self.target.quantity else self.link.natural(bounds)
        else:
            table = self._y if predicting else self.link.natural(self._y)
            counts = self._counts(table, _TOO_FEW)
            if self.plan.interval == "bootstrap-bc":
                shares = ndtr(2 * self._median_bias(counts) + ndtri(shares))
            bounds = self._order_statistics(table, counts, shares)
        if predicting:  # its quantiles reach far into both tails, where they carry next to no weight
            del self.remarks[_EXTREME]
            return predictive_interval(bounds, self.target, level, shortest=False)
        return bounds

    def _median_bias(self, counts: Floats) -> Floats:
        """Efron's z0. A resample that equals the estimate, as counts can make it, is half below it."""
        gaps = np.where(self._y == self.y[:, None], 0.0, self._y - self.y[:, None])
        usual = np.sort(vector.finite_or_zero(np.abs(gaps)), axis=1)[:, 3 * gaps.shape[1] // 4, None]
        noise = _TIED * usual
        bias = ndtri(((gaps < -noise).sum(axis=1) + (gaps <= noise).sum(axis=1)) / (2 * counts))
        self.remarks[_ONE_SIDED] = np.isinf(bias)
        return np.where(np.isinf(bias), np.nan, bias)

    def _studentised(self, shares: Floats) -> Floats:
        """On the scale of `log-wald`, which for a quantity is its own."""
        again, own = self.again.with_spread(self.target), (self.y, self.spread)
        if self.target.quantity:
            again, own = ((self.link.natural(y), self.link.derivatives(y)[0] * spread) for y, spread in (again, own))
        values = self._table(again[0])
        pivots = (values - own[0][:, None]) / self._table(np.where(again[1] > 0, again[1], np.nan))
        self._counts(values, _TOO_FEW)
        counts = self._counts(pivots, _NO_SPREAD)
        self.remarks[_NO_SPREAD] &= ~self.remarks[_TOO_FEW]
        return own[0] - own[1] * self._order_statistics(pivots, counts, 1 - shares)

    def _order_statistics(self, table: Floats, counts: Floats, shares: Floats) -> Floats:
        """At (B + 1) p, interpolated."""
        wanted = (counts + 1) * shares - 1
        wanted = np.where(np.abs(wanted - wanted.round()) < _ROUNDING * counts, wanted.round(), wanted)
        self.remarks[_EXTREME] = np.minimum(wanted, counts - 1 - wanted).min(axis=0) < 0
        places = np.clip(wanted, 0, counts - 1)
        ordered, rows = np.sort(table, axis=1), np.arange(len(table))
        low, high = (ordered[rows, np.nan_to_num(end(places)).astype(np.int64)] for end in (np.floor, np.ceil))
        between = np.where(np.isinf(low), low, low + (places - np.floor(places)) * (high - low))
        return np.where(np.isnan(places), np.nan, between)
