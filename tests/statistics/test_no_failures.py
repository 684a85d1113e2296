"""With no failure and one free parameter there is no estimate, but there is a profile bound."""

import numpy as np
import pytest
from scipy import stats

import simstudy
from drawing import fitted

TIMES = np.array([100.0, 200.0, 200.0, 300.0])
PROFILE = {"estimator": "mle", "interval": "profile"}
KNOWN = {"known": {"shape": 2}}


def survivors(times):
    return {"time": times, "status": np.zeros(len(times), int)}


@pytest.mark.parametrize("unit", [1e-60, 1.0, 1e60])
@pytest.mark.parametrize("level", [0.8, 0.99])
def test_a_weibull_of_known_shape_has_the_closed_form_bound(unit, level, capsys):
    rate, reliability = stats.chi2.ppf(level, 1) / 2 / (TIMES @ TIMES), f"reliability({100 * unit})"
    found = fitted(survivors(TIMES * unit), PROFILE | KNOWN | {"level": level}, ["scale", "rate", reliability])
    wanted = [(unit / np.sqrt(rate), np.inf), (0, rate / unit**2), (np.exp(-rate * 100**2), 1)]
    for row, bounds in zip(found.values(), wanted, strict=True):
        assert (row.status, np.isnan(row.estimate)) == ("no_maximum", True)
        assert (row.lower, row.upper) == pytest.approx(bounds, rel=1e-9, abs=0)
    assert "the profile bound needs no estimate, and is one-sided" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("family", "known", "target", "life"),
    [
        ("exponential", {}, "rate", lambda rate: stats.expon(scale=1 / rate)),
        ("gamma", {"shape": 3}, "rate", lambda rate: stats.gamma(3, scale=1 / rate)),
        ("lognormal", {"sigma": 0.5}, "mu", lambda mu: stats.lognorm(0.5, scale=np.exp(mu))),
    ],
)
def test_any_family_s_bound_is_where_the_likelihood_meets_the_cut(family, known, target, life, capsys):
    row = fitted(survivors(TIMES), PROFILE | {"known": known}, [target], family)["mle", target]
    bound, open_end = (row.lower, 1 / row.upper) if target == "mu" else (row.upper, row.lower)
    assert open_end == 0
    assert -2 * life(bound).logsf(TIMES).sum() == pytest.approx(stats.chi2.ppf(0.95, 1))
    assert "there is no failure" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("method", "advice"),
    [(KNOWN, '; interval = "profile" gives'), (PROFILE, 'with all parameters but one known, interval = "profile"')],
)
def test_other_methods_point_to_the_bound(method, advice, capsys):
    row = fitted(survivors(TIMES), {"estimator": "mle"} | method, ["scale"])["mle", "scale"]
    assert np.isnan([row.estimate, row.lower, row.upper]).all()
    assert advice in capsys.readouterr().err


def test_a_study_counts_those_bounds_in_its_coverage(tmp_path):
    """The bound covers here, so leaving its replications out would lower the coverage."""
    data = {"family": "weibull", "shape": 2.0, "scale": 4.0, "scheme": "type-1", "n": 10, "end_time": 1.0}
    spec = {"seed": 1, "replications": 200, "targets": ["scale"], "data": data, "methods": {"m": PROFILE | KNOWN}}
    measures = simstudy.summary(simstudy.run(spec, tmp_path, jobs=1)).set_index("measure")
    none = np.exp(-10 / 16)
    assert measures["value"]["failed_share"] == pytest.approx(none, abs=4 * np.sqrt(none * (1 - none) / 200))
    assert measures["replications"]["coverage"] == 200


def test_the_command_succeeds_with_a_bound_alone(cli, tmp_path):
    (tmp_path / "none.csv").write_text("time,status\n100,0\n200,0\n")
    (tmp_path / "spec.toml").write_text('[methods.m]\nestimator = "mle"\ninterval = "profile"\nknown = { shape = 2 }\n')
    done = cli("fit", "none.csv", "--spec", "spec.toml")
    assert done.returncode == 0
    assert "161.3" in done.stdout
