"""Compiling on spare cores: what is compiled, by which process, and that none is left behind."""

import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import psutil
import pytest
from filelock import FileLock

import simstudy
from drawing import draw, estimates, one_cell
from simstudy import compiling
from simstudy.errors import InputError
from simstudy.estimators.registry import ESTIMATORS
from simstudy.inference import problem
from simstudy_kernels import ahead, cache
from simstudy_kernels.compiler import kernel
from simstudy_kernels.math.arrays import column_sums, running_sums
from simstudy_kernels.pointers import apply_function

LONG = 4000  # bytes of Python's code, which take about a second to compile
SUMS, RUNNING = "math.arrays:column_sums", "math.arrays:running_sums"


def length(function, seen):
    """With all that it calls."""
    seen.add(function)
    called = (getattr(function.__globals__.get(name), "py_func", None) for name in function.__code__.co_names)
    return len(function.__code__.co_code) + sum(length(each, seen) for each in called if each and each not in seen)


def plain_study(name):
    complete, grouped = {"scheme": "complete"}, {"scheme": "grouped", "intervals": 5, "width": 0.6}
    both = {"prior": {"shape": "gamma(2, 1)", "scale": "gamma(2, 1)"}} if ESTIMATORS[name].bayesian else {}
    known = {"known": ["shape"], "prior": {"rate": "gamma(2, 3)"}}
    target = "joint(scale, shape)" if name == "chen" else "scale"
    for scheme, settings in [(complete, both), (complete, known), (grouped, known)]:
        data = {"family": "weibull", "shape": 1.5, "scale": 2.0, "n": 40} | scheme
        try:
            return one_cell(data, {"estimator": name} | settings, [target])
        except InputError:
            continue
    raise AssertionError(f"{name} takes none of these studies")


