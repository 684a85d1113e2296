"""`fit` as a user meets it."""

import io
import math

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy import stats

import simstudy
from simstudy.fitting import curves
from specs import BASE, DROP, edited

TIMES = np.array([17.0, 34, 45, 48, 55, 61, 72, 75, 88, 89, 102, 104, 129, 135, 230])
FLAT = {"shape": "reciprocal", "scale": "reciprocal"}
GROUPED = {"lower": [0, 1, 2, 3], "upper": [1, 2, 3, math.inf], "count": [20, 12, 8, 10]}
CLOSED = {"estimator": "conjugate", "known": {"shape": 1}, "prior": {"rate": "gamma(2, 1)"}}
EXPONENTIAL = {"mle": {"estimator": "mle", "known": {"shape": 1}}}
# Three failures of the first cause and two of the second, in 30 units of time.
CAUSES = pd.DataFrame({"time": [1.0, 2, 3, 4, 5, 15], "status": [1, 1, 1, 1, 1, 0], "cause": [1, 2, 1, 2, 1, None]})
WORDS = CAUSES.assign(cause=CAUSES["cause"].map({1: "wear", 2: "crack"}))


def estimates(frame):
    return dict(zip(frame["target"], frame["estimate"], strict=True))


def scipy_fit(times):
    shape, _, scale = stats.weibull_min.fit(times, floc=0)
    return pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)


def test_the_command_fits_with_a_study_s_own_spec_even_from_a_pipe(cli, tmp_path):
    pd.DataFrame({"time": TIMES}).to_csv(tmp_path / "data.csv", index=False)
    spec = tomli_w.dumps(edited({"data.n": DROP, "grid.n": [5, 10], "precision.mse": "1%"}))
    done = cli("fit", "data.csv", "--spec", "/dev/stdin", "--format", "csv", input=spec)
    frame = pd.read_csv(io.StringIO(done.stdout))
    assert list(frame) == ["method", "rule", "target", "estimate", "sd", "risk", "lower", "upper", "area", "status"]
    assert (done.returncode, set(frame["method"])) == (0, {"m"})
    assert estimates(frame) == scipy_fit(TIMES)
    assert "15 exact" in done.stderr


def test_the_command_exits_with_1_and_says_why_when_there_is_no_estimate(cli):
    done = cli("fit", "-", input="time,status\n1,0\n2,0\n")
    assert done.returncode == 1
    assert "no_maximum" in done.stdout
    assert "there is no failure" in done.stderr


@pytest.mark.parametrize("data", [TIMES, list(TIMES), {"lower": TIMES, "upper": TIMES}, pd.DataFrame({"time": TIMES})])
def test_frames_and_arrays(data):
    assert estimates(simstudy.fit(data)) == scipy_fit(TIMES)


def test_a_value_known_from_the_study_is_pointed_out(capsys):
    frame = simstudy.fit(TIMES, edited({"methods.m.known": ["shape"]}))
    assert estimates(frame) == pytest.approx({"scale": np.mean(TIMES**1.5) ** (1 / 1.5)})
    assert "Taken as known, from the spec's [data]: shape = 1.5." in capsys.readouterr().err


