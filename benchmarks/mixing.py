"""Effective sizes of rivals' chains, by the estimator that our own chains use."""

import numpy as np

from benchmarks.agreement import Sampled
from benchmarks.verdicts import Check
from simstudy.arrays import Floats
from simstudy.estimators.metropolis import effective_size


def describe_draws(logs: Floats) -> Sampled:
    """From log-parameters [iteration, parameter, data set]. A chain is worth what its worst parameter is."""
    sizes = [effective_size(logs[:, row].copy()) for row in range(logs.shape[1])]
    draws = np.exp(logs)
    return Sampled(draws.mean(axis=0), draws.std(axis=0), np.min(sizes, axis=0))


def matches_geyer(logs: Floats) -> Check:
    """That estimator beside Geyer's initial positive sequence on every lag, by the Fourier transform."""
    draws = logs[:, 0, :128].copy()
    length = len(draws)
    power = np.abs(np.fft.rfft(draws - draws.mean(axis=0), 2 * length, axis=0)) ** 2
    covariances = np.fft.irfft(power, axis=0)[:length]
    pairs = (covariances[::2] + covariances[1::2]) / covariances[0]
    times = 2 * (pairs * np.cumprod(pairs > 0, axis=0)).sum(axis=0) - 1
    ratios = effective_size(draws) * times / length
    ratio, error = ratios.mean(), ratios.std(ddof=1) / np.sqrt(ratios.size)
    evidence = f"their effective size is {ratio:.2f} +- {error:.2f} of an FFT estimate"
    return Check(bool(abs(ratio - 1) <= 0.05 + 3 * error), evidence)
