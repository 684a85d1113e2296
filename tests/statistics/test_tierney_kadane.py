"""`tierney-kadane`, against Laplace's integrals in closed form, and where an expectation does not exist."""

import numpy as np
import pytest
from scipy import stats

from drawing import fitted
from simstudy import InputError
from simstudy.estimates import FAR_TAIL

TIMES = 2 * stats.weibull_min.ppf((np.arange(40) + 0.5) / 40, 1.5)
TK = {"estimator": "tierney-kadane"}
VAGUE = TK | {"prior": {"shape": "reciprocal", "scale": "reciprocal"}}
RATE = TK | {"known": {"shape": 1}, "prior": {"rate": "gamma(2, 1)"}}


def log_laplace(power, rate):
    """Of x^power exp(-rate x), up to a constant."""
    return (power + 0.5) * np.log(power) - power - (power + 1) * np.log(rate)


@pytest.mark.parametrize("copies", [1, 1000])
@pytest.mark.parametrize("c", [-2.0, 1e-6, 0.5, 40.0])
def test_each_rule_is_the_ratio_of_two_laplace_integrals(c, copies):
    data = {"time": TIMES[::8], "status": [1] * 5, "count": [copies] * 5}
    power, rate = 1 + 5 * copies, 1 + copies * TIMES[::8].sum()
    mean, square, inverse = (np.exp(log_laplace(power + k, rate) - log_laplace(power, rate)) for k in (1, 2, -1))
    found = fitted(data, RATE | {"rules": ["mean", f"linex({c})", "entropy(1)"]}, ["rate"])
    wanted = [mean, (power + 1) * np.log1p(c / rate) / c, 1 / inverse]
    assert [row.estimate for row in found.values()] == pytest.approx(wanted, rel=1e-5)
    assert found["mean", "rate"].sd == pytest.approx(np.sqrt(square - mean**2), rel=1e-3)


def test_the_sd_keeps_its_digits_with_a_hundred_million_failures():
    row = fitted({"time": [2.0], "status": [1], "count": [10**8]}, RATE, ["rate"])["mean", "rate"]
    assert (row.estimate, row.sd) == pytest.approx((0.5, 0.5e-4), rel=1e-4)


@pytest.mark.parametrize("unit", [1.0, 1e9])
def test_the_mean_of_a_parameter_that_may_be_negative_is_exact_for_a_normal_posterior(unit):
    method = TK | {"known": {"sigma": unit}, "prior": {"mu": f"normal(0, {unit})"}, "rules": ["mean", "entropy(1)"]}
    found = fitted((TIMES - 2) * unit, method, ["mu"], "normal")
    assert found["mean", "mu"].estimate == pytest.approx((TIMES - 2).sum() / 41 * unit, rel=1e-5)
    assert found["mean", "mu"].sd == pytest.approx(unit / np.sqrt(41), rel=1e-3)
    assert found["entropy(1)", "mu"].status == "undefined"


def test_a_mean_that_diverges_only_in_a_far_tail_is_given_with_a_message():
    found = fitted(TIMES, VAGUE, ["scale", "shape"])
    assert (found["mean", "scale"].status, found["mean", "scale"].message) == ("ok", FAR_TAIL)
    assert found["mean", "scale"].estimate == pytest.approx(2, rel=0.05)
    assert found["mean", "shape"].message != FAR_TAIL


@pytest.mark.parametrize(
    ("times", "method", "target", "keys"),
    [
        (TIMES[::8], VAGUE, "scale", {}),
        (TIMES, VAGUE, "q", {"quantities": {"q": "1 / (shape - 1.3)"}}),
        (TIMES[:3], RATE | {"rules": ["linex(-5)"]}, "rate", {}),
        (TIMES[:3], RATE | {"rules": ["entropy(5)"]}, "rate", {}),
    ],
    ids=["a shallow dip", "a pole", "a tilt that outgrows the tail", "a pole at 0"],
)
def test_an_expectation_that_does_not_exist_gets_no_number(times, method, target, keys):
    (row,) = fitted(times, method, [target], **keys).values()
    assert (row.status, np.isnan(row.estimate)) == ("undefined", True)


def test_an_improper_posterior_gets_its_status():
    assert fitted({"time": [1.0, 2.0], "status": [0, 0]}, VAGUE, ["shape"])["mean", "shape"].status == "improper"


@pytest.mark.parametrize("prior", ["uniform(0, 0.2)", "gamma(0.5, 1)"])
def test_a_mode_at_an_end_of_the_range_has_no_approximation(prior, capsys):
    data = TIMES if "uniform" in prior else {"time": [1.0], "status": [0]}
    assert fitted(data, RATE | {"prior": {"rate": prior}}, ["rate"])["mean", "rate"].status == "undefined"
    assert "no peak inside the parameters' range" in capsys.readouterr().err


@pytest.mark.parametrize("rule", ["median", "mode"])
def test_rules_that_are_no_expectations_are_refused(rule):
    with pytest.raises(InputError, match=f"it gives expectations, so no {rule}. These would work: .*quadrature"):
        fitted(TIMES, VAGUE | {"rules": [rule]}, ["shape"])
