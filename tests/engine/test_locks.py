"""On a file system without `flock`, the lock is a marker file, which can outlive its holder."""

import errno
import fcntl
import os
import signal
import socket
import subprocess
import sys

import pytest

import simstudy
from engine.kit import assert_same_results, files, start, wait_until
from simstudy.store.claim import claim

HOLD = """
import errno, fcntl, os, pathlib, socket, sys

def flock(*arguments):
    raise OSError(errno.ENOSYS, "no locks")

fcntl.flock = flock
socket.gethostname = lambda: sys.argv[2]
from simstudy.store.lock import locked

with locked(pathlib.Path(sys.argv[1])):
    os._exit(0)
"""


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK], ids=errno.errorcode.get)
def no_flock(monkeypatch, request):
    def flock(*arguments):
        raise OSError(request.param, "no locks")

    monkeypatch.setattr(fcntl, "flock", flock)


def killed_while_holding(folder, host):
    subprocess.run([sys.executable, "-c", HOLD, folder, host], check=True)
    assert (folder / ".simstudy.lock").read_text()


def assert_free(folder):
    with claim(folder):
        assert str(os.getpid()) in (folder / ".simstudy.lock").read_text()
    assert not list(folder.iterdir())


def test_the_marker_of_a_dead_process_on_this_host_is_taken_over(tmp_path, no_flock):
    killed_while_holding(tmp_path, socket.gethostname())
    assert_free(tmp_path)


def test_a_folder_last_used_where_flock_works_is_free(tmp_path, no_flock):
    (tmp_path / ".simstudy.lock").touch()
    assert_free(tmp_path)


def test_a_living_holder_keeps_its_marker(tmp_path, no_flock):
    with claim(tmp_path), pytest.raises(simstudy.InputError, match=f"process {os.getpid()} on"), claim(tmp_path):
        pass


def test_another_hosts_marker_is_named_and_only_its_own_requeued_job_takes_it(tmp_path, no_flock, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "77")
    killed_while_holding(tmp_path, "node-17")
    for job, restarts in ("77", "0"), ("78", "1"):
        monkeypatch.setenv("SLURM_JOB_ID", job)
        monkeypatch.setenv("SLURM_RESTART_COUNT", restarts)
        with pytest.raises(simstudy.InputError, match=r"\.simstudy\.lock: .* on node-17, Slurm job 77.* delete that"):
            assert_free(tmp_path)
    monkeypatch.setenv("SLURM_JOB_ID", "77")
    assert_free(tmp_path)


def test_the_systems_own_lock_names_its_holder_too(tmp_path):
    with claim(tmp_path), pytest.raises(simstudy.InputError, match=f"process {os.getpid()} .*wait"), claim(tmp_path):
        pass


def test_sigterm_winds_up_a_batch_job_that_ignores_ctrl_c(spec, tmp_path, unbroken):
    out, slowly = tmp_path / "out", os.environ | {"PAUSE": "0.05", "SIMSTUDY_BLOCK_SIZE": "2"}
    with start(
        "run",
        spec,
        "--out",
        out,
        "--jobs",
        1,
        env=slowly,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN),
    ) as job:
        wait_until(lambda: files(out))
        job.terminate()
        said = job.communicate(timeout=60)[1]
    assert (job.returncode, "Interrupted" in said, "Traceback" in said) == (143, True, False)
    assert not (out / ".simstudy.holder").exists()
    assert_same_results(simstudy.run(spec, out, jobs=1), unbroken)


def test_sigterm_ends_a_script_too_and_leaves_no_handler_behind(tmp_path):
    with pytest.raises(SystemExit, match="143"), claim(tmp_path):
        signal.raise_signal(signal.SIGTERM)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    with claim(tmp_path):
        pass
