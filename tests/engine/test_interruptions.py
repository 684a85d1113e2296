import errno
import os
import random
import resource
import shutil
import signal
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

import simstudy
from engine.kit import KEY, MEANS, assert_same, assert_same_results, files, rows, start, wait_until, write_spec
from simstudy.store.reader import open_folder


@contextmanager
def running(spec, out, *options, **environment):
    slow = {"SIMSTUDY_BLOCK_SIZE": "2", "PAUSE": "0.03"}
    with start(
        "run", spec, "--out", out, *options, env=os.environ | slow | environment, start_new_session=True
    ) as command:
        try:
            yield command
        finally:
            command.kill()


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_kills_at_random_moments_lose_and_repeat_no_row(spec, tmp_path, unbroken):
    out, moments = tmp_path / "out", random.Random(1)
    for _ in range(3):
        enough = len(files(out)) + moments.randint(1, 6)
        with running(spec, out, "--jobs", 1):
            wait_until(lambda enough=enough: len(files(out)) >= enough)
            time.sleep(moments.uniform(0, 0.06))
        stored = rows(out)
        assert_same(stored, rows(unbroken).merge(stored[KEY]))
        assert not stored.duplicated(KEY).any()
        assert open_folder(out).partial
    assert_same_results(simstudy.run(spec, out), unbroken)


def test_a_dead_worker_is_replaced_and_none_outlives_a_killed_parent(spec, tmp_path, unbroken, calls):
    out = tmp_path / "out"
    # Every call but the first is held, so the worker is sure to be at work when it is killed, however slow the machine.
    with running(spec, out, "--jobs", 2, SIMSTUDY_POOL="processes", HOLD="1") as command:
        callers = []
        wait_until(lambda: callers.extend(calls()) or len(callers) == 3)
        held = set(callers[1:])
        assert len(held - {command.pid}) == 2
        os.kill(min(held), signal.SIGKILL)
        wait_until(lambda: set(calls()) - held)
        assert "A worker process died" in command.stderr.readline()
        assert alive(psutil.Process(max(held)))
        children = psutil.Process(command.pid).children(recursive=True)
        command.kill()
        wait_until(lambda: not any(map(alive, children)), 20)
    assert_same_results(simstudy.run(spec, out), unbroken)


def test_a_worker_that_is_killed_twice_in_one_replication_ends_the_run_and_stores_no_error(spec, tmp_path, monkeypatch):
    monkeypatch.setenv("SIMSTUDY_POOL", "processes")
    monkeypatch.setenv("CRASH", "1")
    with pytest.raises(simstudy.WorkError, match=r"killed twice in replication 0 of cell .*n=5.*memory"):
        simstudy.run(spec, tmp_path / "out", jobs=2)
    assert not files(tmp_path / "out")


def test_during_a_run_and_after_ctrl_c(spec, tmp_path, unbroken, capsys):
    out = tmp_path / "out"
    with running(spec, out, "--jobs", 1, PAUSE="0.2") as command:
        wait_until(lambda: len(files(out)) >= 2)
        with pytest.raises(simstudy.InputError, match="another run"):
            simstudy.run(spec, out)
        assert 0 < simstudy.summary(out)["replications"].max() < 60
        assert "partial" in capsys.readouterr().err
        os.killpg(command.pid, signal.SIGINT)
        _, errors = command.communicate()
    assert command.returncode == 130
    assert "the same command resumes" in errors
    assert "Traceback" not in errors
    assert_same_results(simstudy.run(spec, out), unbroken)


@pytest.mark.parametrize(
    ("harm", "word"),
    [
        (lambda path: os.truncate(path, path.stat().st_size // 2), "Damaged"),
        (lambda path: path.write_bytes(path.read_bytes().replace(b"noisy", b"nois_", 1)), "Damaged"),
        (Path.unlink, "Missing"),
    ],
)
def test_a_damaged_or_missing_file_is_reported_and_recomputed(spec, tmp_path, unbroken, capsys, harm, word):
    out = shutil.copytree(unbroken, tmp_path / "out")
    harm(victim := files(out)[-1])
    assert open_folder(out).partial
    assert_same_results(simstudy.run(spec, out), unbroken)
    assert any(word in line and victim.name in line for line in capsys.readouterr().err.splitlines())


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: os.truncate(path, 40)])
def test_a_lost_manifest_is_rebuilt_without_computing(spec, tmp_path, unbroken, calls, harm):
    out = shutil.copytree(unbroken, tmp_path / "out")
    harm(out / "manifest.json")
    with pytest.raises(simstudy.InputError, match=r"manifest\.json"):
        simstudy.summary(out)
    assert_same_results(simstudy.run(spec, out), unbroken)
    assert not calls()


def test_a_write_that_the_system_refuses_halfway(cli, spec, tmp_path):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    arguments = "run", spec, "--out", "out", "--replications", 1000, "--jobs", 1
    failed = cli(*arguments, preexec_fn=limit_file_size)
    assert failed.returncode == 1
    assert "could not be written" in failed.stderr
    assert "Traceback" not in failed.stderr
    resumed = simstudy.run(spec, tmp_path / "out", replications=1000)
    assert_same_results(resumed, simstudy.run(spec, tmp_path / "fresh", replications=1000))


def test_a_failure_at_each_step_of_a_changed_study_is_survived(spec, tmp_path, unbroken, monkeypatch):
    methods = MEANS["methods"] | {"noisy": {"estimator": "mine:noisy", "options": {"scale": 2.0}}}
    write_spec(spec.parent, methods=methods, replications=70)
    fresh = simstudy.run(spec, tmp_path / "fresh")
    rename = Path.replace
    for step in range(100):
        out = shutil.copytree(unbroken, tmp_path / f"out{step}")
        allowed = iter(range(step))

        def full_disk(path, target, allowed=allowed):
            if next(allowed, None) is None:
                raise OSError(errno.ENOSPC, "No space left on device")
            return rename(path, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", full_disk)
            try:
                simstudy.run(spec, out)
                break
            except simstudy.WorkError:
                assert not rows(out).duplicated(KEY).any()
        assert_same_results(simstudy.run(spec, out), fresh)
    assert 5 < step < 99
