"""Crashes, hangs and a lack of memory, in one replication of a user's code."""

import os
import shlex
import signal
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import simstudy
from engine.kit import start, wait_until
from own_code import command, data_sets, stored, write_project
from simstudy.engine import halts
from simstudy.engine.tasks import ChoreFeed
from simstudy.usercode.whereabouts import Marker, Site

COUNT = 40
DATA = {"generator": "mine:draw", "mu": 0.0}
# A data set's first number says which replication it is, so the environment can say where things go wrong.
CODE = """
import ctypes, os, time
import numpy as np
import simstudy

def at(name, rng_or_data):
    return str(int(rng_or_data[0])) in os.environ.get(name, "").split()

def draw(rng, mu):
    data = np.array([rng.bit_generator.seed_seq.spawn_key[0], rng.normal(mu)])
    if at("GENERATOR_CRASH", data):
        os.abort()
    if at("GENERATOR_SLOW", data):
        time.sleep(1000)
    assert not at("GENERATOR_RAISES", data), "odd"
    return data

def lives(rng, shape, scale):
    data = draw(rng, 0.0)
    assert not at(f"SPARE_{os.getpid()}", data), "it is not isolated"
    return np.exp(data[1] + rng.normal(size=5))

def no_truth(mu):
    os._exit(3)

def truth(data):
    if at("TRUTH_CRASH", data):
        os._exit(0)
    return {"mu": 0.0}

def fragile(data):
    if at("SEGFAULT", data):
        ctypes.string_at(0)
    if at("EXIT", data):
        os._exit(0)
    if at("HANG", data):
        open(__file__ + ".hanging", "w").close()
        ctypes.PyDLL(None).sleep(1000)  # in C, holding the interpreter's lock
    if at("SLOW", data):
        time.sleep(1.2)
    if at("MEMORY", data):
        np.empty(2**58)
    return data[1]

def sound(data):
    return data[1]

@simstudy.batched
def together(data):
    if any(at("BATCH_CRASH", each) for each in data):
        os.abort()
    return data[:, 1]
"""
METHODS = {
    "fragile": {"estimator": "mine:fragile", "time_limit": 1},
    "sound": "mine:sound",
    "together": "mine:together",
}
FAULTS = {"SEGFAULT": "0", "HANG": "20", "BATCH_CRASH": "30"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("halts")
    spec = write_project(folder, CODE, replications=COUNT, data=DATA, methods=METHODS)
    done = command(folder, "run", spec, "--out", "out", "--jobs", 1, **FAULTS)
    assert done.returncode == 0, done.stderr
    return SimpleNamespace(folder=folder, spec=spec, done=done, rows=stored(folder / "out"))


def test_a_crash_or_a_hang_costs_one_method_one_replication(run):
    failed = run.rows[run.rows["status"] == "error"].set_index(["method", "replication"])["message"]
    assert failed.to_dict() == {
        ("fragile", 0): "the process crashed (SIGSEGV, segmentation fault)",
        ("fragile", 20): "it ran past its time_limit of 1 s",
        ("together", 30): "the process crashed (SIGABRT, aborted)",
    }
    others = run.rows[run.rows["status"] == "ok"]
    assert len(others) == 3 * COUNT - 3
    np.testing.assert_array_equal(others["estimate"], data_sets(run.spec, COUNT)[others["replication"], 1])


def test_each_comes_with_a_command_that_repeats_it_and_survives(run):
    hints = [
        shlex.split(line.removeprefix("To repeat it: ")) for line in run.done.stderr.splitlines() if "To repeat" in line
    ]
    assert sorted(int(hint[-1]) for hint in hints) == [0, 20, 30]
    again = command(run.folder, *hints[0][1:], **FAULTS)
    assert (again.returncode, "warning" in again.stderr, "trying that again" in again.stderr) == (0, False, False)
    assert "SIGSEGV" in again.stdout
    line = CODE.splitlines().index("        ctypes.string_at(0)") + 1
    assert f'mine.py", line {line} in fragile' in again.stderr


def test_a_resume_does_not_meet_them_again(run, monkeypatch):
    for name, value in FAULTS.items():
        monkeypatch.setenv(name, value)
    rows = stored(simstudy.run(run.spec, run.folder / "out", replications=COUNT + 2, jobs=1))
    assert rows["status"].value_counts().to_dict() == {"ok": 3 * COUNT + 3, "error": 3}


def test_a_longer_time_limit_computes_only_what_ran_out_of_time(tmp_path, monkeypatch, capsys):
    def run_with(**limit):
        methods = {"fragile": {"estimator": "mine:fragile", **limit}}
        spec = write_project(tmp_path, CODE, replications=4, data=DATA, methods=methods)
        return stored(simstudy.run(spec, tmp_path / "out", jobs=1))["status"].tolist()

    monkeypatch.setenv("SLOW", "2")
    assert run_with(time_limit=0.4) == ["ok", "ok", "error", "ok"]
    assert run_with() == ["ok"] * 4
    assert "Resuming: 75%" in capsys.readouterr().err


def test_a_slow_import_in_a_worker_s_first_call_is_not_held_against_a_replication(tmp_path):
    code = "import sys, time\ndef draw(rng, mu): return rng.random()\n"
    code += "def first(data):\n    if not hasattr(sys, 'warm'):\n        sys.warm = time.sleep(1)\n    return data"
    methods = {"first": {"estimator": "mine:first", "time_limit": 0.5}}
    spec = write_project(tmp_path, code, replications=3, data=DATA, methods=methods)
    assert set(stored(simstudy.run(spec, tmp_path / "out", jobs=1))["status"]) == {"ok"}


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("MEMORY", "method fragile ran out of memory in replication 7 of cell"),
        ("GENERATOR_RAISES", "the generator mine:draw raised AssertionError: odd in replication 7 of cell"),
    ],
)
def test_what_is_no_fault_of_a_method_stops_the_run_and_stores_no_error(tmp_path, fault, words):
    keys = {"data": DATA | {"truth": "mine:truth"}, "methods": {"fragile": "mine:fragile"}}
    spec = write_project(tmp_path, CODE, replications=10, **keys)
    done = command(tmp_path, "run", spec, "--out", "out", "--jobs", 1, **{fault: "7"})
    assert done.returncode == 1
    assert f"error: {words} {simstudy.study(spec).cells[0].id}" in done.stderr
    assert 7 not in set(stored(tmp_path / "out")["replication"])
    assert stored(simstudy.run(spec, tmp_path / "out"))["status"].tolist() == ["ok"] * 10


