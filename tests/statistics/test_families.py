from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest

from drawing import draw, estimates, one_cell
from oracles import PARAMETERS, TRUTHS, distribution
from simstudy.model import compiled
from simstudy.model.families import FAMILIES

SHARES = np.array([1e-100, 1e-30, 1e-9, 0.01, 0.3, 0.5, 0.8, 0.999, 1 - 1e-9])


def logs_of(name, values):
    return np.array([[values[p] if p == "mu" else np.log(values[p])] for p in PARAMETERS[name]])


@pytest.mark.parametrize("name", TRUTHS)
def test_functions_match_scipy_into_both_tails(name):
    family, logs, exact = FAMILIES[name], logs_of(name, TRUTHS[name]), distribution(name, **TRUTHS[name])
    # SciPy's Burr with a power of 1 is the log-logistic, and keeps its accuracy in the right tail.
    exact = distribution("burr12", power=1.0, **TRUTHS[name]) if name == "loglogistic" else exact
    times = np.append(exact.ppf(SHARES), exact.isf(1e-60))[:, None]
    hazards = np.where(exact.cdf(times) < 0.5, -np.log1p(-exact.cdf(times).clip(max=0.5)), -np.log(exact.sf(times)))
    np.testing.assert_allclose(compiled.cumulative_hazard(family, logs, np.log(times)), hazards, rtol=1e-11)
    log_hazards = compiled.apply(family, family.log_hazard, logs, np.log(times))
    np.testing.assert_allclose(log_hazards, exact.logpdf(times) + hazards, atol=1e-10)
    np.testing.assert_allclose(compiled.log_times_at(family, logs, hazards), np.log(times), atol=1e-11)
    if family.log_density and compiled.imported(family.log_density):
        log_densities = compiled.apply(family, family.log_density, logs, np.log(times))
        np.testing.assert_allclose(log_densities, exact.logpdf(times), atol=1e-10)


def exact_log_density(name, shape, power, z):
    """Of z = shape * log(t), at t near 1."""
    if name == "burr12":
        return mp.log(shape * power) + z - (power + 1) * mp.log1p(mp.exp(z))
    hazard = mp.exp(z)
    log_cdf = mp.log(-mp.expm1(-hazard)) if hazard < 1 else mp.log1p(-mp.exp(-hazard))
    return mp.log(shape * power) + z - hazard + (power - 1) * log_cdf


@pytest.mark.parametrize(
    ("name", "log_shape", "log_power", "zs"),
    [
        ("burr12", 0.0, 150.0, [-160.0, -150.0, -147.0]),
        ("burr12", 0.0, 900.0, [-910.0, -900.0, -897.0]),
        ("burr12", 30.0, -30.0, [-3.0, 5.0, 1e13]),
        ("exponentiated-weibull", 0.0, 99.0, np.log([96.0, 99.0, 110.0])),
        ("exponentiated-weibull", 0.0, 150.0, np.log([147.0, 150.0, 170.0])),
        ("exponentiated-weibull", 0.0, 101.0, np.log([1e-20, 0.5, 2.0, 40.5, 42.0])),
        ("exponentiated-weibull", 0.0, 600.0, np.log([0.5, 499.0, 501.0, 539.0, 541.0])),
        ("exponentiated-weibull", 0.0, 900.0, np.log([897.0, 900.0, 930.0])),
        ("exponentiated-weibull", 30.0, -30.0, [-1e13, -41.0, -39.0, 2.0]),
        ("exponentiated-weibull", 688.0, -700.0, [-1e299, -1.0]),
    ],
)
def test_a_density_holds_near_its_limiting_families(name, log_shape, log_power, zs):
    family, logs = FAMILIES[name], np.array([[log_shape], [log_power], [0.0]])
    log_times = np.array(zs) / np.exp(log_shape)
    found = compiled.apply(family, family.log_density, logs, log_times[:, None])[:, 0] + log_times
    with mp.workdps(400):
        wanted = [float(exact_log_density(name, mp.exp(log_shape), mp.exp(log_power), mp.mpf(z))) for z in zs]
    np.testing.assert_allclose(found, wanted, rtol=1e-11, atol=1e-10)


@pytest.mark.parametrize("name", TRUTHS)
def test_a_family_without_an_inverse_is_inverted_numerically(name):
    own = FAMILIES[name]
    bare = replace(own, inverse=None)
    found = compiled.log_times_at(bare, logs_of(name, TRUTHS[name]), -np.log1p(-SHARES[1:, None]))
    np.testing.assert_allclose(np.exp(found[:, 0]), distribution(name, **TRUTHS[name]).ppf(SHARES[1:]), rtol=1e-6)


@pytest.mark.parametrize("name", TRUTHS)
def test_truths_match_scipy(name):
    exact = distribution(name, **TRUTHS[name])
    wanted = {
        "reliability(1.3)": exact.sf(1.3),
        "hazard(1.3)": exact.pdf(1.3) / exact.sf(1.3),
        "quantile(0.1)": exact.ppf(0.1),
        "mean_life": exact.mean(),
        **TRUTHS[name],
    }
    study = one_cell({"family": name, **TRUTHS[name], "scheme": "complete", "n": 30}, targets=wanted)
    found = estimates(study, draw(study, 1))
    assert {target: found["mle", target]["truth"][0] for target in wanted} == pytest.approx(wanted, rel=1e-7)


def test_the_three_forms_of_the_weibull_agree():
    wanted = {"scale": 2.0, "theta": 8.0, "rate": 0.125}
    for form, value in wanted.items():
        study = one_cell({"family": "weibull", "shape": 3.0, form: value, "scheme": "complete", "n": 5}, targets=wanted)
        found = estimates(study, draw(study, 1))
        assert {target: found["mle", target]["truth"][0] for target in wanted} == pytest.approx(wanted)


def test_an_infinite_mean_life_has_no_truth():
    study = one_cell(
        {"family": "loglogistic", "shape": 0.5, "scale": 1, "scheme": "complete", "n": 500}, targets=["mean_life"]
    )
    found = estimates(study, draw(study, 1))["mle", "mean_life"]
    assert np.isnan(found["truth"][0])
    assert found["status"][0] == "undefined"
