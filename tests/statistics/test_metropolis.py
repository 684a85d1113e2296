import numpy as np
import pytest
from scipy import signal

import simstudy
from drawing import draw, estimates, fitted, one_cell, rows_of
from oracles import Weighted, weibull_log_likelihood
from simstudy import simulation
from simstudy.estimators.metropolis import effective_size

GROUPED = {"family": "weibull", "shape": 1.5, "theta": 2.0, "scheme": "grouped", "n": 25, "intervals": 5, "width": 0.5}
CHAIN = {"estimator": "metropolis", "prior": {"shape": "gamma(1, 0.5)", "theta": "gamma(1, 0.5)"}}
LOG_SHAPE, LOG_THETA = np.linspace(-2.5, 2.5, 401)[:, None], np.linspace(-2.5, 4, 401)


def exact_posterior(rows):
    logs = weibull_log_likelihood(LOG_SHAPE, LOG_THETA / np.exp(LOG_SHAPE), rows)
    logs = logs + LOG_SHAPE + LOG_THETA - 0.5 * (np.exp(LOG_SHAPE) + np.exp(LOG_THETA))
    return {"shape": Weighted(np.exp(LOG_SHAPE), logs), "theta": Weighted(np.exp(LOG_THETA), logs)}


@pytest.fixture(scope="module")
def posteriors():
    batch = draw(one_cell(GROUPED), 128)
    return [exact_posterior(rows_of(batch, i)) for i in range(128)]


def test_default_intervals_hold_the_exact_posterior(posteriors):
    study = one_cell(GROUPED, CHAIN, ["shape", "theta"])
    for (_, target), found in estimates(study, draw(study, 128)).items():
        bounds = zip(posteriors, found["lower"], found["upper"], strict=True)
        assert 0.946 <= np.mean([np.diff(exact[target].cdf(ends)) for exact, *ends in bounds]) <= 0.952


@pytest.mark.parametrize(("proposal", "accepts"), [("independent", (0.75, 0.95)), ("random-walk", (0.28, 0.4))])
def test_errors_against_numerical_integration_are_as_large_as_the_effective_size_says(posteriors, proposal, accepts):
    study = one_cell(GROUPED, CHAIN | {"proposal": proposal, "rules": ["mean", "median"]}, ["shape", "theta"])
    found = estimates(study, draw(study, 128))
    for target in ("shape", "theta"):
        chain, exact = found["mean", target], [posterior[target] for posterior in posteriors]
        sds = np.array([each.sd() for each in exact])
        z = (chain["estimate"] - [each.mean() for each in exact]) / sds * np.sqrt(chain["ess"])
        assert abs(z.mean()) < 4 / np.sqrt(128)
        assert 0.75 < z.std() < 1.25
        assert np.mean(chain["sd"] / sds) == pytest.approx(1, abs=0.015)
        medians = zip(exact, found["median", target]["estimate"], strict=True)
        assert np.mean([each.cdf(median) for each, median in medians]) == pytest.approx(0.5, abs=0.008)
        assert accepts[0] < chain["acceptance"].mean() < accepts[1]


@pytest.mark.parametrize("correlation", [0.0, 0.6, 0.95])
def test_effective_size_is_that_of_an_autoregression(correlation):
    draws = signal.lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=(4500, 200)), axis=0)[500:]
    wanted = 4000 * (1 - correlation) / (1 + correlation)
    assert np.median(effective_size(np.ascontiguousarray(draws))) == pytest.approx(wanted, rel=0.12)


def test_a_chain_that_is_too_short_gives_no_numbers():
    study = one_cell(GROUPED, CHAIN | {"proposal": "random-walk", "iterations": 200}, ["shape"])
    found = estimates(study, draw(study, 20))["mean", "shape"]
    assert set(found["status"]) == {"not_converged"}
    assert np.isnan([found[name] for name in ("estimate", "sd", "lower", "covered")]).all()
    assert (found["ess"] < 100).all()


def test_a_poor_fit_at_the_mode_still_gives_the_posterior():
    # No failures and a vague prior: a cliff on one side of the mode, and a very long tail on the other.
    rows = {"lower": [2.0], "upper": [np.inf], "count": [10]}
    settings = {"known": {"shape": 1.0}, "prior": {"rate": "gamma(0.05, 1)"}, "rules": ["mean"]}
    chain = fitted(rows, {"estimator": "metropolis", "iterations": 400_000, **settings}, ["rate"])["mean", "rate"]
    assert chain.estimate == pytest.approx(0.05 / 21, rel=0.05)


def test_under_one_percent_of_the_bundled_studys_chains_fail():
    study = simstudy.study("al-omari-2014")
    method = next(method for method in study.methods if method.settings["estimator"] == "metropolis")
    failed = []
    for cell in [cell for cell in study.cells if cell.settings["n"] == 25]:  # the hardest
        batch = simulation.draw(study.context, cell, 0, 512)
        failed += [simulation.estimate(study.context, cell, method, batch)[0].status != 0]
    assert np.mean(failed) < 0.01
