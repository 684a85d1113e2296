"""`grouped`: all units are inspected together. Counts are conditional binomials, so n costs nothing."""

from functools import cached_property

import numpy as np

from simstudy.arrays import Floats
from simstudy.model.lives import WEIGHTS
from simstudy.model.samples import Records
from simstudy.numerics import vector
from simstudy.numerics.streams import Streams
from simstudy.schemes.causes import hazard_shares, split_counts
from simstudy.schemes.population import Population
from simstudy.schemes.removals import Removals, read_removals
from simstudy.schemes.sampler import LostShare, Sampler, share_lost_before


class GroupedSampler(Sampler):
    @cached_property
    def inspections(self) -> tuple[float, ...]:  # type: ignore[override]
        given = self.settings.get("times")
        return tuple(given or [self.settings["width"] * (k + 1) for k in range(self.settings["intervals"])])

    @cached_property
    def end_time(self) -> float:
        return self.inspections[-1]

    @cached_property
    def _removals(self) -> Removals:
        return read_removals(self.settings.get("removals", []))

    @cached_property
    def _planned(self) -> list[int]:
        return [count for count, times in self._removals.runs for _ in range(times)]

    def lost_share(self, population: Population) -> LostShare:
        if self.at_midpoint:
            return super().lost_share(population)
        reached = vector.exp(-population.hazards([population.family.start, *self.inspections[:-1]])[:, 0])
        return share_lost_before(np.array(self.inspections), -np.diff(reached, append=0.0))

    def _chances(self, population: Population, edges: Floats) -> tuple[Floats, Floats]:
        """In each interval and lane, the chance that a unit on test is lost, and that it fails if not."""
        hazards = population.hazards([population.family.start, *edges[1:]]).clip(max=1e300)
        widths = np.diff(edges)[:, None]
        failing = -vector.expm1(hazards[:-1] - hazards[1:])
        if not self.loss_laws:
            return np.zeros_like(widths), failing
        loss, starts = self.loss_laws[population.group], edges[:-1, None]
        losing = -vector.expm1(-loss.rises(starts, widths))
        if not self.at_midpoint:
            return losing, failing
        waits = np.nan_to_num(population.failure_nodes(hazards[:-1], hazards[1:]) - starts).clip(0, widths)
        lost_first = vector.total(WEIGHTS[:, None, None] * -vector.expm1(-loss.rises(starts, waits)))
        lost = failing * lost_first + (1 - failing) * losing
        return lost, np.nan_to_num(failing * (1 - lost_first) / (1 - lost))

    def draw_group(self, population: Population, streams: Streams) -> Records:
        edges, intervals = np.array([0.0, *self.inspections]), len(self.inspections)
        # Lost units are recorded at midpoints, or at the inspection before: the start, for the first interval.
        extra = (edges[:-1] + edges[1:]) / 2 if self.at_midpoint else [population.family.start]
        times = np.array([*self.inspections, *(extra if self.loss_laws else [])])
        failed, survivors = np.empty((intervals, streams.count)), np.zeros((times.size, streams.count))
        on_test = np.full(streams.count, float(population.units))
        for k, (losing, failing) in enumerate(zip(*self._chances(population, edges), strict=True)):
            if losing.any():
                lost = streams.binomials(2 * k, on_test, losing)
                survivors[intervals + k if self.at_midpoint else k - 1] += lost
                on_test -= lost
            failed[k] = streams.binomials(2 * k + 1, on_test, failing)
            on_test -= failed[k]
            leaving = on_test if k == intervals - 1 else self._removed(k, on_test, streams)
            if leaving is not None:
                survivors[k] += leaving
                on_test = on_test - leaving
        bounds = np.arange(intervals)[:, None] + np.array([-1, 0])
        return Records(times[:, None], survivors, failed[:0], failed, bounds)

    def split_by_cause(self, records: Records, population: Population, streams: Streams) -> list[Records]:
        edges = np.array([0.0, *self.inspections])
        hazards, starts = population.hazards(edges).clip(max=1e300), edges[:-1, None]
        times, weights = population.failure_nodes(hazards[:-1], hazards[1:]), WEIGHTS[:, None, None]
        if self.at_midpoint and self.loss_laws:  # a later failure is more often lost first
            weights = weights * vector.exp(-self.loss_laws[0].rises(starts, (times - starts).clip(min=0)))
        shares = np.nan_to_num(hazard_shares(population.life, times.reshape(-1, times.shape[-1])))
        rates = np.stack([vector.total(weights * own.reshape(times.shape)) for own in shares])
        return split_counts(records, vector.log(rates), streams.child("causes"))

    def _removed(self, inspection: int, on_test: Floats, streams: Streams) -> Floats | None:
        if self._planned:
            return np.minimum(on_test, self._planned[inspection])
        if self._removals.chance:
            return streams.child("removals").binomials(inspection, on_test, self._removals.chance)
        if "removal_fractions" in self.settings:
            # 0.29 of 100 is 29, though the product falls just short.
            return np.floor(on_test * (self.settings["removal_fractions"][inspection] * (1 + 1e-14)))
        return None
