"""Stored rows are reused while their estimator's version stands, so its numbers must stand too.

These values are the product's own, and show only that it has not changed. When one moves, raise that estimator's
version in its registry, and record the new version and value here.
"""

import pytest

from drawing import draw, estimates, one_cell
from simstudy.estimators.registry import ESTIMATORS

ORDERED = {"family": "weibull", "shape": 1.5, "scale": 2.0, "scheme": "type-2", "n": 20, "failures": 14}
GROUPED = {"family": "weibull", "shape": 1.5, "scale": 2.0, "scheme": "grouped", "n": 40, "intervals": 5, "width": 0.6}
KNOWN_SHAPE = {"known": ["shape"], "prior": {"rate": "gamma(2, 3)"}}
PRIORS = {"prior": {"shape": "gamma(2, 1)", "scale": "gamma(2, 1)"}}

RECORDED = {
    "mle": (1, GROUPED, {}, 18.30000092),
    "conjugate": (1, GROUPED, KNOWN_SHAPE, 16.182278099),
    "series": (1, GROUPED, KNOWN_SHAPE, 18.250292371),
    "lindley": (1, GROUPED, PRIORS, 6.0693721062),
    "quadrature": (1, ORDERED, PRIORS, 26.853192708),
    "metropolis": (1, GROUPED, PRIORS, 18.272309446),
    "yang": (1, ORDERED, {}, 20.440651197),
    "chen": (1, ORDERED, {}, 13.732426889),
}


def total(name):
    _, data, settings, _ = RECORDED[name]
    study = one_cell(data, {"estimator": name, **settings}, ["scale", "joint(scale, shape)"])
    found = estimates(study, draw(study, 3)).values()
    return sum(
        columns[key].sum() for columns in found for key in ("estimate", "lower", "upper", "area") if key in columns
    )


@pytest.mark.parametrize("name", ESTIMATORS)
def test_numbers_change_only_with_the_version(name):
    version, *_, value = RECORDED[name]
    assert (ESTIMATORS[name].version, total(name)) == (version, pytest.approx(value, rel=1e-8))
