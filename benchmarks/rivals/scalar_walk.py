"""Random-walk Metropolis as a plain numba loop: one chain after another, with the C library's exp and log."""

import math

import numba
import numpy as np

from benchmarks.rivals.grouped import Counts, Start
from benchmarks.studies import BURN_IN, ITERATIONS, PRIOR_RATE, PRIOR_SHAPE
from simstudy.arrays import Floats


@numba.njit(error_model="numpy", inline="always")
def _log_posterior(log_shape: float, log_scale: float, counts: Counts, chain: int) -> float:
    shape, before = math.exp(log_shape), 0.0
    total = PRIOR_SHAPE * (log_shape + log_scale) - PRIOR_RATE * (shape + math.exp(log_scale))
    for j in range(len(counts.failed)):
        hazard = math.exp(shape * (counts.log_times[j, 0] - log_scale))
        if counts.failed[j, chain]:
            total += counts.failed[j, chain] * math.log(-math.expm1(before - hazard))
        total -= counts.last_seen[j, chain] * hazard
        before = hazard
    return total


@numba.njit(error_model="numpy")
def _walk(rng: np.random.Generator, counts: Counts, start: Start) -> Floats:
    draws, spread = np.empty((start.mode.shape[1], 2, ITERATIONS)), start.spread
    for chain in range(len(draws)):
        x, y = start.mode[0, chain], start.mode[1, chain]
        density = _log_posterior(x, y, counts, chain)
        for step in range(-BURN_IN, ITERATIONS):
            u, v = rng.random() - 0.5, rng.random() - 0.5
            new_x, new_y = x + spread[0, 0, chain] * u, y + spread[1, 0, chain] * u + spread[1, 1, chain] * v
            proposed = _log_posterior(new_x, new_y, counts, chain)
            if proposed > density or rng.random() < math.exp(proposed - density):
                x, y, density = new_x, new_y, proposed
            if step >= 0:
                draws[chain, 0, step], draws[chain, 1, step] = x, y
    return draws


def walk(counts: Counts, start: Start) -> Floats:
    """Log-parameters [iteration, parameter, data set]."""
    return _walk(np.random.default_rng(1), counts, start).T
