"""Generators that ignore `rng`, and truth functions that are random or take the data."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import simstudy
from own_code import command, stored, write_project

COUNT = 120
GENERATORS = """
import random
import numpy as np

OWN = np.random.default_rng(1)

def draw(rng, mu, how):
    if how == "seeded":
        np.random.seed(1)
        return np.random.normal(mu, 1, 20)
    if how == "rebound":
        return np.random.default_rng(0).normal(mu, 1, 20)
    if how == "own":
        return OWN.normal(mu, 1, 20)
    if how == "own_coin":
        return np.array([OWN.random() < 0.5], float)
    if how == "few_seeds":
        return np.random.default_rng(rng.integers(50)).normal(mu, 1, 20)
    if how == "rare":
        return np.array([rng.random() < 0.001], float)
    if how == "rare_global":
        return np.array([random.random() < 0.001], float)
    return np.random.default_rng(0).normal(size=20) + rng.normal(mu, 1, 20)

def mean(data):
    return data.mean()

def noisy(data):
    return OWN.random()

WEIGHTS = np.random.random(20)

def weighted(data):
    return WEIGHTS[: len(data)] @ data
"""
FAULTY, SOUND = ["seeded", "rebound", "own", "own_coin", "few_seeds"], ["rare", "rare_global", "fixed_design"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generators")
    keys = {"data": {"generator": "mine:draw", "mu": 0.0}, "grid": {"how": FAULTY + SOUND}}
    spec = write_project(folder, GENERATORS, replications=COUNT, methods={"mean": "mine:mean"}, **keys)
    done = command(folder, "run", spec, "--out", "out", "--jobs", 2, SIMSTUDY_POOL="processes")
    assert done.returncode == 0, done.stderr
    return SimpleNamespace(folder=folder, spec=spec, keys=keys, done=done)


def assert_names_the_faulty_cells(errors):
    (fixed,) = [line for line in errors.splitlines() if "the same data set in every replication" in line]
    (unrepeatable,) = [line for line in errors.splitlines() if "other data each time" in line]
    assert ("how=seeded" in fixed, "how=rebound" in fixed, "how=own)" in unrepeatable) == (True, True, True)
    assert "how=own_coin" in unrepeatable
    assert "`rng`" in fixed
    assert "`rng`" in unrepeatable
    assert not any(how in errors for how in SOUND)


def test_the_first_run_names_a_generator_that_ignores_rng(run):
    assert_names_the_faulty_cells(run.done.stderr)
    assert "its module is imported" not in run.done.stderr


def test_check_names_it_too_and_a_method_with_a_generator_of_its_own(run, tmp_path):
    spec = write_project(
        tmp_path, GENERATORS, replications=9, methods={"noisy": "mine:noisy", "w": "mine:weighted"}, **run.keys
    )
    errors = command(tmp_path, "check", spec).stderr
    assert_names_the_faulty_cells(errors)
    assert "method noisy has a random generator of its own" in errors
    assert "method noisy gave two answers for one data set" in errors
    assert "a value that mine:weighted reads is different each time its module is imported" in errors


def repeats(folder):
    summary = pd.read_parquet(folder / "summary.parquet").query("measure == 'mean'").set_index("cell")
    distinct = stored(folder).groupby("cell")["estimate"].nunique()
    return summary.assign(distinct=distinct).set_index("how")


def test_repeated_data_sets_are_counted_and_marked_unless_they_are_chance(run):
    found = repeats(run.folder / "out")
    assert found["repeated_data_sets"][FAULTY].tolist() == (COUNT - found["distinct"][FAULTY]).tolist()
    assert found["repeated_data_sets"][["seeded", *SOUND]].tolist() == [COUNT - 1, 0, 0, 0]
    assert found["repeated_data_sets"]["few_seeds"] >= COUNT - 50
    assert "repeat" in run.done.stdout
    assert "data sets repeat" in simstudy.report(run.folder / "out").read_text()


def test_a_resume_counts_the_data_sets_of_earlier_runs(run, tmp_path):
    for replications in 30, 50:
        simstudy.run(run.spec, tmp_path, replications=replications, jobs=1)
    found = repeats(tmp_path)
    assert found["repeated_data_sets"][FAULTY].tolist() == (50 - found["distinct"][FAULTY]).tolist()


def test_a_merge_keeps_the_shards_counts_and_warns_of_their_different_truths(tmp_path, capsys):
    def truth():
        return {"mu": np.random.default_rng().random()}

    data = {"generator": lambda rng: np.random.default_rng(0).random(3), "truth": truth}
    spec = {"seed": 1, "replications": 10, "targets": ["mu"], "data": data, "methods": {"m": np.mean}}
    shards = [simstudy.run(spec, tmp_path / str(number), shard=f"{number}/2") for number in (1, 2)]
    for _ in range(2):
        assert set(simstudy.merge(shards, tmp_path / "all").summary()["repeated_data_sets"]) == {4 + 4}
    assert "different truths for one cell" in capsys.readouterr().err
    assert set(simstudy.run(spec, tmp_path / "all").summary()["repeated_data_sets"]) == {9}


TRUTHS = """
import numpy as np

