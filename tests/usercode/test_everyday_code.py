"""One study through the real command, whose functions have the slips and the habits of everyday code."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from own_code import command, data_sets, stored, write_project

N, COUNT = 8, 600
CODE = """
import ctypes, os, random, sys, warnings
import numpy as np
import pandas as pd
from scipy import stats
import simstudy

print("said on import")
warnings.filterwarnings("ignore")

def draw(rng, mu, sigma, n):
    return np.append(stats.norm.rvs(mu, sigma, n - 1), random.gauss(mu, sigma))

def seeding(data, settings):
    np.random.seed(0)
    random.seed(0)
    arm = 1.959963984540054 * settings["sigma"] / settings["n"] ** 0.5
    return {"mu": {"estimate": data.mean(), "lower": data.mean() - arm, "upper": data.mean() + arm}}

def seldom_random(data):
    return {"mu": np.random.random() if data[0] > 3 else random.random() if data[0] < -1 else -1.0}

@simstudy.batched
def all_random(data):
    return {"mu": np.random.random(len(data))}

def shaky(data):
    if data[0] > 3:
        warnings.warn("did not\\nconverge", RuntimeWarning)
        warnings.simplefilter("ignore")
    warnings.warn("old", DeprecationWarning)
    return {"mu": {"estimate": data[0], "lower": data[0] - 1, "upper": data[0] + 1}}

@simstudy.batched
def all_shaky(data):
    np.sqrt(3 - data[:, 0])
    return {"mu": data[:, 0]}

LOG = open(__file__ + ".log", "a")

def honest(data):
    LOG.write("x")
    return {"mu": data[0], "converged": data[0] <= 3}

def chatty(data):
    print("said by Python")
    os.write(1, b"said to the descriptor\\n")
    ctypes.CDLL(None).puts(b"said by C")
    if data[0] > 3:
        sys.exit(3)
    return {"mu": 0}

def misspelt(data):
    return {"mu": data.mean(), "sigam": data.std()}

def one_sided(data):
    return {"mu": {"lower": data.mean() - stats.norm.ppf(0.95) * 2 / len(data) ** 0.5}}

def student(data):
    return {"mu": {"estimate": data.mean(), "se": data.std(ddof=1) / len(data) ** 0.5, "df": len(data) - 1}}

def test(data):
    return {"mu": stats.ttest_1samp(data, 1.0)}

def frame(data):
    return pd.DataFrame({"estimate": [data.std(), data.mean()], "se": [1.0, 2.0]}, index=["sigma", "mu"])

def array(data):
    return np.array([data.mean(), data.std()])
