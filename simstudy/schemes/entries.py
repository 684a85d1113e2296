"""The ages at which units enter. Only those that outlive theirs are seen, so early ages are the more common."""

import numpy as np

from simstudy.arrays import Floats
from simstudy.errors import WorkError
from simstudy.model import compiled
from simstudy.model.lives import NODES, WEIGHTS
from simstudy.numerics import vector
from simstudy.numerics.streams import Streams
from simstudy.schemes.population import Population

_SEARCH_STEPS = (32, 16, 8, 4, 2, 1)
# Each piece is as wide as all before it. Under such steps lies at most twice the area of any falling curve.
_CUTS = np.append(0.0, np.ldexp(1.0, np.arange(-sum(_SEARCH_STEPS), 1)))
_MOST_ATTEMPTS = 100


def draw_entries(population: Population, low: float, high: float, streams: Streams) -> Floats:
    """Their density is R(age) between the two bounds. They are drawn by rejection, from steps that lie above it."""
    if low == high:
        return np.full((population.units, streams.count), low)
    cuts = low + (high - low) * _CUTS
    floors, widths = population.hazards(cuts[:-1]), np.diff(cuts)
    masses = np.cumsum(widths[:, None] * vector.exp(floors[0] - floors), axis=0)
    entries, waiting = np.empty(population.units * streams.count), np.arange(population.units * streams.count)
    for attempt in range(_MOST_ATTEMPTS):
        uniforms = streams.child("entries", attempt).uniforms(3 * population.units).reshape(3, -1)
        choice, place, trial = uniforms[:, waiting]
        lanes, piece = waiting % population.life.lanes, np.zeros(waiting.size, np.int64)
        for step in _SEARCH_STEPS:
            piece += step * (masses[piece + step - 1, lanes] < choice * masses[-1, lanes])
        entries[waiting] = ages = cuts[piece] + place * widths[piece]
        hazards = population.life.take(lanes).cumulative_hazard(compiled.as_given(population.family, ages[None]))[0]
        waiting = waiting[~(hazards - floors[piece, lanes] < -vector.log(trial))]
        if not waiting.size:
            return entries.reshape(population.units, -1)
    raise WorkError("these parameters leave next to no unit to enter; choose less extreme ones")


def entry_nodes(population: Population, low: float, high: float) -> tuple[Floats, Floats]:
    """Ages, and the weights that average over them."""
    if low == high:
        return np.array([low]), np.ones(1)
    ages = low + (high - low) * NODES
    hazards = population.hazards(ages)[:, 0]
    weights = WEIGHTS * vector.exp(hazards[0] - hazards)
    return ages[weights > 0], weights[weights > 0] / weights.sum()
