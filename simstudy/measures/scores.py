"""The built-in measures' values in one replication, which `compare` pairs."""

from collections.abc import Mapping

import numpy as np

from simstudy.arrays import Floats


def error(estimate: Floats, truth: Floats) -> Floats:
    return estimate - truth


def relative_error(estimate: Floats, nonzero_truth: Floats) -> Floats:
    return (estimate - nonzero_truth) / nonzero_truth


def squared_error(estimate: Floats, truth: Floats) -> Floats:
    return np.square(estimate - truth)


def squared_error_difference(own: Mapping[str, Floats], other: Mapping[str, Floats]) -> Floats:
    mine, theirs = error(**own), error(**other)
    return (mine - theirs) * (mine + theirs)


def absolute_error(estimate: Floats, truth: Floats) -> Floats:
    return np.abs(estimate - truth)


def absolute_relative_error(estimate: Floats, nonzero_truth: Floats) -> Floats:
    return np.abs(relative_error(estimate, nonzero_truth))


def as_it_is(**needed: Floats) -> Floats:
    (values,) = needed.values()
    return values
