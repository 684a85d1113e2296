import json
import shutil
import socket
import subprocess
import sys

import pytest

import simstudy
from engine.kit import WEIBULL, contents, write_spec


@pytest.mark.parametrize(
    "foreign",
    [{"thesis.tex": "x"}, {"manifest.json": '{"format": 1}'}, {"study.toml": "", "replications/a.parquet": ""}],
)
def test_a_folder_that_simstudy_did_not_make_is_left_alone(spec, tmp_path, unbroken, foreign):
    out = tmp_path / "out"
    for name, text in foreign.items():
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_text(text)
    before = contents(out)
    for write in lambda: simstudy.run(spec, out), lambda: simstudy.merge([unbroken], out):
        with pytest.raises(simstudy.InputError, match="did not write"):
            write()
    assert contents(out) == before


def test_a_file_is_no_results_folder(spec):
    with pytest.raises(simstudy.InputError, match="cannot hold results"):
        simstudy.run(spec, spec)


def test_a_newer_format_is_refused_by_name_and_left_untouched(spec, tmp_path, unbroken):
    out = shutil.copytree(unbroken, tmp_path / "out")
    (out / "manifest.json").write_text(json.dumps({"producer": "simstudy", "format": 2}))
    before = contents(out)
    for use in (
        lambda: simstudy.run(spec, out),
        lambda: simstudy.summary(out),
        lambda: simstudy.merge([unbroken], out),
        lambda: simstudy.replay(out, cell="n=5", replication=0),
    ):
        with pytest.raises(simstudy.InputError, match="in format 2"):
            use()
    assert contents(out) == before


def test_a_study_past_the_free_disk_is_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setattr("simstudy.engine.disk.free_space", lambda folder: 10**6)
    with pytest.raises(simstudy.InputError, match="the disk has 1 MB free"):
        simstudy.run(WEIBULL, tmp_path / "out", replications=10**6)
    assert not (tmp_path / "out").exists()


def test_rows_that_prove_too_large_for_the_disk_stop_the_run_at_its_start(tmp_path, monkeypatch):
    monkeypatch.setattr("simstudy.engine.disk.free_space", lambda folder: 5 * 10**7)
    with pytest.raises(simstudy.InputError, match="the disk has 50 MB free"):
        simstudy.run(WEIBULL, tmp_path, replications=10**6, jobs=1)
    assert sum(map(len, contents(tmp_path).values())) < 2 * 10**7


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"jobs": 0}, "--jobs 0"),
        ({"shard": "0/3"}, "from 1 to N"),
        ({"shard": "4/3"}, "from 1 to N"),
        ({"shard": "half"}, "I/N"),
        ({"redo": "maen"}, "did you mean 'mean'"),
    ],
)
def test_a_wrong_option_is_named_before_any_work(spec, tmp_path, options, words):
    with pytest.raises(simstudy.InputError, match=words):
        simstudy.run(spec, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_scheduler_that_does_not_answer_is_named(spec, tmp_path, monkeypatch):
    monkeypatch.setattr("simstudy.engine.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(simstudy.InputError, match="no scheduler answers"):
            simstudy.run(spec, tmp_path / "out", dask=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


@pytest.mark.parametrize("command", ["run", "check"])
def test_a_spec_error_comes_before_any_heavy_import(tmp_path, command):
    spec = write_spec(tmp_path, WEIBULL, replicatons=3)
    arguments = [sys.executable, "-X", "importtime", "-m", "simstudy", command, spec]
    done = subprocess.run(arguments, capture_output=True, text=True, cwd=tmp_path)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 2
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "numba", "pyarrow"}
