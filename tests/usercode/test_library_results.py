"""Results of statsmodels, SciPy and `fit` as answers, through the real command."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from own_code import command, data_sets, stored, write_project
from simstudy.usercode.answers import Question

N, COUNT = 12, 40
CODE = """
import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, stats

def draw(rng, intercept, slope, n):
    x = rng.normal(size=n)
    return np.array([x, intercept + slope * x + rng.normal(size=n)])

def by_order(data):
    return sm.OLS(data[1], sm.add_constant(data[0])).fit()

def by_name(data):
    return smf.ols("y ~ slope", {"slope": data[0], "y": data[1]}).fit()

def contrast(data):
    return {"slope": by_order(data).t_test([0, 1])}

def linregress(data):
    return stats.linregress(*data)

def least_squares(data):
    return optimize.least_squares(lambda b: data[1] - b[0] - b[1] * data[0], [0.0, 0.0])

def tidy(data):
    return pd.DataFrame({"term": ["slope", "intercept"], "estimate": np.polyfit(*data, 1)})

def row(data):
    return {"slope": tidy(data).iloc[0], "intercept": tidy(data).iloc[[1]]}

def curve(data):
    return optimize.curve_fit(lambda x, a, b: a + b * x, *data)

def unpenalised(data):
    return sm.OLS(data[1], sm.add_constant(data[0])).fit_regularized(alpha=0.0, L1_wt=0)

def f_test(data):
    return {"slope": by_order(data).f_test([0, 1])}

def gives_up(data):
    return {"converged": False, "why": "flat"}

def flat(data):
    return {"slope": 1.0, "intercept": 1.0, "se": 1.0}

def logit(data):
    return sm.Logit(data[0] > 0, sm.add_constant(data[0])).fit(maxiter=3)

def hurried(data):
    return optimize.minimize(optimize.rosen, data[0, :2], options={"maxiter": 1})