@pytest.mark.parametrize(
    ("data", "changes", "message"),
    [
        (TIMES, {"methods.m.known": ["shape"], "data.shape": DROP, "grid.shape": [1, 2]}, "known = { shape = 2.0 }"),
        (TIMES, {"data.family": DROP, "grid.family": ["weibull"]}, "a fit takes one model"),
        (TIMES, {"data": {"generator": "mine:draw"}}, "give a family"),
        (GROUPED, {"methods.m.estimator": "chen"}, "These would work: mle"),
        (GROUPED, {"data": {"times": [1, 2.5]}}, "do not run from one of these to the next"),
        (TIMES, {"data": {"causes": "competing"}}, "add a cause column"),
        (WORDS, {"data": {"causes": "competing"}, "targets": ["rate[1]"]}, 'cause_names = ["crack", "wear"]'),
        (WORDS, {"data": {"causes": "competing", "cause_names": ["wear", "cracks"]}}, "did you mean 'cracks'?"),
        (WORDS, {"data": {"causes": "competing", "cause_names": ["wear", "wear"]}}, "listed twice"),
        (CAUSES, {"data": {"causes": "competing"}, "targets": ["rate[3]"]}, "use 1 to 2"),
        (CAUSES, {"data": {"causes": "subpopulations"}}, "survivors included, needs its group"),
    ],
)
def test_a_spec_that_does_not_suit_the_data_is_refused(data, changes, message):
    with pytest.raises(simstudy.InputError) as caught:
        simstudy.fit(data, edited(changes, BASE))
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("data", "names", "failures", "note"),
    [
        (CAUSES, {}, [3, 2], ""),
        (CAUSES, {"cause_names": [2, 1]}, [2, 3], "Causes: [1] 2, [2] 1."),
        (WORDS, {}, [2, 3], "Causes: [1] crack, [2] wear."),
        (WORDS, {"cause_names": ["wear", "crack"]}, [3, 2], "Causes: [1] wear, [2] crack."),
    ],
)
def test_competing_causes_share_the_time_on_test(capsys, data, names, failures, note):
    frame = simstudy.fit(data, data={"causes": "competing", **names}, methods=EXPONENTIAL)
    assert estimates(frame) == pytest.approx({"rate[1]": failures[0] / 30, "rate[2]": failures[1] / 30, "rate": 5 / 30})
    assert note in capsys.readouterr().err


def test_subpopulations_each_have_their_own_time_on_test():
    frame = simstudy.fit(WORDS.fillna("wear"), data={"causes": "subpopulations"}, methods=EXPONENTIAL)
    assert estimates(frame) == pytest.approx({"rate[1]": 2 / 6, "rate[2]": 3 / 24, "rate": 2 / 6 + 3 / 24})


def test_causes_are_pooled_with_a_note_unless_the_spec_tells_them_apart(capsys):
    assert estimates(simstudy.fit(WORDS, targets=["rate"], methods=EXPONENTIAL)) == pytest.approx({"rate": 5 / 30})
    assert "The causes are pooled" in capsys.readouterr().err


def test_a_gap_in_the_causes_numbers_is_pointed_out(capsys):
    frame = simstudy.fit(CAUSES.replace({"cause": {2: 3}}), data={"causes": "competing"}, methods={"c": CLOSED})
    assert estimates(frame)["rate[2]"] == pytest.approx(2 / 31)
    assert "No failure has the cause 2." in capsys.readouterr().err


def test_times_restores_an_inspection_that_an_empty_interval_hides():
    def series(data, **settings):
        method = CLOSED | {"estimator": "series", "known": {"shape": 2}}
        return simstudy.fit(data, data=settings, targets=["rate"], methods={"s": method})["estimate"].item()

    hidden = {"lower": [0, 3, 4], "upper": [1, 4, math.inf], "count": [3, 5, 4]}
    listed = {"lower": [0, 1, 2, 3, 4], "upper": [1, 2, 3, 4, math.inf], "count": [3, 0, 0, 5, 4]}
    # The series posterior, with its mean of upper^2 - lower^2 over the four intervals.
    rate = np.linspace(1e-6, 1, 200_001)
    density = rate * np.exp(-rate * (1 + 5 * 9 + 4 * 16)) * (-np.expm1(-rate * 16 / 4)) ** 8
    assert series(hidden, times=[1, 2, 3, 4]) == pytest.approx(rate @ density / density.sum(), rel=2e-4)
    assert series(hidden, times=[1, 2, 3, 4]) == series(listed) != pytest.approx(series(hidden), rel=1e-3)


