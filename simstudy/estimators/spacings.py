"""The maximum product of spacings.

That product is a likelihood: of one failure between each failure and the next, one before the first, one unit that
outlives the last, and the survivors. So the data are rewritten in that way, and the rest is `mle`.
"""

from dataclasses import replace

import numpy as np

from simstudy.arrays import Floats
from simstudy.estimates import Estimates
from simstudy.estimators import mle
from simstudy.inference.answers import Request
from simstudy.inference.classical.fits import Fits
from simstudy.inference.classical.ranks import Ranks, unsuitable
from simstudy.inference.classical.report import estimate_by
from simstudy.model.distribution import Distribution
from simstudy.model.plan import Plan
from simstudy.model.samples import Records, Sample
from simstudy.numerics import vector

_NARROW = 1e-5
"""Of the room around it. Across such a gap F would cancel, and the density in its middle is right to about 1e-10."""
_ROUNDING = 1e-14


def _room(family: Distribution, times: Floats) -> Floats:
    """For each gap, a distance within which the density changes little. A free end may come right up to the data."""
    ends = zip(family.support, (times[0], times[-1]), strict=True)
    low, high = (nearest if isinstance(end, str) else end for end, nearest in ends)
    return np.minimum(times[-1] - times[0], np.minimum(times[:-1] - low, high - times[1:]))


def _as_intervals(family: Distribution, group: Records) -> Records:
    ranks = Ranks.of(group)
    times, gaps, spaced = ranks.times, np.diff(ranks.times, axis=0), ranks.present.copy()
    tied = (spaced[1:] > 0) & (gaps <= np.maximum(_NARROW * _room(family, times), _ROUNDING * np.abs(times[1:])))
    spaced[1:][tied] = 0.0
    lane, row = np.nonzero(tied.T)
    place = np.arange(lane.size) - np.searchsorted(lane, lane)
    middles = np.repeat(times[-1:], place.max(initial=-1) + 1, axis=0)
    exact = np.zeros(middles.shape)
    middles[place, lane], exact[place, lane] = times[row, lane] + gaps[row, lane] / 2, 1.0
    left, beyond = group.survivors.any(axis=1), np.zeros((len(middles) + len(times), times.shape[1]))
    # At each lane's own last failure, not at a repeat of it, or its sums would depend on its neighbours' lengths.
    beyond[len(middles) :] = np.arange(1, len(times) + 1)[:, None] == ranks.failures
    bounds = len(middles) + np.arange(len(times))[:, None] + np.array([-1, 0])
    bounds[0, 0] = -1
    return Records(
        np.concatenate([middles, times, np.broadcast_to(group.times, group.survivors.shape)[left]]),
        np.concatenate([beyond, group.survivors[left]]),
        exact,
        vector.dense(spaced),
        bounds,
        single_units=True,
        start=group.start,
        in_logs=group.in_logs,
    )


def fit(plan: Plan, sample: Sample, guess: Floats | None) -> Fits:
    spacings = replace(sample, parts=tuple(_as_intervals(plan.family, group) for group in sample.groups))
    return mle.fit(plan, spacings, guess, persistent=True).undefined_for(unsuitable(sample, complete=False))


def estimate(request: Request) -> list[Estimates]:
    return estimate_by(fit, request)
