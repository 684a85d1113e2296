"""Draws data sets like a file's from a fitted family, under the censoring that the file shows."""

from dataclasses import dataclass, replace

import numpy as np

from simstudy.arrays import Floats, Integers
from simstudy.fitting.nonparametric import kaplan_meier
from simstudy.inference.resamples import Resampler
from simstudy.model.functionals import ParameterValues
from simstudy.model.samples import Records, Sample
from simstudy.numerics import vector
from simstudy.numerics.streams import Streams
from simstudy.readers.life import LifeData
from simstudy.schemes.counted import carry_out
from simstudy.schemes.counted_plan import CountedPlan
from simstudy.schemes.population import Population
from simstudy.schemes.removals import read_removals
from simstudy.schemes.stops import stop_at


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

    @property
    def resampler(self) -> Resampler:
        """Each lane's rows are in order of time."""
        units = int(self.failures.sum() + self.survivors.sum())
        draw = self._with_the_same_removals if self.is_type_2 else self._with_like_censoring_times

        def resample(streams: Streams, fitted: ParameterValues) -> Sample:
            population = Population(fitted.life(), units)
            return Sample((replace(draw(population, streams), start=population.family.start),))

        return Resampler(resample, units)

    def _with_the_same_removals(self, population: Population, streams: Streams) -> Records:
        removals = self.removals
        plan = CountedPlan(population.units, removals.size, read_removals(removals.tolist()), stop_at(removals.size))
        return carry_out(plan, population, streams)

    def _with_like_censoring_times(self, population: Population, streams: Streams) -> Records:
        """From the Kaplan-Meier estimate of their distribution. Under Type-I censoring that is the one end."""
        counts = np.concatenate([self.survivors, self.failures])
        leaving = kaplan_meier(np.tile(self.times, 2), np.arange(counts.size) < self.times.size, counts)
        passed = np.searchsorted(1 - leaving.reliability, streams.child("ends").uniforms(population.units))
        ends, lives = np.append(leaving.right, np.inf)[passed], population.lives(streams)
        times = np.minimum(lives, ends)
        failed = vector.dense(np.take_along_axis(lives <= ends, np.argsort(times, axis=0), axis=0))
        return Records.timed(np.sort(times, axis=0), 1 - failed, failed)
