"""`solve` against sample sizes and effects that have closed forms."""

import io
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from error_rates import EFFECT, PROBLEMS, normal, t_spec, t_test
from simstudy import InputError

POWER = {"between": (5, 100), "goal": "rejection >= 0.8"}


@pytest.fixture
def solve(tmp_path):
    def solved(spec, setting="n", out="out", **options):
        return simstudy.solve(spec, setting, **POWER | options, out=tmp_path / out, jobs=1)

    return solved


def test_the_command_finds_the_t_test_s_sample_size(cli, tmp_path):
    example = Path(__file__).parents[2] / "examples" / "t-test"
    shutil.copy(example / "skewed.py", tmp_path)
    spec = (example / "study.toml").read_text().replace("[0.0, 2.0]", "[0.0]")
    (tmp_path / "t.toml").write_text(spec)
    done = cli("solve", "t.toml", "--for", "n", "--between", "5,100", "--goal", "rejection >= 0.8", "--format", "csv")
    found = pd.read_csv(io.StringIO(done.stdout))
    assert " ".join(found) == "skewness mu method rule target solution lower upper value mcse status"
    assert found.status.tolist() == ["not_met", "ok"]
    assert 33 <= found.lower[1] <= found.solution[1] == 34 <= found.upper[1] <= 35
    assert "mu = 0.0: rejection >= 0.8 is not met for n from 5 to 100" in done.stderr
    cells = simstudy.summary(tmp_path / "results" / "t-solve-n").query("mu == 0.5 and measure == 'rejection'")
    assert cells.replications[abs(cells.n - 34) <= 4].sum() > 0.8 * cells.replications.sum()


@pytest.mark.parametrize("problem", list(PROBLEMS)[1:])
def test_a_known_solution_is_found(solve, problem):
    setting, between, goal, exact = PROBLEMS[problem]
    found = solve(t_spec(), setting, between=between, goal=goal).iloc[0]
    assert found.status == "ok"
    assert found.lower <= found.solution <= found.upper < 1.25 * found.lower
    assert abs(found.solution - exact) <= found.upper - found.lower  # about four standard errors
    assert found.value == pytest.approx(float(goal.split()[-1]), rel=0.02)


def test_a_goal_outside_the_range_is_said_to_be(solve, capsys):
    short = solve(t_spec(), between=(5, 12)).iloc[0]
    assert short.status == "not_met"
    assert np.isnan([short.solution, short.lower, short.upper]).all()
    assert "is not met for n from 5 to 12. The best value is 0." in capsys.readouterr().err
    ample = solve(t_spec(), between=(80, 100)).iloc[0]
    assert (ample.status, ample.solution) == ("always_met", 80)
    assert "already met at n = 80" in capsys.readouterr().err


def test_a_measure_that_is_not_monotone_is_said_to_be(solve, capsys):
    found = solve(t_spec(), "mu", between=(-2.0, 2.0)).iloc[0]
    assert found.status == "not_monotone"
    assert abs(found.solution + EFFECT) <= found.upper - found.lower < 0.1
    assert "rejection is not monotone for mu from -2 to 2" in capsys.readouterr().err


def test_a_search_resumes_and_its_answer_does_not_depend_on_the_folder_s_past(solve, tmp_path, monkeypatch, capsys):
    from simstudy.solving.curve import Curve

    def computed(folder):
        return sum(run["computed"] for run in json.loads((tmp_path / folder / "manifest.json").read_text())["runs"])

    spec, wanted = t_spec(replications=400), Curve.wanted
    whole = solve(spec, out="whole")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):

        def interrupted(curve):
            if len(curve.values) > 10:
                raise KeyboardInterrupt
            return wanted(curve)

        patch.setattr(Curve, "wanted", interrupted)
        solve(spec)
    assert 0 < computed("out") < computed("whole")
    pd.testing.assert_frame_equal(solve(spec), whole)
    assert computed("out") == computed("whole")
    solve(spec, goal="rejection >= 0.7")
    capsys.readouterr()
    pd.testing.assert_frame_equal(solve(spec), whole)
    assert capsys.readouterr().err.startswith("Nothing to compute")
    assert not (tmp_path / "out" / "set-aside").exists()


