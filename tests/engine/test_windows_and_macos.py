"""What those systems do is simulated here; none of this has run on them."""

import csv
import errno
import io
import itertools
import json
import shlex
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import simstudy
from engine.kit import assert_same_results, contents, write_spec
from simstudy import system
from simstudy.cli.app import main


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(system, "on_windows", lambda: True)


def scanner(monkeypatch, refusals):
    """Refuses each rename and deletion so many times."""
    monkeypatch.setattr(system.time, "sleep", lambda seconds: None)
    tries = itertools.count()

    def blocking(change):
        def blocked(path, *arguments, **options):
            if path.name != ".simstudy.lock" and next(tries) % (refusals + 1) < refusals:
                raise PermissionError(errno.EACCES, "The file is being used by another process", str(path))
            return change(path, *arguments, **options)

        return blocked

    monkeypatch.setattr(Path, "replace", blocking(Path.replace))
    monkeypatch.setattr(Path, "unlink", blocking(Path.unlink))


def test_a_scanner_that_holds_each_file_for_a_moment_stops_nothing(spec, tmp_path, unbroken, monkeypatch):
    scanner(monkeypatch, 3)
    for options in {}, {"replications": 10}, {"seed": 6}, {}:
        simstudy.run(spec, tmp_path / "out", jobs=1, **options)
    assert_same_results(tmp_path / "out", unbroken)


def test_a_file_that_stays_blocked_is_named_and_no_row_is_lost(spec, tmp_path, unbroken, monkeypatch, calls):
    simstudy.run(spec, tmp_path / "out", jobs=1)
    calls()
    with monkeypatch.context() as patch, pytest.raises(simstudy.WorkError, match=r"summary\.parquet.*another process"):
        scanner(patch, 1000)
        simstudy.run(spec, tmp_path / "out", jobs=1, seed=6)
    assert_same_results(simstudy.run(spec, tmp_path / "out", jobs=1), unbroken)
    assert not calls()


@pytest.mark.parametrize("name", ["a:b", "what?", "nul", "CON.txt", "com1", "ends.", "ends ", 'a"b', "aux/inside"])
def test_windows_refuses_a_name_that_it_cannot_store(spec, tmp_path, windows, name):
    before = contents(tmp_path)
    for attempt in (
        lambda: simstudy.run(spec, tmp_path / name),
        lambda: simstudy.merge([tmp_path], tmp_path / name),
        lambda: simstudy.reproduce("al-omari-2014", out=tmp_path / name),
        lambda: simstudy.fit([1, 2, 3], plot=tmp_path / name / "plot.png"),
        lambda: simstudy.report(tmp_path, out=tmp_path / name / "report.html"),
    ):
        with pytest.raises(simstudy.InputError, match="Windows"):
            attempt()
    assert contents(tmp_path) == before


def test_a_studys_name_is_refused_only_there(tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    spec = write_spec(tmp_path, name="ratio 1:2", replications=2)
    simstudy.run(spec, jobs=1)
    request.getfixturevalue("windows")
    with pytest.raises(simstudy.InputError, match="no ':' in a name"):
        simstudy.run(spec)


@pytest.mark.parametrize("path", [r"C:\Users\me\results", "C:results", r"\\server\share\a.b", "../console", "θ 1"])
def test_windows_takes_its_ordinary_paths(windows, path):
    assert system.refuse_unstorable(Path(path), "") is None


def test_what_finder_and_explorer_leave_is_no_content(spec, tmp_path, unbroken, capsys):
    out = tmp_path / "out"
    for folder in out, out / "replications":
        folder.mkdir(exist_ok=True)
        for name in ".DS_Store", "Thumbs.db", "desktop.ini":
            (folder / name).write_text("clutter")
        simstudy.run(spec, out, jobs=1)
    assert "amaged" not in capsys.readouterr().err
    assert simstudy.summary(out).equals(simstudy.summary(unbroken))


@given(st.lists(st.text(st.characters(exclude_characters="\0")), min_size=1))
def test_a_posix_shell_reads_a_hint_back(words):
    assert shlex.split(system.command_line(words)) == words


def test_hints_on_windows_have_its_quotes(windows):
    words = ["simstudy", r"results\plan", r"C:\My Studies\it's", "a,b", "a&b", "my folder\\"]
    assert system.command_line(words) == r'''simstudy results\plan "C:\My Studies\it's" "a,b" "a&b" "my folder\\"'''


def test_the_readers_hints_have_them_too(windows):
    with pytest.raises(simstudy.InputError, match='--status "out come" or --ignore "out come"'):
        simstudy.fit({"time": [1, 2], "out come": [0, 1]})


@pytest.mark.parametrize(("format", "read"), [("csv", csv.DictReader), ("json", json.load)])
def test_redirected_output_is_utf_8_whatever_the_code_page(tmp_path, monkeypatch, format, read):
    spec = write_spec(tmp_path, replications=2, methods={"θ̂ é": {"estimator": "mine:mean"}})
    out, file = simstudy.run(spec, tmp_path / "out", jobs=1), io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(file, "cp1252", write_through=True))
    monkeypatch.setattr(sys, "argv", ["simstudy", "summary", str(out), "--format", format])
    with pytest.raises(SystemExit):
        main()
    assert {row["method"] for row in read(io.StringIO(file.getvalue().decode("utf-8")))} == {"θ̂ é"}
