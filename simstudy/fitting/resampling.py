"""What a file's resamples are drawn under: a scheme's plan, or for `goodness` censoring like the file's own."""

from dataclasses import replace
from pkgutil import resolve_name

import numpy as np

from simstudy.fitting.nonparametric import kaplan_meier
from simstudy.fitting.ordered import Ordered
from simstudy.inference.resamples import Resampler
from simstudy.model.design import Design
from simstudy.model.functionals import ParameterValues
from simstudy.model.samples import Records, Sample
from simstudy.numerics import vector
from simstudy.numerics.streams import Streams
from simstudy.schemes.counted import carry_out
from simstudy.schemes.counted_plan import CountedPlan
from simstudy.schemes.population import Population
from simstudy.schemes.registry import SCHEMES
from simstudy.schemes.removals import read_removals
from simstudy.schemes.stops import stop_at


def under_plan(planned: Design) -> Resampler:
    """The fit takes the place of the truth, and so fixes what the plan leaves to that, such as a rate of loss."""

    def draw(streams: Streams, fitted: ParameterValues) -> Sample:
        scheme = resolve_name(SCHEMES[planned.settings["scheme"]].sampler)
        return scheme(planned, replace(fitted, logs=fitted.logs[:, :1])).draw(streams, fitted)

    return Resampler(draw, planned.outline.rows)


def censored_like(ordered: Ordered) -> Resampler:
    """It needs no plan. Each lane's rows are in order of time."""
    units = int(ordered.failures.sum() + ordered.survivors.sum())
    censor = _with_the_same_removals if ordered.is_type_2 else _with_like_censoring_times

    def draw(streams: Streams, fitted: ParameterValues) -> Sample:
        population = Population(fitted.life(), units)
        return Sample((replace(censor(ordered, population, streams), start=population.family.start),))

    return Resampler(draw, units)


def _with_the_same_removals(ordered: Ordered, population: Population, streams: Streams) -> Records:
    removals = ordered.removals
    plan = CountedPlan(population.units, removals.size, read_removals(removals.tolist()), stop_at(removals.size))
    return carry_out(plan, population, streams)


def _with_like_censoring_times(ordered: Ordered, population: Population, streams: Streams) -> Records:
    """From the Kaplan-Meier estimate of their distribution. Under Type-I censoring that is the one end."""
    counts = np.concatenate([ordered.survivors, ordered.failures])
    leaving = kaplan_meier(np.tile(ordered.times, 2), np.arange(counts.size) < ordered.times.size, counts)
    passed = np.searchsorted(1 - leaving.reliability, streams.child("ends").uniforms(population.units))
    ends, lives = np.append(leaving.right, np.inf)[passed], population.lives(streams)
    times = np.minimum(lives, ends)
    failed = vector.dense(np.take_along_axis(lives <= ends, np.argsort(times, axis=0), axis=0))
    return Records.timed(np.sort(times, axis=0), 1 - failed, failed)
