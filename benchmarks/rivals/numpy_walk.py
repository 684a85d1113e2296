"""Random-walk Metropolis in NumPy, batched over replications, with no large temporary arrays."""

import numpy as np

from benchmarks.rivals.grouped import Counts, Start
from benchmarks.studies import BURN_IN, ITERATIONS, PRIOR_RATE, PRIOR_SHAPE
from simstudy.arrays import Floats


def walk(counts: Counts, start: Start) -> Floats:
    """Log-parameters [iteration, parameter, data set]."""
    rng, chains = np.random.Generator(np.random.SFC64(1)), counts.failed.shape[1]
    from_zero = np.zeros((len(counts.failed) + 1, chains))
    before, hazard, terms = from_zero[:-1], from_zero[1:], np.empty(counts.failed.shape)

    def log_posterior(point: Floats) -> Floats:
        natural = np.exp(point)
        np.subtract(counts.log_times, point[1], out=hazard)
        np.exp(np.multiply(hazard, natural[0], out=hazard), out=hazard)
        np.expm1(np.subtract(before, hazard, out=terms), out=terms)
        np.log(np.negative(terms, out=terms), out=terms)
        prior = PRIOR_SHAPE * point - PRIOR_RATE * natural
        failures, survivals = (
            np.einsum("jr,jr->r", counts.failed, terms),
            np.einsum("jr,jr->r", counts.last_seen, hazard),
        )
        return failures - survivals + prior[0] + prior[1]

    point, density, draws = start.mode, log_posterior(start.mode), np.empty((ITERATIONS, 2, chains))
    for step in range(-BURN_IN, ITERATIONS):
        uniforms = rng.random((3, chains))
        proposal = point + np.einsum("par,ar->pr", start.spread, uniforms[:2] - 0.5)
        proposed = log_posterior(proposal)
        accepted = np.log(uniforms[2]) < proposed - density
        point, density = np.where(accepted, proposal, point), np.where(accepted, proposed, density)
        if step >= 0:
            draws[step] = point
    return draws
