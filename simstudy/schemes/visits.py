"""`visits`: each unit has inspections of its own, with gaps uniform on (0, 2 width)."""

import math

import numpy as np

from simstudy.arrays import Floats
from simstudy.model.lives import NODES, WEIGHTS
from simstudy.model.samples import Records
from simstudy.numerics import vector
from simstudy.numerics.streams import Streams
from simstudy.schemes.causes import hazard_shares, split_units
from simstudy.schemes.losses import Exponential, Loss
from simstudy.schemes.population import Population
from simstudy.schemes.sampler import LostShare, Sampler
from simstudy_kernels.random.visits import inspect_units

_STEPS_IN_ALL, _FEWEST_STEPS = 2**14, 64


class VisitSampler(Sampler):
    def lost_share(self, population: Population) -> LostShare:
        """In units of the longest gap, the j-th visit is a sum of j uniforms: a polynomial between whole numbers."""
        visits, span = self.settings["intervals"], 2 * self.settings["width"]
        if self.settings.get("loss", "exponential") != "exponential":
            return self._lost_on_a_grid(population, visits, span)
        places = np.arange(visits)[:, None] + NODES
        alive = vector.exp(-population.hazards(span * places)[..., 0]) * WEIGHTS
        last, before_last = _densities_of_visits(places)
        watched = alive * (1 - np.cumsum(last, axis=0))

        def share(loss: Loss) -> float:
            assert isinstance(loss, Exponential)
            x = loss.rate * span
            if self.at_midpoint:
                return _lost_while_watched(x, places, watched)
            # A unit seen at one visit, or at the start, is lost in the next gap with the same chance.
            in_gap = x / 2 if x < 1e-6 else 1 + math.expm1(-x) / x
            return float(in_gap * (1 + np.sum(alive * before_last * vector.exp(-x * places))))

        return share

    def _lost_on_a_grid(self, population: Population, visits: int, span: float) -> LostShare:
        """For any law: its mass in each of many equal steps, times the chance that a unit can still be lost there."""
        steps = max(_FEWEST_STEPS, _STEPS_IN_ALL // visits)
        places = np.arange(float(visits))[:, None] + (np.arange(steps) + 0.5) / steps
        alive = vector.exp(-population.hazards(span * places)[..., 0])
        last, before_last = _densities_of_visits(places)
        if self.at_midpoint:
            watched = (alive * (1 - np.cumsum(last, axis=0))).reshape(-1)
        else:  # it was seen working at some visit, or the start, and the next is yet to come
            to_come = 1 - np.arange(steps) / steps
            to_come[0] = 0.5  # that visit is as likely to be in the later half of this step
            watched = _convolved((alive * before_last).reshape(-1), to_come / steps)
            watched += (1 - places.reshape(-1)).clip(min=0)
        edges = span * np.arange(places.size + 1) / steps
        return lambda loss: float(np.sum(-np.diff(vector.exp(-loss.hazards(edges))) * watched))

    def draw_group(self, population: Population, streams: Streams) -> Records:
        units, visits, width = population.units, self.settings["intervals"], self.settings["width"]
        lives, losses = population.lives(streams), self.losses(population, streams)
        if population.family.signed:  # the first visit finds a life that ended before 0, as it does one at 0
            lives = np.maximum(lives, 0.0)
        times, work = np.empty((2, units, streams.count)), np.empty((5, streams.count))
        inspect_units(streams.child("visits").stream, lives, losses, visits, width, self.at_midpoint, work, times)
        survivors = np.zeros(times.shape)
        survivors[0] = survived = np.isinf(times[1])
        np.copyto(times[1], times[0], where=survived)
        if population.family.signed:  # a unit that no visit found working may have failed before 0
            times[times == 0] = population.family.start
        bounds = np.arange(units)[:, None] + np.array([0, units])
        failed = 1 - survivors[0]
        return Records(times.reshape(2 * units, -1), survivors.reshape(2 * units, -1), failed[:0], failed, bounds, True)

    def split_by_cause(self, records: Records, population: Population, streams: Streams) -> list[Records]:
        return split_units(records, hazard_shares(population.life, population.lives(streams)), streams.child("causes"))


def _densities_of_visits(places: Floats) -> tuple[Floats, Floats]:
    """That of a visit after the last, whose running sum is the last one's distribution; and of all before the last."""
    visits = len(places)
    density, before_last = np.zeros_like(places), np.zeros_like(places)
    density[0] = 1.0
    for visit in range(1, visits + 1):
        before_last += density if visit < visits else 0.0
        density = (places * density + (visit + 1 - places) * _shifted(density)) / visit
    return density, before_last


def _convolved(values: Floats, weights: Floats) -> Floats:
    """As long as `values`. NumPy's `convolve` adds in an order that depends on the CPU."""
    sums = np.zeros_like(values)
    for lag, weight in enumerate(weights.tolist()):
        sums[lag:] += weight * values[: values.size - lag]
    return sums


def _shifted(density: Floats) -> Floats:
    return np.concatenate([np.zeros_like(density[:1]), density[:-1]])


def _lost_while_watched(rate: float, places: Floats, watched: Floats) -> float:
    # Past this rate the nodes cannot resolve the loss time, and every unit is lost anyway.
    return float(np.sum(rate * vector.exp(-rate * places) * watched)) if rate < 1e9 else 1.0