def test_a_generator_or_a_truth_that_never_returns_costs_every_method_one_replication(tmp_path):
    keys = {"data": DATA | {"truth": "mine:truth"}, "replications": 12}
    spec = write_project(tmp_path, CODE, methods={"sound": "mine:sound", "b": "mine:together"}, time_limit=1, **keys)
    done = command(tmp_path, "run", spec, "--out", "out", "--jobs", 1, GENERATOR_SLOW="5", TRUTH_CRASH="8")
    assert (done.returncode, done.stderr.count("To repeat it: simstudy replay")) == (0, 2), done.stderr
    rows = stored(tmp_path / "out")
    assert rows.query("status == 'error'").groupby(["replication", "message"]).size().to_dict() == {
        (5, "it ran past its time_limit of 1 s in the generator mine:draw"): 2,
        (8, "the process crashed (exit code 0) in the truth function mine:truth"): 2,
    }
    bias = simstudy.summary(tmp_path / "out").query("measure == 'bias'")
    assert bias[["truth", "replications", "failed"]].to_numpy().tolist() == [[0, 10, 2]] * 2
    np.testing.assert_allclose(bias["value"], np.delete(data_sets(spec, 12)[:, 1], [5, 8]).mean())

    write_project(tmp_path, CODE, methods={"sound": "mine:sound", "b": "mine:together"}, **keys)
    rows = stored(simstudy.run(spec, tmp_path / "out", jobs=1))
    assert set(rows.query("status == 'error'")["replication"]) == {8}


def test_built_in_methods_outlive_a_generator_s_crash_and_so_do_a_resume_and_a_replay(tmp_path, monkeypatch):
    data = {"generator": "mine:lives", "family": "weibull", "shape": 1.0, "scale": 1.0}
    spec = write_project(tmp_path, CODE, replications=6, targets=["shape"], data=data, methods={"mle": "mle"})
    whole = stored(simstudy.run(spec, tmp_path / "whole", replications=8))
    monkeypatch.setenv("GENERATOR_CRASH", "5")
    results = simstudy.run(spec, tmp_path / "out", jobs=1, isolate=True)
    with monkeypatch.context() as resuming:  # each crash would cost this test another interpreter
        resuming.delenv("GENERATOR_CRASH")
        resuming.setenv(f"SPARE_{os.getpid()}", "5")
        rows = stored(simstudy.run(spec, results, replications=8, jobs=1))
    pd.testing.assert_frame_equal(rows.drop(5), whole.drop(5), check_dtype=False, check_exact=True)
    assert rows.loc[5, ["rule", "status"]].tolist() == ["mle", "error"]
    data, estimates = simstudy.replay(results, cell=rows["cell"][0], replication=5)
    assert (data, estimates["message"].tolist()) == (None, [rows["message"][5]])