@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_estimators_long_kernels_are_those_listed_for_it(name, monkeypatch):
    study, functions = plain_study(name), set()
    data, call, by_address = draw(study, 3), kernel.__call__, problem.compile_for_address
    monkeypatch.setattr(kernel, "__call__", lambda self, *given: functions.add(self.function) or call(self, *given))
    monkeypatch.setattr(problem, "compile_for_address", lambda each: functions.add(each) or by_address(each))
    estimates(study, data)
    called = {f"{each.__module__.partition('.')[2]}:{each.__name__}": length(each, set()) for each in functions}
    listed = set(compiling.kernels_of(name))
    assert {each for each in called if called[each] > LONG} <= listed, "add it to simstudy/compiling.py"
    assert listed <= called.keys(), "take it out of simstudy/compiling.py"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache, in a process that has yet to load these kernels."""
    (tmp_path / "simstudy-kernels").mkdir()
    for each in (column_sums, running_sums):
        monkeypatch.setattr(each, "_compiled", None)
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path / "simstudy-kernels")
    return tmp_path / "simstudy-kernels"


@pytest.fixture
def started(monkeypatch):
    processes, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: processes.append(start(*a, **k)) or processes[-1])
    return processes


def test_another_process_compiles_what_is_listed_and_a_full_cache_starts_none(folder, started):
    with ahead.compiling([RUNNING], lambda: 8):
        column_sums.compile()
        assert [each.wait(60) for each in started] == [0]
    with ahead.compiling([RUNNING], Mock(side_effect=AssertionError("the cores were counted"))):
        assert running_sums.compile().stats.cache_hits
        assert not apply_function.compile().stats.cache_hits  # as for a new formula
    assert len(started) == 1


def test_a_process_that_must_wait_compiles_the_next_kernel_meanwhile(folder, monkeypatch):
    column_sums.compile()
    (file,) = folder.glob("*.bin")
    file.unlink()
    monkeypatch.setattr(cache, "_PATIENCE", 0.1)
    with FileLock(file.with_suffix(".lock")), ahead.compiling([SUMS, RUNNING], lambda: 1):
        column_sums.compile()
    first, second = sorted(folder.glob("*.bin"), key=lambda each: each.stat().st_mtime_ns)
    assert (first.name.split("-")[0], second) == ("running_sums", file)


@pytest.mark.parametrize("obstacle", ["one core", "full", "read-only", "frozen", "no python"])
def test_where_no_process_can_help_none_is_started(folder, started, monkeypatch, obstacle):
    if obstacle == "full":
        monkeypatch.setattr(Path, "write_bytes", Mock(side_effect=OSError(errno.EDQUOT, "over quota")))
    elif obstacle == "read-only":
        monkeypatch.setattr(cache, "cache_folder", lambda: None)
    elif obstacle == "frozen":
        monkeypatch.setattr(sys, "frozen", True, raising=False)
    elif obstacle == "no python":
        monkeypatch.setattr(sys, "executable", str(folder / "missing"))
    with ahead.compiling([RUNNING], lambda: 1 if obstacle == "one core" else 2):
        assert column_sums.compile().signatures
    assert not started
    assert not list(folder.glob("*.tmp"))


def test_a_process_that_fails_costs_only_its_help(folder, started, monkeypatch, capfd):
    monkeypatch.setattr(ahead, "_PROGRAM", "raise MemoryError")
    with ahead.compiling([RUNNING], lambda: 2):
        column_sums.compile()
        assert started[0].wait(60) == 1
        assert not running_sums.compile().stats.cache_hits
    assert "MemoryError" not in capfd.readouterr().err


def test_an_interrupt_ends_the_processes(folder, started):
    def interrupted():
        with ahead.compiling([RUNNING], lambda: 2):
            cache.waiter.get().missed()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [each.returncode not in (None, 0) for each in started] == [True]


def test_the_processes_end_with_a_parent_that_is_killed_and_never_run_its_script(tmp_path):
    (tmp_path / "script.py").write_text(
        "import time\n"
        "from simstudy_kernels import ahead, cache\n"
        "open('runs', 'a').write('once')\n"
        "with ahead.compiling(['density.log_density:log_density'], lambda: 2):\n"
        "    cache.waiter.get().missed()\n"
        "    print(flush=True)\n"
        "    time.sleep(60)\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, env=environment, stdout=subprocess.PIPE) as top:
        top.stdout.readline()
        children = psutil.Process(top.pid).children()
        top.send_signal(getattr(signal, "SIGKILL", signal.SIGTERM))
    assert len(children) == 1
    while any(map(is_at_work, children)):
        time.sleep(0.05)
    assert not list(tmp_path.glob("*/*.bin"))
    assert (tmp_path / "runs").read_text() == "once"


def is_at_work(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(("jobs", "usable", "cores"), [(1, 8, 1), (None, 8, 8), (3, 8, 3), (8, 1, 1)])
def test_a_run_compiles_on_no_more_cores_than_it_may_use(tmp_path, monkeypatch, jobs, usable, cores):
    spy = Mock(wraps=ahead.compiling)
    monkeypatch.setattr(ahead, "compiling", spy)
    monkeypatch.setattr(compiling, "usable_cores", lambda: usable)
    simstudy.run(plain_study("mle"), tmp_path / "out", replications=2, jobs=jobs)
    names, count = spy.call_args.args
    assert (names, count()) == (list(compiling.kernels_of("mle")), cores)


def fit_within(data):
    return float(simstudy.fit([1.0, 2.0, 4.0, 7.0])["estimate"][1])


def test_a_fit_uses_all_cores_but_not_from_within_a_study(tmp_path, monkeypatch):
    spy = Mock(wraps=ahead.compiling)
    monkeypatch.setattr(ahead, "compiling", spy)
    monkeypatch.setattr(compiling, "usable_cores", lambda: 2)
    fit_within(None)
    assert spy.call_args.args[1]() == 2
    simstudy.run(simstudy.study(plain_study("mle"), methods={"own": fit_within}, replications=2), tmp_path / "out")
    assert (spy.call_args.args[0], spy.call_args.args[1]()) == (list(compiling.kernels_of("mle")), 1)
