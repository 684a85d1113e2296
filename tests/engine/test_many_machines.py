import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
import pytest

import simstudy
from engine.kit import WEIBULL, assert_same_results, contents, files, wait_until
from simstudy.store.reader import open_folder


@pytest.fixture
def shards(spec, tmp_path):
    return [simstudy.run(spec, tmp_path / f"shard{i}", shard=f"{i}/3").folder for i in (1, 2, 3)]


def test_three_merged_shards_give_the_local_rows(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shards = [simstudy.run(WEIBULL, replications=301, shard=f"{i}/3").folder for i in (1, 2, 3)]
    assert shards[1] == tmp_path / "results" / "weibull-shard-2-of-3"
    merged = cli("merge", *reversed(shards), "--out", "merged")
    assert (merged.returncode, merged.stdout) == (0, "")
    assert "nothing is missing" in merged.stderr
    assert_same_results(tmp_path / "merged", simstudy.run(WEIBULL, replications=301))


def test_shards_share_the_work_without_repeating_any(calls, shards):
    assert len(calls()) == 120
    assert [open_folder(shard).manifest["runs"][0]["computed"] for shard in shards] == [80, 80, 80]


def test_merge_names_what_is_missing_and_takes_it_later(shards, tmp_path, unbroken, capsys):
    before = contents(shards[0])
    out = simstudy.merge([shards[0], shards[2], shards[0]], tmp_path / "out")
    message = capsys.readouterr().err
    assert "Missing shards: 2/3" in message
    assert "(n=5): 20-39" in message
    assert open_folder(out).partial
    assert_same_results(simstudy.merge(shards, out), unbroken)
    assert contents(shards[0]) == before


def test_run_finishes_a_partial_merge(spec, shards, tmp_path, unbroken, calls):
    out = simstudy.merge(shards[:2], tmp_path / "out")
    assert_same_results(simstudy.run(spec, out), unbroken)
    assert len(calls()) == 40


def test_overlapping_shards_give_each_row_once(spec, shards, tmp_path, unbroken):
    half = simstudy.run(spec, tmp_path / "half", shard="1/2")
    assert_same_results(simstudy.merge([half, *shards], tmp_path / "out"), unbroken)


def test_merge_refuses_another_study_or_other_data(spec, shards, tmp_path, monkeypatch):
    with pytest.raises(simstudy.InputError, match="differ in their seed"):
        simstudy.merge([*shards, simstudy.run(spec, tmp_path / "seed", seed=9, shard="1/3")], tmp_path / "out")
    monkeypatch.setenv("SHIFT", "1")
    with pytest.raises(simstudy.InputError, match="different data sets"):
        simstudy.merge([*shards, simstudy.run(spec, tmp_path / "data", shard="1/3")], tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.fixture
def cluster(tmp_path, calls):
    """A scheduler and two workers on loopback. Yields the address."""
    home = tmp_path / "cluster"
    home.mkdir()
    card = home / "scheduler.json"
    with ExitStack() as stack:

        def launch(role, *options):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", *options]
            environment = os.environ | {"PAUSE": "0.02", "TMPDIR": str(home)}
            process = subprocess.Popen(command, cwd=home, env=environment, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)

        launch("scheduler", "--port", "0", "--scheduler-file", card)
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        for _ in range(2):
            launch("worker", address, "--no-nanny", "--nthreads", "1")
        yield address


def test_dask_needs_no_shared_disk_and_survives_a_dead_worker(spec, tmp_path, cluster, calls, unbroken, monkeypatch):
    from distributed import Client

    with Client(cluster) as client:
        client.wait_for_workers(2, timeout=120)
    monkeypatch.setenv("SIMSTUDY_BLOCK_SIZE", "3")
    out, workers = tmp_path / "out", set()
    with ThreadPoolExecutor(1) as background:
        run = background.submit(simstudy.run, spec, out, dask=cluster)
        wait_until(lambda: run.done() or (out / "study.toml").exists())
        shutil.rmtree(spec.parent)
        wait_until(lambda: workers.update(calls()) or len(workers) == 2 or run.done())
        assert os.getpid() not in workers
        os.kill(psutil.Process(min(workers)).ppid(), signal.SIGKILL)
        assert len(files(out)) < 40
        assert_same_results(run.result(timeout=120), unbroken)