"""
PLAIN = "seeding seldom_random all_random shaky all_shaky honest chatty misspelt one_sided student test array"
METHODS = {name: f"mine:{name}" for name in PLAIN.split()} | {
    "strict": {"estimator": "mine:shaky", "warnings": "fail"},
    "wald": {"estimator": "mine:student", "interval": "wald", "level": 0.9},
    "frame": {"estimator": "mine:frame", "interval": "wald"},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("everyday")
    data = {"generator": "mine:draw", "mu": 1.0, "sigma": 2.0, "n": N}
    spec = write_project(folder, CODE, replications=COUNT, targets=["mu", "sigma"], data=data, methods=METHODS)
    done = command(folder, "run", spec, "--out", "out", "--jobs", 1)
    assert done.returncode == 0, done.stderr[-3000:]
    rows = stored(folder / "out")
    summary = pd.read_parquet(folder / "out" / "summary.parquet").query("target == 'mu'")
    return SimpleNamespace(
        spec=spec,
        done=done,
        rows=rows,
        of=lambda method, target="mu": rows[(rows["method"] == method) & (rows["target"] == target)],
        summary=summary.set_index(["method", "measure"]),
        data=data_sets(spec, COUNT),
    )


def near(share, chance):
    return abs(share - chance) < 4 * np.sqrt(chance * (1 - chance) / COUNT)


def test_a_generator_on_the_global_streams_is_right_beside_a_method_that_seeds_them(run):
    assert len(np.unique(run.data)) == run.data.size
    np.testing.assert_array_equal(run.of("seeding")["estimate"], run.data.mean(axis=1))
    assert stats.kstest(run.data.ravel(), stats.norm(1, 2).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(run.data[:, 0], run.data[:, -1])[0, 1]) < 4 / np.sqrt(COUNT)
    assert near(run.summary["value"]["seeding", "coverage"], 0.95)
    assert "`rng`" not in run.done.stderr


@pytest.mark.parametrize("method", ["seldom_random", "all_random"])
def test_a_method_on_the_global_streams_gets_new_numbers_in_each_replication(run, method):
    drawn = run.of(method).query("estimate >= 0")["estimate"]
    assert len(drawn) == drawn.nunique() > 100
    assert stats.kstest(drawn, "uniform").pvalue > 1e-3


def test_blocks_workers_and_the_caller_s_own_streams_change_no_row(run, tmp_path, monkeypatch, capfd):
    np.random.seed(5)
    monkeypatch.setenv("SIMSTUDY_BLOCK_SIZE", "7")
    simstudy.run(run.spec, tmp_path, replications=30, jobs=1)
    assert np.random.random() == np.random.RandomState(5).random()
    monkeypatch.setenv("SIMSTUDY_POOL", "processes")
    simstudy.run(run.spec, tmp_path, replications=60, jobs=2)
    expected = run.rows.query("replication < 60").reset_index(drop=True)
    pd.testing.assert_frame_equal(stored(tmp_path), expected, check_exact=True)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("method", "text"), [("shaky", "did not converge"), ("all_shaky", "invalid value encountered in sqrt")]
)
def test_each_warning_is_recorded_in_its_own_replication_and_counted(run, method, text):
    warns = run.data[:, 0] > 3
    assert run.of(method)["message"].tolist() == np.where(warns, f"warning: RuntimeWarning: {text}", "").tolist()
    assert set(run.of(method)["status"]) == {"ok"}
    assert f"method {method} warned in {warns.sum()} of {COUNT} replications" in run.done.stderr
    assert run.summary["value"][method, "warned_share"] == pytest.approx(warns.mean())
    assert near(warns.mean(), stats.norm.sf(1))


@pytest.mark.parametrize("method", ["strict", "honest"])
def test_a_fit_that_did_not_converge_is_left_out_of_the_measures(run, method):
    fails = run.data[:, 0] > 3
    assert run.of(method)["status"].tolist() == np.where(fails, "not_converged", "ok").tolist()
    bias = run.summary.loc[method, "bias"]
    assert abs(bias["value"] - stats.truncnorm(-np.inf, 1, scale=2).mean()) < 4 * bias["mcse"]
    assert run.summary["failed"]["strict", "coverage"] == fails.sum()


def test_prints_of_every_kind_go_to_standard_error_and_an_exit_is_one_error(run):
    assert "said" not in run.done.stdout
    assert "said on import" in run.done.stderr
    assert {run.done.stderr.count(f"said {how}") for how in ("by Python", "to the descriptor", "by C")} == {COUNT}
    assert run.of("chatty")["message"].tolist() == np.where(run.data[:, 0] > 3, "SystemExit: 3", "").tolist()


def test_a_file_that_the_user_s_code_never_closed_is_flushed(run):
    assert (run.spec.parent / "mine.py.log").read_text()[:COUNT] == "x" * COUNT


def test_a_misspelt_target_is_named_but_not_one_that_is_left_to_others(run):
    assert "method misspelt never estimated the target sigma. It returned 'sigam'" in run.done.stderr
    assert run.done.stderr.count("never estimated") == 1


def test_one_bound_is_a_one_sided_interval(run):
    assert set(run.of("one_sided")["upper"]) == {np.inf}
    assert near(run.summary["value"]["one_sided", "coverage"], 0.95)


def test_wald_intervals_are_student_s_with_df_and_normal_without(run):
    for method, level in ("wald", 0.9), ("test", 0.95):
        exact = stats.t.interval(level, N - 1, run.data.mean(axis=1), stats.sem(run.data, axis=1))
        np.testing.assert_allclose(run.of(method)[["lower", "upper"]].T, exact, rtol=1e-9)
        assert near(run.summary["value"][method, "coverage"], level)
    np.testing.assert_allclose(run.of("frame")["upper"] - run.data.mean(axis=1), 2 * 1.959963984540054)
    assert near(run.summary["value"]["test", "rejection"], 0.05)


def test_missing_coverage_is_explained(run):
    assert 'student has no coverage for mu: it gives an `sd` but no bounds; put interval = "wald"' in run.done.stderr
    assert run.done.stderr.count("has no coverage") == 1


@pytest.mark.parametrize("method", ["frame", "array"])
def test_frames_go_by_name_and_arrays_by_order(run, method):
    np.testing.assert_allclose(run.of(method)["estimate"], run.data.mean(axis=1))
    np.testing.assert_allclose(run.of(method, "sigma")["estimate"], run.data.std(axis=1))


def test_an_array_is_computed_again_when_the_targets_change_their_order(tmp_path):
    methods = {"array": lambda data: [1, 2], "named": lambda data: {"a": 1, "b": 2}}
    spec = {"seed": 1, "replications": 3, "data": {"generator": lambda rng: rng.random()}, "methods": methods}
    for targets, of_array in (["a", "b"], 1), (["b", "a"], 2), (["a", "b"], 1):
        rows = stored(simstudy.run(spec | {"targets": targets}, tmp_path)).query("target == 'a'")
        assert rows["estimate"].tolist() == [of_array] * 3 + [1] * 3
    assert set(pd.read_parquet(tmp_path / "set-aside" / "001")["method"]) == {"array"}


def test_rows_from_before_converged_was_heeded_are_not_mixed_in_silently(tmp_path, monkeypatch, capsys):
    methods = {"unsure": lambda data: {"mu": data, "converged": False}, "plain": lambda data: data}
    spec = {"seed": 1, "targets": ["mu"], "data": {"generator": lambda rng: rng.random()}, "methods": methods}
    with monkeypatch.context() as first_release:
        first_release.setattr("simstudy.engine.traces.arithmetic", lambda: "")
        simstudy.run(spec | {"replications": 2}, tmp_path)
    simstudy.run(spec | {"replications": 4}, tmp_path)
    said = capsys.readouterr().err
    assert (said.count("from an earlier simstudy"), said.count("use --redo unsure")) == (1, 1)


def test_assess_takes_degrees_of_freedom(run, tmp_path):
    run.of("wald").assign(df=N - 1).to_csv(tmp_path / "rows.csv")
    options = "--estimate", "estimate", "--se", "sd", "--truth", 1, "--level", 0.9, "--format", "csv"
    printed = command(tmp_path, "assess", "rows.csv", *options, "--df", "df").stdout
    (line,) = [line for line in printed.splitlines() if ",coverage," in line]
    assert f",{run.summary['value']['wald', 'coverage']}," in line

    rows = pd.DataFrame({"b": [0.0], "se": [1.0], "low": [-1.0]})
    width = simstudy.assess(rows, estimate="b", se="se", df=1, level=0.5).set_index("measure")["value"]["width"]
    assert width == pytest.approx(2)  # the quartiles of a Cauchy
    for bad in {"se": "se", "df": 0}, {"se": "se", "df": "low"}, {"df": 3}:
        with pytest.raises(simstudy.InputError, match="--df"):
            simstudy.assess(rows, estimate="b", **bad)