"""
NAMES = "by_order", "by_name", "contrast", "linregress", "least_squares", "tidy", "logit", "hurried"
NAMES += "row", "curve", "unpenalised", "f_test", "gives_up", "flat"
METHODS = {name: f"mine:{name}" for name in NAMES}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("libraries")
    keys = {"data": {"generator": "mine:draw", "intercept": 1.0, "slope": 0.5, "n": N}, "level": 0.9}
    spec = write_project(folder, CODE, replications=COUNT, targets=["intercept", "slope"], methods=METHODS, **keys)
    done = command(folder, "run", spec, "--out", "out", "--jobs", 1)
    assert done.returncode == 0, done.stderr[-3000:]
    x, y = data_sets(spec, COUNT).swapaxes(0, 1)
    x, y = x - x.mean(axis=1, keepdims=True), y - y.mean(axis=1, keepdims=True)
    slope = (x * y).sum(axis=1) / (x * x).sum(axis=1)
    se = np.sqrt(((y - slope[:, None] * x) ** 2).sum(axis=1) / (N - 2) / (x * x).sum(axis=1))
    rows = stored(folder / "out").query("target == 'slope'").set_index("method")
    return SimpleNamespace(done=done, rows=rows, slope=slope, se=se)


@pytest.mark.parametrize("method", ["by_order", "by_name", "contrast", "linregress"])
def test_a_regression_gives_the_textbook_s_t_interval_and_test(run, method):
    arm = stats.t.ppf(0.95, N - 2) * run.se
    p_value = 2 * stats.t.sf(abs(run.slope) / run.se, N - 2)
    columns = {"estimate": run.slope, "sd": run.se, "p_value": p_value}
    columns |= {"lower": run.slope - arm, "upper": run.slope + arm}
    np.testing.assert_allclose(run.rows.loc[method, list(columns)].T, list(columns.values()), rtol=1e-8)


@pytest.mark.parametrize("method", ["least_squares", "curve", "unpenalised", "tidy", "row"])
def test_an_optimiser_goes_by_order_and_a_frame_by_its_column_of_names(run, method):
    np.testing.assert_allclose(run.rows["estimate"][method], run.slope, atol=1e-6)


def test_a_library_s_own_word_that_it_did_not_converge_is_heeded(run):
    assert set(run.rows["status"][["logit", "hurried", "gives_up"]]) == {"not_converged"}
    assert run.rows["message"]["logit"].str.contains("warning: ConvergenceWarning").all()
    assert "Maximum number of iterations" not in run.done.stdout


def test_curve_fit_gives_standard_errors_and_an_f_test_its_p_value(run):
    np.testing.assert_allclose(run.rows["sd"]["curve"], run.se, rtol=1e-4)
    np.testing.assert_allclose(run.rows["p_value"]["f_test"], stats.f.sf((run.slope / run.se) ** 2, 1, N - 2))


def test_names_that_go_by_order_are_spelt_out(run):
    assert "by_order's result is a target, so it goes by order: const as intercept, x1 as slope." in run.done.stderr
    assert "by_name's result" not in run.done.stderr


def test_a_standard_error_beside_the_targets_is_pointed_out(run):
    assert "flat has no coverage for intercept, slope: it gives `se` beside the targets" in run.done.stderr


def test_a_coefficient_never_goes_by_another_s_name():
    import statsmodels.api as sm

    rng = np.random.default_rng(1)
    x, question = rng.normal(size=60), Question(("x1",), 0.95, {}, batched=False)
    y = 10 + 2 * x + rng.normal(size=60)
    with_trend = sm.tsa.SARIMAX(y, x, order=(0, 0, 0), trend="c").fit(disp=False)
    assert question.read(with_trend)["x1"]["estimate"] == pytest.approx(np.polyfit(x, y, 1)[0], rel=1e-3)
    grouped = sm.MixedLM(y + np.arange(60) % 6, sm.add_constant(x), np.arange(60) % 6).fit()
    assert question.read(grouped)["x1"]["estimate"] == grouped.fe_params[1]
    with pytest.raises(ValueError, match="several sets of coefficients"):
        question.read(sm.MNLogit(rng.integers(3, size=60), sm.add_constant(x)).fit(disp=False))


def test_a_p_value_for_zero_never_stands_for_another_null(tmp_path):
    def draw(rng):
        return np.arange(8.0), 5 * np.arange(8.0) + rng.normal(0, 0.01, 8)

    method = {"estimator": lambda data: stats.linregress(*data), "level": 1 - 1e-6}
    spec = {"seed": 1, "replications": 9, "targets": ["slope"], "data": {"generator": draw}, "methods": {"m": method}}
    for null, rejects in ({}, True), ({"null": {"slope": 5.0}}, False), ({}, True):
        summary = simstudy.run(spec | null, tmp_path / "same").summary()
        assert summary.query("measure == 'rejection'")["value"].tolist() == [rejects]

    simstudy.run(spec | {"targets": ["slope", "intercept"]}, tmp_path / "fewer")
    summary = simstudy.run(spec | {"null": {"slope": 5.0}}, tmp_path / "fewer").summary()
    assert summary.query("measure == 'rejection'")["value"].tolist() == [0]


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        ({"estimate": [1.0], "ci_lower": [0.0]}, "did you mean 'lower'?"),
        ({"estimate": [1.0], "std.error": [1.0]}, "did you mean 'se'?"),
        ({"coef": [1.0]}, "name its columns"),
        ({"term": ["nu"], "estimate": [1.0]}, "none of the targets"),
        ({"target": ["mu", "mu"], "estimate": [1.0, 2.0]}, "several rows for mu"),
    ],
)
def test_a_frame_that_could_be_misread_is_refused(tmp_path, frame, words):
    keys = {"data": {"generator": lambda rng: rng.random()}, "methods": {"m": lambda data: pd.DataFrame(frame)}}
    with pytest.raises(simstudy.WorkError, match=re.escape(words)):
        simstudy.run({"seed": 1, "replications": 1, "targets": ["mu"]} | keys, tmp_path)


FITTING = """
import simstudy

def refit(data):
    return simstudy.fit(data, targets=["rate"], methods={"mle": {"estimator": "mle", "known": {"shape": 1.0}}})

def by_hand(data):
    return (data.count * (data.lower == data.upper)).sum() / (data.count * (data.lower - data.entry)).sum()
"""


def test_fit_takes_an_estimator_s_data_set_and_stays_quiet(tmp_path):
    data = {"family": "weibull", "shape": 1.0, "rate": 2.0, "scheme": "type-1", "n": 20, "end_time": 0.8}
    keys = {"case": [{"n": 20}, {"entry": "uniform(0, 0.3)"}], "methods": {"a": "mine:refit", "b": "mine:by_hand"}}
    spec = write_project(tmp_path, FITTING, replications=6, targets=["rate"], data=data, **keys)
    done = command(tmp_path, "run", spec, "--out", "out", "--jobs", 1)
    assert done.stderr == "Results are in out.\n"
    rows = stored(tmp_path / "out").set_index("method")
    np.testing.assert_allclose(rows["estimate"]["a"], rows["estimate"]["b"], rtol=1e-6)
    assert rows["covered"]["a"].notna().all()