@simstudy.batched
def z_interval(data, sigma, stretch):
    mean, arm = data.mean(axis=1), stretch * sigma / math.sqrt(data.shape[1])
    return {"mu": {"estimate": mean, "lower": mean - arm, "upper": mean + arm}}


def takes_no_label(rng, n, mu):
    return normal(rng, n, mu)


def test_each_case_and_method_has_its_own_solution(solve, tmp_path):
    methods = {"z": {"estimator": z_interval, "grid": {"options": [{"sigma": 1, "stretch": each} for each in (1, 2)]}}}
    cases = [{"label": "Near", "mu": 0.0, "n": 3}, {"label": "Far", "mu": 9.0, "n": 4}]
    spec = t_spec(data={"generator": takes_no_label}, case=cases, methods=methods, keep="n > mu", replications=20)
    found = solve(spec, between=(2, 60), goal="width <= 0.7")
    assert found[["label", "method"]].to_numpy().tolist() == [[a, b] for a in ("Near", "Far") for b in ("z[1]", "z[2]")]
    assert found.solution.tolist() == found.lower.tolist() == found.upper.tolist() == [9, 33, 10, 33]
    panels = simstudy.plot_measure(tmp_path / "out", "width").axes
    assert [(axes.get_title(), axes.get_xlabel()) for axes in panels] == [("mu = 0", "n"), ("mu = 9", "n")]


def z_spec(**keys):
    methods = {"z": {"estimator": z_interval, "options": {"sigma": 1, "stretch": 2}}}
    return t_spec(methods=methods, replications=20, **keys)


def test_a_combination_that_is_kept_only_inside_the_range_is_solved(solve):
    spec = z_spec(data={"generator": normal}, grid={"mu": [0.0, 9.0]}, keep="n > mu and n < 50")
    assert solve(spec, between=(2, 60), goal="width <= 0.7").solution.tolist() == [33, 33]


def test_cases_that_differ_only_in_the_setting_are_one_whatever_their_labels(solve):
    spec = z_spec(
        data={"generator": takes_no_label, "mu": 0}, case=[{"label": "Small", "n": 3}, {"label": "Large", "n": 40}]
    )
    found = solve(spec, between=(2, 60), goal="width <= 0.7")
    assert (found.solution.tolist(), "label" in found) == ([33], False)


def test_a_built_in_setting_knows_whether_it_is_whole(solve):
    data = {"family": "weibull", "shape": 1, "scale": 1, "scheme": "complete", "n": 10}
    spec = {"seed": 1, "replications": 1000, "targets": ["scale"], "data": data}
    spec["methods"] = {"mle": {"estimator": "mle", "known": ["shape"]}}
    found = solve(spec, "scale", between=(1, 5), goal="mse >= 0.625").iloc[0]  # the MSE is scale^2 / n
    assert abs(found.solution - 2.5) <= found.upper - found.lower < 0.3


def test_a_solution_that_rests_on_failures_comes_with_a_warning(solve, capsys):
    def fussy(data):
        return None if data[0] > data[1] + 1 else data.mean()

    solve(t_spec(methods={"fussy": fussy}, replications=100), goal="mse <= 0.05")
    assert "conditional on success" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"goal": "power >= 0.8"}, "'power' is no measure"),
        ({"goal": "rejection = 0.8"}, "cannot read"),
        ({"goal": "rejection >= 80"}, "between 0 and 1"),
        ({"goal": "width <= nan"}, "cannot read"),
        ({"goal": "mse <= 0"}, "above 0"),
        ({"goal": "efficiency >= 0.9"}, "no method gives efficiency"),
        ({"between": (50, 5)}, "the lower one first"),
        ({"between": (5, math.inf)}, "finite"),
        ({"between": "5,50"}, "two numbers"),
        ({"setting": "sigm"}, "did you mean 'sigma'"),
        ({"setting": "generator"}, "not a number"),
        ({"replications": 5}, "at least 20"),
    ],
)
def test_a_mistake_is_named(solve, options, message):
    with pytest.raises(InputError, match=message):
        solve(t_spec(methods={"t": t_test}, replications=20), **options)
