"""A small study of plain Python methods, with failures, for the tests of summaries and reports."""

import numpy as np

import simstudy


def draw(rng, mu, n, **_):
    return rng.normal(mu, 1, n)


def mean(data):
    center, sd = data.mean(), len(data) ** -0.5
    return {"mu": {"estimate": center, "sd": sd, "lower": center - 1.96 * sd, "upper": center + 1.96 * sd}}


def median(data):
    if data[0] > data[1] + 2:
        raise ValueError("<b>far</b> apart")
    center, sd = np.median(data), 1.25 * len(data) ** -0.5
    return {"mu": {"estimate": center, "sd": sd, "lower": center - 1.96 * sd, "upper": center + 1.96 * sd}}


def run(folder, *, methods=None, grid=None, replications=200, **keys):
    spec = {
        "name": "made",
        "seed": 1,
        "targets": ["mu"],
        "data": {"generator": draw},
        "grid": grid or {"n": [10, 40], "mu": [1.0, 2.5]},
        "methods": {name: {"estimator": each} for name, each in (methods or {"mean": mean, "median": median}).items()},
    }
    return simstudy.run(spec | keys, folder, replications=replications, jobs=1)
