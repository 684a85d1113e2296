"""`complete` and `type-1`: each unit is watched from its entry until it fails, is lost, or the test ends."""

import math
from bisect import bisect_left
from functools import cache, cached_property

import numpy as np

from simstudy.arrays import Floats
from simstudy.keys.kinds import ImpossibleError
from simstudy.model.lives import WEIGHTS
from simstudy.model.samples import Records
from simstudy.numerics import vector
from simstudy.numerics.streams import Streams
from simstudy.schemes.entries import draw_entries, entry_nodes
from simstudy.schemes.losses import Loss
from simstudy.schemes.population import Population
from simstudy.schemes.registry import entry_ages, refuse_late_entry
from simstudy.schemes.sampler import LostShare, Sampler, share_lost

_RAREST = 1e9  # a cumulative hazard past which a life cannot be told from its entry


class TimedSampler(Sampler):
    @cached_property
    def end_time(self) -> float:
        return self._quantile(self.settings["end_quantile"]) if "end_quantile" in self.settings else super().end_time

    def _quantile(self, share: float) -> float:
        """Of a unit's life, whatever truth is drawn. It lies among the truths' own quantiles."""
        groups = [groups[0] for groups in self.likely_populations]
        own = [group.times(np.array([[-math.log1p(-share)]])).item() for group in groups]
        if min(own) == max(own):
            return own[0]
        from scipy.optimize import brentq

        def miss(time: float) -> float:
            return float(np.mean([-vector.expm1(-group.hazards(time)) for group in groups])) - share

        ends = np.unique(np.nan_to_num(own))
        after = bisect_left(ends, 0.0, 1, len(ends) - 1, key=miss)
        low, high = ends[after - 1 : after + 1]
        return float(brentq(miss, low, high, xtol=1e-300) if miss(low) < 0 < miss(high) else high)

    @cached_property
    def ages(self) -> tuple[float, float] | None:
        """The earliest and the latest entry."""
        return entry_ages(self.settings["entry"]) if "entry" in self.settings else None

    def check(self) -> None:
        if self.ages:
            refuse_late_entry(self.ages, self.end_time)
            if not all(group.hazards(self.ages[0]).item() < _RAREST for group in self.populations):
                raise ImpossibleError("entry", f"no unit lives to the age of {self.ages[0]:g}; let them enter sooner")

    def lost_share(self, population: Population) -> LostShare:
        if not self.ages:
            return super().lost_share(population)
        entries, weights = entry_nodes(population, *self.ages)
        start = population.hazards(entries)

        @cache
        def leaving(longest: float) -> tuple[Floats, Floats]:
            """For each entry, the times up to which a unit can be lost, and their chances."""
            ends = np.minimum(
                np.nextafter(entries + longest, np.inf), self.end_time
            )  # rounded up, as all are lost by then
            end = np.maximum(population.hazards(ends), start)
            failing, times = -vector.expm1(start - end)[:, 0], population.failure_nodes(start, end)[..., 0]
            return np.vstack([times, ends]), np.vstack([WEIGHTS[:, None] * failing, 1 - failing]) * weights

        def share(loss: Loss) -> float:
            times, chances = leaving(loss.longest)
            return share_lost(chances, loss.hazards_since(entries, times).clip(min=0.0))

        return share

    def draw_group(self, population: Population, streams: Streams) -> Records:
        entries = draw_entries(population, *self.ages, streams) if self.ages else None
        lives = population.lives(streams, entries)
        leaves = np.minimum(self.losses(population, streams, entries), self.end_time)
        exact = (lives <= leaves).astype(np.float64)
        return Records.timed(np.minimum(lives, leaves), 1 - exact, exact, entries=entries)