def draw(rng, mu, how):
    return rng.normal(mu, 1, 4)

def unseeded(mu, how):
    with open(__file__ + ".calls", "a") as log:
        log.write("call ")
    return {"mu": np.random.default_rng().normal(mu)}

def by_global_stream(mu, how):
    return {"mu": np.random.normal(mu)}

def of_the_data(data):
    data.sort()
    return {"mu": data[-1]} if data[-1] > 1 else {}

def first(data):
    return data[0]

def largest(data):
    return data.max()
"""


def test_a_truth_function_is_called_once_a_cell_or_once_a_data_set(tmp_path):
    cases = [{"how": name, "truth": f"mine:{name}"} for name in ("unseeded", "by_global_stream", "of_the_data")]
    keys = {"data": {"generator": "mine:draw", "mu": 0.0}, "case": cases, "replications": 40}
    spec = write_project(tmp_path, TRUTHS, methods={"first": "mine:first", "largest": "mine:largest"}, **keys)
    arguments = "run", spec, "--out", "out", "--jobs", 2, "--replications", 25
    assert command(tmp_path, *arguments, SIMSTUDY_POOL="processes", SIMSTUDY_BLOCK_SIZE="4").returncode == 0
    results = simstudy.run(spec, tmp_path / "out", jobs=1)
    replayed = simstudy.replay(results, cell="how=unseeded", replication=3).estimates
    assert (tmp_path / "mine.py.calls").read_text() == "call "

    hows = {
        cell["id"]: cell["varied"]["how"] for cell in json.loads((tmp_path / "out/manifest.json").read_text())["cells"]
    }
    rows = stored(results).assign(how=lambda rows: rows["cell"].map(hows)).set_index(["how", "method"]).sort_index()
    assert set(rows["truth"]["unseeded"]) == set(replayed["truth"]) != {0}
    (keyed,) = set(rows["truth"]["by_global_stream"])
    assert keyed in set(stored(simstudy.run(spec, tmp_path / "again", replications=1))["truth"])
    first, largest = (rows.loc["of_the_data", name] for name in ("first", "largest"))
    np.testing.assert_array_equal(first["truth"], np.where(largest["estimate"] > 1, largest["estimate"], 0))
    assert 0 < (first["estimate"].to_numpy() == largest["estimate"].to_numpy()).mean() < 0.6


def test_a_setting_or_an_option_keeps_the_names_data_and_settings(tmp_path):
    data = {"generator": lambda rng, data: rng.random(), "truth": lambda data: {"mu": data}, "data": 7}
    methods = {
        "option": {"estimator": lambda x, settings: settings, "options": {"settings": 3}},
        "default": lambda x, settings=4: settings,
        "cell": lambda x, settings: settings.pop("data"),
    }
    rows = stored(
        simstudy.run({"seed": 1, "replications": 2, "targets": ["mu"], "data": data, "methods": methods}, tmp_path)
    )
    assert (rows["estimate"].tolist(), set(rows["truth"])) == ([7, 7, 4, 4, 3, 3], {7})


def test_a_target_that_is_added_later_gets_the_truth_that_was_kept(tmp_path):
    data = {"generator": lambda rng: rng.random(), "truth": lambda: {"a": 1, "b": np.array([2.0]), "note": "text"}}
    spec = {"seed": 1, "replications": 2, "data": data, "methods": {"m": lambda data: {"a": data, "b": data}}}
    simstudy.run(spec | {"targets": ["a"]}, tmp_path)
    assert stored(simstudy.run(spec | {"targets": ["a", "b"]}, tmp_path))["truth"].tolist() == [1, 1, 2, 2]
