"""Functions given as objects, and what they may return."""

import functools
import math
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy import simulation


def normal(rng, mu, n):
    return mu + rng.standard_normal(n)


def study(method, targets=("mu",), **data):
    data = {"generator": normal, "mu": 1.0, "n": 5} | data
    return simstudy.study(seed=1, replications=30, targets=targets, data=data, methods={"m": method})


def answers(study, count=4):
    batch = simulation.draw(study.context, study.cells[0], 0, count)
    return batch, simulation.estimate(study.context, study.cells[0], study.methods[0], batch)


def test_a_notebook_s_functions_run_on_two_processes_resume_and_replay(tmp_path, monkeypatch):
    notebook = {"__name__": "__main__", "simstudy": simstudy}
    cell = """
SHIFT = 1.0
def draw(rng, mu, n):
    return rng.normal(mu, 1, n)
methods = {"shifted": lambda data: data.mean() + SHIFT, "noise": lambda data, rng: rng.random()}
study = simstudy.study(seed=1, replications=60, targets=["mu"], data=dict(generator=draw, mu=0, n=3), methods=methods)
"""

    def estimates(results):
        return results.replications().pivot(index="replication", columns="method", values="estimate")

    exec(cell, notebook)
    alone = estimates(simstudy.run(notebook["study"], tmp_path / "alone", jobs=1))
    simstudy.run(notebook["study"], tmp_path / "out", replications=9, jobs=1)
    exec("\n\n" + cell, notebook)  # as after a restart
    monkeypatch.setenv("SIMSTUDY_POOL", "processes")
    results = simstudy.run(notebook["study"], tmp_path / "out", jobs=2)
    assert estimates(results).equals(alone)
    assert not (tmp_path / "out" / "set-aside").exists()
    assert "<table" in results._repr_html_()

    cell_id = notebook["study"].cells[0].id
    with pytest.raises(simstudy.InputError, match="pass the study as `spec`"):
        simstudy.replay(shutil.copytree(results, tmp_path / "elsewhere"), cell=cell_id, replication=4)
    data, _ = simstudy.replay(results, cell=cell_id, replication=4, spec=notebook["study"])
    assert data.mean() + 1 == alone["shifted"][4]

    # The study object is older than this edit, yet its lambda now reads the new value.
    notebook["SHIFT"] = 2.0
    edited = estimates(simstudy.run(notebook["study"], tmp_path / "out", jobs=1))
    assert edited["shifted"].to_numpy() == pytest.approx(alone["shifted"].to_numpy() + 1)
    assert set(pd.read_parquet(tmp_path / "out" / "set-aside" / "001")["method"]) == {"shifted"}


@pytest.mark.parametrize(
    ("answer", "status", "values"),
    [
        (2, "OK", {"estimate": 2}),
        ({"mu": np.float32(2), "other": "ignored"}, "OK", {"estimate": 2}),
        (pd.Series({"mu": 2.0}), "OK", {"estimate": 2}),
        ({"estimate": 2, "sd": None}, "OK", {"estimate": 2}),
        ({"mu": {"lower": -math.inf, "upper": 1}}, "OK", {"lower": -math.inf, "upper": 1, "covered": 1}),
        ({"mu": {"p_value": 0.0}}, "OK", {"p_value": 0}),
        ({"mu": {"estimate": math.nan, "lower": 2, "upper": 3}}, "UNDEFINED", {"lower": 2, "upper": 3, "covered": 0}),
        ({"mu": math.inf}, "UNDEFINED", {}),
        ({"mu": None}, "UNDEFINED", {}),
        ({"mu": np.ma.masked}, "UNDEFINED", {}),
    ],
)
def test_what_a_function_may_return(answer, status, values):
    _, (found,) = answers(study(lambda data: answer))
    assert found.status[0] == simstudy.estimates.Status[status]
    assert {name: each[0] for name, each in found.values.items() if not np.isnan(each[0])} == values | {"truth": 1}


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "return {target: value}"),
        ((1, 2), "where one number"),
        ({"mu": "2"}, "where one number"),
        ({"mean": 1}, "none of the targets ['mu']"),
        ({"mu": {"estimat": 1}}, "did you mean 'estimate'?"),
        ({"mu": {"estimate": 1, "sd": -1}}, "a negative sd"),
        ({"mu": {"lower": 2, "upper": 1}}, "lower above upper"),
        ({"mu": {"p_value": 5}}, "a p_value outside 0 to 1"),
    ],
)
def test_what_it_may_not_return_is_an_error_with_no_numbers(answer, message):
    _, (found,) = answers(study(lambda data: answer))
    assert message in found.messages[0]
    assert np.isnan([found.values[name] for name in ("estimate", "sd", "lower", "p_value")]).all()


