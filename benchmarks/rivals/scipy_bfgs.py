"""What a statistician would write: a NumPy likelihood in log-parameters, handed to SciPy's BFGS."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from simstudy.arrays import Floats

LogLikelihood = Callable[[Floats, Floats, int], float]
"""Of the log-parameters, the failure times in order, and the number of units that outlived the last."""


def generalized_exponential(logs: Floats, times: Floats, survivors: int) -> float:
    shape, rate = np.exp(logs)
    log_cdf = np.log(-np.expm1(-rate * times))
    failures = times.size * logs.sum() + np.sum((shape - 1) * log_cdf - rate * times)
    return failures + survivors * np.log(-np.expm1(shape * log_cdf[-1]))


def inverse_weibull(logs: Floats, times: Floats, survivors: int) -> float:
    shape, factor = np.exp(logs)
    minus_log_cdf = factor * times**-shape
    failures = times.size * logs.sum() - np.sum((shape + 1) * np.log(times) + minus_log_cdf)
    return failures + survivors * np.log(-np.expm1(-minus_log_cdf[-1]))


def exponentiated_weibull(logs: Floats, times: Floats, survivors: int) -> float:
    """For complete data."""
    shape, power, scale = np.exp(logs)
    hazards = (times / scale) ** shape
    terms = np.log(hazards / times) - hazards + (power - 1) * np.log(-np.expm1(-hazards))
    return times.size * (logs[0] + logs[1]) + terms.sum()


def fit(log_likelihood: LogLikelihood, truth: Floats, times: Floats, survivors: int) -> Floats:
    """From the truth, with no look for another maximum."""
    with np.errstate(all="ignore"):
        return np.exp(minimize(lambda logs: -log_likelihood(logs, times, survivors), np.log(truth), method="BFGS").x)