def test_a_crash_in_the_truth_of_a_whole_cell_stops_the_run(tmp_path):
    spec = write_project(tmp_path, CODE, replications=3, data=DATA | {"truth": "mine:no_truth"}, methods=METHODS)
    with pytest.raises(simstudy.WorkError, match=r"mine:no_truth crashed in cell \w+ \(exit code 3\)"):
        simstudy.run(spec, tmp_path / "out", jobs=1)


@pytest.mark.parametrize(("bad", "answered", "most_halts"), [({40}, 49, 2), (range(50), 0, 5)])
def test_chores_skip_the_item_that_halts_and_give_up_if_all_do(bad, answered, most_halts):
    feed, count = ChoreFeed(lambda _, item: item, range(50)), 0
    while feed.left:
        task = feed.take(1.0)
        if set(task.argument[1]).isdisjoint(bad):
            feed.accept(task, task.function(None, task.argument))
        else:
            count += 1
            feed.isolate(task, halts.Halt(halts.Ending.OVERRAN, None), certain=True)
    assert (len(feed.results), count) == (answered, most_halts)


def test_a_generator_s_exception_names_its_cell(tmp_path):
    spec = {"seed": 1, "replications": 5, "targets": ["mu"], "grid": {"n": [1, 0]}, "methods": {"m": float}}
    with pytest.raises(simstudy.WorkError, match=r"ZeroDivisionError.* in replication 0 of cell \w+ \(n=0\)"):
        simstudy.run(spec | {"data": {"generator": lambda rng, n: 1 / n}}, tmp_path)


def test_ctrl_c_names_the_replication_in_flight(tmp_path):
    spec = write_project(tmp_path, CODE, replications=10, data=DATA, methods={"fragile": "mine:fragile"})
    with start(
        "run", spec, "--jobs", 1, cwd=tmp_path, env=os.environ | {"HANG": "6"}, start_new_session=True
    ) as running:
        try:
            wait_until((tmp_path / "mine.py.hanging").exists)
            os.killpg(running.pid, signal.SIGINT)
            _, errors = running.communicate(timeout=120)
        finally:
            running.kill()
    assert running.returncode == 130
    assert "In flight:\n  method fragile, in replication 6 of cell" in errors


def test_a_script_that_its_own_code_took_down_gets_through_when_it_is_run_again(tmp_path, monkeypatch, capsys):
    spec = write_project(tmp_path, CODE, replications=10, data=DATA, methods={"fragile": "mine:fragile"})
    monkeypatch.setenv("EXIT", "6")
    script = subprocess.run([sys.executable, "-c", "import simstudy; simstudy.run('plan.toml', 'out')"], cwd=tmp_path)
    assert not (tmp_path / "out" / "summary.parquet").exists(), script
    rows = stored(simstudy.run(spec, tmp_path / "out", jobs=1))
    assert rows.query("status == 'error'")["replication"].tolist() == [6]
    assert "The last run ended with method fragile in replication 6" in capsys.readouterr().err


@pytest.mark.parametrize("isolate", [False, True])
def test_a_run_names_a_replication_that_takes_far_longer_than_its_fellows(tmp_path, monkeypatch, capsys, isolate):
    monkeypatch.setattr(halts, "_SLOW_SECONDS", 0.3)
    monkeypatch.setenv("SLOW", "150")
    methods = {f"slow {isolate}": "mine:fragile"}
    simstudy.run(
        write_project(tmp_path, CODE, replications=160, data=DATA, methods=methods), tmp_path / "out", isolate=isolate
    )
    assert capsys.readouterr().err.count(f"method slow {isolate} has been in replication 150 of cell") == 1


def test_time_in_which_the_job_was_suspended_does_not_count_against_a_limit(monkeypatch):
    clock = iter([0, 0.1, 3600, 3601, 3602])
    monkeypatch.setattr(halts, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    marker = Marker()
    marker.arrive(Site("method m"))
    marker.begin(5, 1, 2.5, 0.0)
    lookout = halts.Lookout(marker, pytest.fail)
    assert [bool(lookout.overdue()) for _ in range(4)] == [False, False, False, True]
