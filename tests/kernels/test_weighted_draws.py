"""The kernels behind `importance`, beside NumPy's sorts and sums."""

import numpy as np
import pytest
from scipy import special, stats

from simstudy.inference.bayes.clouds import Cloud
from simstudy.inference.bayes.marginals import CloudMarginal
from simstudy.model.links import Link
from simstudy.numerics import vector
from simstudy_kernels.math import links


def cloud_of(log_weights, density=None):
    density = np.zeros_like(log_weights) if density is None else density
    return Cloud(np.arange(density.shape[1]), density[None], density, density[None], log_weights)


@pytest.mark.parametrize("shape", [(0, 3), (1, 1), (7, 5), (8, 1), (16, 24), (37, 130)])
def test_transposed(shape):
    values = np.random.default_rng(1).normal(size=shape)
    np.testing.assert_array_equal(vector.transposed(values), values.T)


def test_weights_leave_out_the_draws_below_the_bulk():
    rng = np.random.default_rng(2)
    density, log_weights = rng.uniform(-30, 0, (50, 11)), rng.normal(900, 2, (50, 11))
    cloud, kept = cloud_of(log_weights, density), np.where(density > density.max(axis=0) - 21, log_weights, -np.inf)
    weights = special.softmax(kept, axis=0)
    np.testing.assert_allclose(cloud.weights, weights, rtol=1e-12)
    np.testing.assert_allclose(cloud.log_mass, special.logsumexp(kept, axis=0) - np.log(50))
    np.testing.assert_allclose(cloud.effective_size, 1 / (weights**2).sum(axis=0))
    np.testing.assert_array_equal(cloud.top_node, density.argmax(axis=0))


@pytest.mark.parametrize("draws", [1, 2, 3, 100, 512, 513, 2**16])
@pytest.mark.parametrize(("centre", "spread"), [(0.0, 1.0), (-1e12, 1.0), (1e-200, 1e-203), (3.0, 1e250)])
def test_quantiles_are_those_of_the_sorted_draws(draws, centre, spread):
    rng, shares = np.random.default_rng(3), np.linspace(0, 1, 101)
    y, log_weights = centre + spread * rng.normal(size=(draws, 3)), rng.normal(size=(draws, 3))
    log_weights[4::5] = -np.inf
    found = CloudMarginal(y, Link(links.IDENTITY), cloud_of(log_weights)).locate(shares, 0.0)
    for own, weights, ours in zip(y.T, special.softmax(log_weights, axis=0).T, found.T, strict=True):
        order = np.argsort(own[weights > 0], kind="stable")
        values, weights = own[weights > 0][order], weights[weights > 0][order]
        wanted = np.interp(shares, weights.cumsum() - weights / 2, values)
        np.testing.assert_allclose(ours, wanted, rtol=1e-15, atol=1e-9 * spread)


def test_small_draws_keep_their_order_beside_huge_ones():
    y = np.array([-1e30, 3e-20, 1e-20, 1e30, 2e-20])[:, None]
    found = CloudMarginal(y, Link(links.IDENTITY), cloud_of(np.zeros_like(y))).locate([0.4, 0.5, 0.6], 0.0)
    np.testing.assert_allclose(found[:, 0], [1.5e-20, 2e-20, 2.5e-20])


def test_infinite_draws_sort_to_the_ends_and_those_with_no_value_after_them():
    y = np.array([np.inf, 2.0, -np.nan, -np.inf, 1.0, np.nan, 3.0, -1.0, 0.0, 4.0])[:, None]
    with np.errstate(invalid="ignore"):
        found = CloudMarginal(y, Link(links.IDENTITY), cloud_of(np.zeros_like(y))).locate([0, 0.2, 0.6, 0.7, 1], 0.0)
    np.testing.assert_allclose(found[:, 0], [-np.inf, -0.5, 3.5, np.inf, np.nan])


@pytest.mark.parametrize(
    ("code", "law", "to_y"),
    [
        (links.IDENTITY, stats.gumbel_r(), lambda g: g),
        (links.EXPONENTIAL, stats.gamma(3), np.log),
        (links.SURVIVAL, stats.beta(6, 3), lambda g: -np.log(-np.log(g))),
        (links.LOGISTIC, stats.beta(3, 9), special.logit),
    ],
)
def test_a_shortest_interval_has_the_same_density_at_both_ends(code, law, to_y):
    y, link = to_y(law.ppf((np.arange(2**16) + 0.5) / 2**16))[:, None], Link(code)
    lower, upper = link.natural(CloudMarginal(y, link, cloud_of(np.zeros_like(y))).locate([], 0.9))[:, 0]
    assert law.cdf(upper) - law.cdf(lower) == pytest.approx(0.9, abs=1e-6)
    assert law.pdf(upper) == pytest.approx(law.pdf(lower), rel=2e-3)
