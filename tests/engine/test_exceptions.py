import shlex

import pytest

import simstudy
from engine.kit import MEANS, files, rows, write_spec


def test_the_first_traceback_comes_with_the_command_that_repeats_it(cli, tmp_path, capsys):
    spec = write_spec(tmp_path / "my project", methods={"fussy": {"estimator": "mine:fussy"}}, grid={"n": [5]})
    stored = rows(simstudy.run(spec, tmp_path / "my results"))
    failed = stored[stored["status"] == "error"]
    assert 0 < len(failed) < len(stored) == 60
    assert failed["message"].str.contains("too large").all()

    message = capsys.readouterr().err
    assert message.count("ValueError: too large") == 1
    _, *arguments = shlex.split(message.split("To repeat it: ")[1].splitlines()[0])
    assert arguments[-1] == str(failed["replication"].min())
    again = cli(*arguments)
    assert again.returncode == 0
    assert "ValueError: too large" in again.stderr
    assert "warning" not in again.stderr


def test_a_method_that_always_raises_stops_the_run_and_leaves_no_errors(tmp_path, monkeypatch, calls):
    spec = write_spec(tmp_path, methods=MEANS["methods"] | {"needy": {"estimator": "mine:needy"}})
    monkeypatch.setenv("NEEDED", str(tmp_path / "needed"))
    with pytest.raises(simstudy.WorkError, match=r"(?s)needy raised.*FileNotFoundError.*simstudy replay"):
        simstudy.run(spec, tmp_path / "out", replications=10_000)
    assert len(calls()) < 50
    assert not files(tmp_path / "out")

    (tmp_path / "needed").write_text("1.5")
    assert set(rows(simstudy.run(spec, tmp_path / "out"))["status"]) == {"ok"}


def test_a_method_that_cannot_handle_the_first_cell_still_runs(tmp_path):
    (tmp_path / "tenth.py").write_text("def tenth(data):\n    return {'mu': data[9]}\n")
    stored = rows(simstudy.run(write_spec(tmp_path, methods={"tenth": {"estimator": "tenth:tenth"}}), tmp_path / "out"))
    assert stored["status"].value_counts().to_dict() == {"ok": 60, "error": 60}
