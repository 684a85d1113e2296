"""`rank`, against methods whose order is known."""

import io

import numpy as np
import pandas as pd
import pytest

import made_study
import simstudy
from error_rates import equal_methods, share_tied
from simstudy import InputError


def with_interval(estimate, arm):
    return {"mu": {"estimate": estimate, "lower": estimate - arm, "upper": estimate + arm}}


def exact(data):
    return with_interval(data.mean(), 1.96 / len(data) ** 0.5)


def jittered(data):
    """Its MSE is 4% greater, which only pairing shows."""
    return with_interval(data.mean() + 0.2 * (data[0] - data[1]) / (2 * len(data)) ** 0.5, 9.0)


def low(data):
    return with_interval(data.mean() - 0.5, 0.1)


def picky(data, settings):
    """It answers only when it is nearly right."""
    return exact(data) if abs(data.mean() - settings["mu"]) < 0.2 else None


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    methods = {each.__name__: each for each in (exact, jittered, low, picky)}
    grid = {"n": [4, 16], "mu": [1.0]}
    return made_study.run(tmp_path_factory.mktemp("rank"), methods=methods, grid=grid, replications=3000)


def test_a_small_paired_difference_is_a_win_and_a_failing_method_is_never_crowned(results, cli):
    done = cli("rank", results, "--format", "csv")
    ranks = pd.read_csv(io.StringIO(done.stdout))
    assert " ".join(ranks) == "target method rule measure mean_rank best tied cells flagged"
    assert ranks.drop(columns=["target", "rule", "measure"]).to_numpy().tolist() == [
        ["exact", 1, 2, 0, 2, 0],
        ["jittered", 2, 0, 0, 2, 0],
        ["low", 3, 0, 0, 2, 0],
        ["picky", 4, 0, 0, 2, 2],
    ]
    assert "replications of picky are left out" in done.stderr
    mse = results.summary().query("measure == 'mse' and n == 4").set_index("method")
    assert mse.value.idxmin() == "picky"
    assert mse.value["jittered"] - mse.value["exact"] < 2 * np.hypot(*mse.mcse[["jittered", "exact"]])


def test_a_bias_is_judged_by_its_size_and_a_coverage_by_its_distance(results):
    bias = simstudy.rank(results, measure="bias").set_index("method")
    assert (bias.best + bias.tied).to_dict() == {"exact": 2, "jittered": 2, "low": 0, "picky": 0}
    coverage = simstudy.rank(results, measure="coverage").set_index("method")
    assert coverage.mean_rank.to_dict() == {"exact": 1, "jittered": 2, "low": 3, "picky": 4}


def test_methods_are_compared_on_the_replications_that_they_share(tmp_path):
    def shy(data):
        return data.mean() if abs(data.mean() - 1) < 1.1 else None  # it drops the worst 3%

    methods = {"shy": shy, "bold": lambda data: data.mean()}
    ranks = simstudy.rank(made_study.run(tmp_path, methods=methods, grid={"n": [4], "mu": [1]}, replications=1000))
    assert ranks[["mean_rank", "best", "flagged"]].to_numpy().tolist() == [[1.5, 1, 0]] * 2


def test_equal_methods_are_tied_about_95_percent_of_the_time(tmp_path):
    equals = equal_methods(tmp_path, seed=1, cells=300, methods=2, replications=60)
    assert 0.91 < share_tied(equals, "mse") < 0.985


@pytest.mark.parametrize(
    ("measure", "message"), [("mean", "cannot be ranked"), ("mes", "did you mean 'mse'"), ("efficiency", "have no")]
)
def test_a_measure_that_cannot_rank_is_named(results, measure, message):
    with pytest.raises(InputError, match=message):
        simstudy.rank(results, measure=measure)


def test_pairs_of_unbounded_intervals_are_not_dropped(tmp_path):
    def open_ended(arm):
        return lambda data: with_interval(data.mean(), np.inf if data[0] > data[1] else arm)

    methods = {"short": open_ended(1), "long": open_ended(2)}
    results = made_study.run(tmp_path / "out", methods=methods, grid={"n": [4], "mu": [1]}, replications=50)
    width = simstudy.compare(results, against="short").set_index("measure").loc["width"]
    assert np.isnan(width.value)
    assert (width.replications, width.failed) == (50, 0)
    assert "their widths have no difference" in simstudy.table(
        simstudy.compare(results, against="short"), format="markdown"
    )
