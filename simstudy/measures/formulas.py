"""Values and their MCSEs from moments and counts, for all series at once."""

from typing import NamedTuple

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.measures.moments import Moments, dominates


class Measured(NamedTuple):
    value: Floats
    mcse: Floats
    used: Floats | Integers
    """How many replications had what the measure needs."""
    dominated: Flags


def mean_of(x: Moments) -> Measured:
    return Measured(x.mean, x.sd / np.sqrt(x.size), x.size, dominates(x.reach, x.sum2, x.size, x.mean / x.unit))


def mean_score(defined: Moments, undefined: Integers) -> Measured:
    """One undefined score leaves the mean undefined: to drop it would judge a method on its better replications."""
    found = mean_of(defined)
    return found._replace(value=np.where(undefined > 0, np.nan, found.value), used=found.used + undefined)


def proportion(hits: Integers, trials: Integers) -> Measured:
    p = hits / trials
    return Measured(p, np.sqrt(p * (1 - p) / trials), trials, np.zeros(len(p), bool))


def _squares(x: Moments) -> tuple[Floats, Floats, Flags]:
    """The mean of x^2 and its MCSE, both in squared units, and whether one value dominates it."""
    b = x.mean / x.unit
    mean = x.sum2 / x.size + b * b
    sum2 = np.maximum(x.sum4 - x.sum2**2 / x.size + 4 * b * (x.sum3 + b * x.sum2), 0)
    mcse = np.sqrt(sum2 / (x.size - 1) / x.size)
    dominated = (mean > 0) & dominates(1 - mean, sum2, x.size, mean)  # the largest square is one squared unit, or 0
    return np.where(np.isinf(x.unit), np.inf, mean), mcse, dominated


def mean_square(x: Moments) -> Measured:
    mean, mcse, dominated = _squares(x)
    return Measured(mean * x.unit * x.unit, mcse * x.unit * x.unit, x.size, dominated)


def root_mean_square(x: Moments) -> Measured:
    mean, mcse, dominated = _squares(x)
    root = np.sqrt(mean)
    return Measured(root * x.unit, np.where(mcse == 0, 0, mcse / (2 * root)) * x.unit, x.size, dominated)


def standard_deviation(x: Moments) -> Measured:
    """Its MCSE is s / 2 * sqrt((kurtosis - (m - 3) / (m - 1)) / m), which holds without normality."""
    m = x.size
    kurtosis = m * x.sum4 / x.sum2**2
    mcse = np.where(x.sum2 == 0, x.sd, x.sd / 2 * np.sqrt((kurtosis - (m - 3) / (m - 1)) / m))
    square_sum2 = np.maximum(x.sum4 - x.sum2**2 / m, 0)
    return Measured(x.sd, mcse, m, dominates(x.reach**2 - x.sum2 / m, square_sum2, m, x.sum2 / m))


def excess_ratio(ratio: Floats, influence: Moments, used: Floats, power: float) -> Measured:
    """ratio - 1, where ratio is a ratio of variances to a power, given the influences on that one's logarithm."""
    dominated = dominates(influence.reach, influence.sum2, influence.size, 1 / influence.unit)
    return Measured(ratio - 1, power * ratio * mean_of(influence).mcse, used, dominated)