def test_a_target_left_out_now_and_then_counts_as_failed(tmp_path):
    sometimes = study(lambda data: {"mu": 0, "n": 0} if data[0] > 1 else {"mu": 0}, ["mu", "n"])
    results = simstudy.run(sometimes, tmp_path / "out", jobs=1)
    batch, _ = answers(sometimes, 30)
    given = sum(batch.data_set(position)[0] > 1 for position in range(30))
    bias = results.summary().set_index(["target", "measure"]).loc["n", "bias"]
    assert 0 < given < 30
    assert (bias["value"], bias["replications"], bias["failed"]) == (-5, given, 30 - given)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        (lambda data, r: isinstance(r, np.random.Generator), 1),
        (lambda data, r=7: r, 7),
        ({"estimator": lambda data, _, k: k, "options": {"k": 3}}, 3),
        ({"estimator": lambda data, r: r, "options": {"r": 4}}, 4),
        ({"estimator": lambda data, weights: (2 * weights).size, "options": {"weights": np.ones(3)}}, 3),
        ({"estimator": lambda data, level: level, "level": 0.8}, 0.8),
        (functools.partial(lambda data, k: k, k=6), 6),
    ],
)
def test_the_arguments_that_a_function_gets(method, expected):
    assert answers(study(method))[1][0].values["estimate"].tolist() == [expected] * 4


def test_no_function_can_change_the_data_that_another_sees():
    def reusing(rng, mu, n):
        buffer[:] = rng.random(n)
        return {"x": buffer}

    def vandal(data, seen):
        seen.append(1)
        data["x"][:] = 0
        return len(seen)

    buffer = np.empty(5)
    batch, (found,) = answers(study({"estimator": vandal, "options": {"seen": []}}, generator=reusing))
    assert found.values["estimate"].tolist() == [1] * 4
    assert len({batch.data_set(position)["x"][0] for position in range(4)} - {0}) == 4


def test_a_batched_function_s_exception_marks_only_the_data_sets_at_fault():
    @simstudy.batched
    def fussy(data):
        if (data[:, 0] > 1).any():
            raise ValueError("too large")
        return data[:, 0]

    batch, (found,) = answers(study(fussy), 30)
    first = np.array([batch.data_set(position)[0] for position in range(30)])
    np.testing.assert_array_equal(found.values["estimate"], np.where(first > 1, np.nan, first))
    assert found.messages == dict.fromkeys(np.flatnonzero(first > 1), "ValueError: too large")


def test_functions_get_a_built_in_family_s_data_singly_or_batched(tmp_path):
    def rate(data):
        failures = (data.count * np.isfinite(data.upper)).sum(axis=-1)
        return failures / (data.count * data.lower).sum(axis=-1)

    data = {"family": "weibull", "shape": 1, "rate": 2, "scheme": "type-1", "n": 30, "end_time": 0.5}
    methods = {"one": rate, "all": simstudy.batched(lambda data: rate(data))}
    methods["mle"] = {"estimator": "mle", "known": ["shape"]}
    spec = simstudy.study(seed=1, replications=50, targets=["rate"], data=data, methods=methods)
    rows = simstudy.run(spec, tmp_path / "out", jobs=1).replications()
    found = rows.pivot(index="replication", columns="method", values="estimate")
    np.testing.assert_allclose(found[["one", "all"]], found[["mle", "mle"]], rtol=1e-7)


def test_each_case_may_bring_its_generator_and_truth(tmp_path):
    cases = [
        {"generator": lambda rng, law: law.rvs(5, random_state=rng), "truth": lambda law: {"mu": law.mean()}},
        {"generator": lambda rng, law: [0.0], "truth": lambda law: {"mu": None}},
    ]
    spec = {"seed": 1, "replications": 5, "targets": ["mu"], "data": {"law": stats.gamma(3)}, "case": cases}
    summary = simstudy.run(spec | {"methods": {"m": np.mean}}, tmp_path / "out", jobs=1).summary()
    assert summary.query("measure == 'bias'")["truth"].tolist() == [3]
    assert summary.query("measure == 'mean'")["cell"].nunique() == 2


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"generator": lambda rng, mu, n: 1 / 0}, "raised ZeroDivisionError: division by zero in replication 0"),
        ({"truth": lambda mu, n: 1 / 0}, "raised ZeroDivisionError"),
        ({"truth": lambda mu, n: mu}, "return {target: number}"),
        ({"truth": lambda mu, n: {"mean": mu}}, "for any of the targets mu"),
    ],
)
def test_a_generator_or_truth_that_fails_stops_the_work(tmp_path, data, message):
    with pytest.raises(simstudy.WorkError) as caught:
        simstudy.run(study(np.mean, **data), tmp_path / "out", jobs=1)
    assert message in str(caught.value)


def test_using_a_function_s_objects_does_not_look_like_an_edit():
    law, frame = stats.gamma(3), pd.DataFrame({"x": [1.0, 2.0], "label": ["a", "b"]})
    spec = study(lambda data, rng: law.rvs(random_state=rng) + law.ppf(0.5) + stats.norm.cdf(frame["x"].sum()))
    assert answers(spec)[1][0].status.tolist() == [0] * 4
    assert simstudy.study(spec).methods == spec.methods


def test_results_warn_of_replaced_rows_though_their_shelf_s_number_is_used_again(tmp_path, capsys):
    simstudy.run(study(np.mean), tmp_path)
    look = simstudy.run(study(np.mean), tmp_path, replications=5)
    simstudy.run(study(np.mean), tmp_path)
    look.summary()
    assert "warning" not in capsys.readouterr().err
    simstudy.run(study(np.median), tmp_path)
    look.summary()
    assert "a later run has replaced rows" in capsys.readouterr().err