@pytest.mark.parametrize(
    ("data", "exposure", "warned"),
    [
        (GROUPED, "lower", True),
        (GROUPED, "midpoint", False),
        ({"lower": TIMES, "upper": TIMES + 0.1}, "lower", False),
        (TIMES, "lower", False),
    ],
)
def test_conjugate_says_when_wide_intervals_bias_it(capsys, data, exposure, warned):
    data = data | {"count": [5, 3, 2, 20]} if exposure == "midpoint" else data
    simstudy.fit(data, targets=["rate"], methods={"c": CLOSED | {"exposure": exposure}})
    said = capsys.readouterr().err
    assert ("wide enough to bias conjugate" in said and "quadrature" in said) == warned


def test_the_user_s_estimators_get_the_data_and_may_fail_alone(capsys):
    def exposure(data, level):
        return {"mean_life": {"estimate": data.lower @ data.count, "sd": level, "p_value": 0.2}}

    methods = {"mine": exposure, "broken": lambda data: 1 / 0, "mle": "mle"}
    frame = simstudy.fit(GROUPED, targets=["mean_life"], level=0.9, methods=methods)
    assert frame["status"].tolist() == ["ok", "error", "ok"]
    assert frame.loc[0, ["rule", "estimate", "sd", "p_value"]].tolist() == ["exposure", 12 + 16 + 30, 0.9, 0.2]
    assert "ZeroDivisionError" in capsys.readouterr().err


def test_the_plot_has_each_curve_and_the_region_of_a_two_parameter_posterior(tmp_path, monkeypatch, capsys):
    drawn, draw_fit = [], curves.draw_fit
    monkeypatch.setattr(curves, "draw_fit", lambda *given: drawn.extend(given[1:3]) or draw_fit(*given))
    methods = {"mle": "mle", "bayes": {"estimator": "quadrature", "prior": FLAT}, "mine": lambda data: {"shape": 1}}
    frame = simstudy.fit(TIMES, targets=["shape", "scale"], methods=methods, plot=tmp_path / "fit.png")
    (mle, bayes), (region,) = drawn
    shape, scale = frame["estimate"][:2]
    assert mle.reliability == pytest.approx(np.exp(-((mle.times / scale) ** shape)))
    assert (bayes.label, region.label, region.x_name, region.y_name) == ("bayes", "bayes", "scale", "shape")
    inside = region.height >= region.threshold
    assert region.x[inside].min() < scale < region.x[inside].max() < 2 * scale
    assert region.y[inside].min() < shape < region.y[inside].max() < 2 * shape
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert "none for mine" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["fit.doc", "missing/fit.png"])
def test_a_plot_that_cannot_be_saved_is_refused_first(tmp_path, name):
    with pytest.raises(simstudy.InputError, match="cannot save a plot there"):
        simstudy.fit(TIMES, plot=tmp_path / name)


NO_FAILURE = {"lower": [5.0], "upper": [math.inf], "count": [20]}
EXACT = {"estimator": "quadrature", "prior": {"mu": "normal(0, 10)", "sigma": "reciprocal"}}


@pytest.mark.parametrize(
    ("data", "family", "target", "method", "reason"),
    [
        (NO_FAILURE, "weibull", "rate", CLOSED | {"prior": {"rate": "gamma(1, 1)"}, "rules": ["mode"]}, "no peak"),
        (NO_FAILURE, "weibull", "rate", CLOSED | {"estimator": "lindley"}, "better. Use quadrature or metropolis"),
        (TIMES / 1e3, "lognormal", "mu", EXACT | {"rules": ["entropy(1)"]}, "cannot be negative"),
        (TIMES**9, "loglogistic", "mean_life", EXACT | {"prior": FLAT, "rules": ["median"]}, "It is infinite"),
    ],
)
def test_the_reason_for_a_missing_estimate_fits_its_rule(capsys, data, family, target, method, reason):
    frame = simstudy.fit(data, data={"family": family}, targets=[target], methods={"m": method})
    assert frame["status"].item() != "ok"
    assert reason in capsys.readouterr().err
