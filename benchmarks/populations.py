"""A generator that samples from an array of 16 MB, which it takes as a setting or reads as a global."""

import numpy as np

from simstudy.arrays import Floats

POPULATION = np.random.default_rng(1).normal(5.0, 1.0, 2_000_000)


def from_setting(rng: np.random.Generator, mu: float, n: int, population: Floats) -> Floats:
    return rng.choice(population, n)


def from_global(rng: np.random.Generator, mu: float, n: int) -> Floats:
    return rng.choice(POPULATION, n)
