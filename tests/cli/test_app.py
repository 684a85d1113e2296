"""The command line's frame, `list` and `new`."""

import subprocess
import sys

import pytest
import tomli_w

import simstudy
from specs import edited

HEAVY = ("numpy", "pandas", "numba", "pyarrow", "scipy", "matplotlib")


@pytest.mark.parametrize("arguments", [["run"], ["check"], ["fit", "data.csv", "--spec"]])
def test_a_wrong_spec_exits_with_2_before_any_work_or_slow_import(tmp_path, arguments):
    (tmp_path / "plan.toml").write_text(tomli_w.dumps(edited({"data.shpe": 1})))
    command = [sys.executable, "-X", "importtime", "-m", "simstudy", *arguments, "plan.toml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines() if line.startswith("import time")}
    said = [line for line in done.stderr.splitlines() if not line.startswith("import time")]
    assert (done.returncode, done.stdout) == (2, "")
    assert said == ["error: plan.toml: data.shpe: unknown key; did you mean 'shape'?"]
    assert "tomllib" in imported
    assert imported.isdisjoint(HEAVY)
    assert [path.name for path in tmp_path.iterdir()] == ["plan.toml"]


def test_control_characters_in_a_spec_do_not_reach_the_terminal(cli, tmp_path):
    (tmp_path / "plan.toml").write_text('"\\u001b[2J" = 1')
    assert "\\x1b[2J: unknown key" in cli("run", "plan.toml").stderr


def test_help_lists_every_command(cli):
    listed = {line.split()[0] for line in cli("--help").stdout.partition("Commands:")[2].strip().splitlines()}
    assert listed >= {
        *("run", "check", "list", "new", "summary", "compare", "rank", "table", "report", "replay", "reproduce"),
        *("fit", "assess", "merge", "solve"),
    }


def test_version(cli):
    assert cli("--version").stdout == f"{simstudy.__version__}\n"


def test_an_unknown_command_is_bad_input(cli):
    done = cli("rnu")
    assert done.returncode == 2
    assert "No such command" in done.stderr


def test_list_names_the_bundled_studies(cli):
    names = [line.split()[0] for line in cli("list").stdout.splitlines() if not line.startswith(" ")]
    papers = ["al-omari-2014", "elshahat", "migdadi-2018", "migdadi-albatah-2014", "motaei-2013"]
    assert names == [*papers, "progressive-censoring"]


def test_new_writes_a_valid_spec_and_never_overwrites(cli, tmp_path):
    assert "simstudy run 'my plan.toml'" in cli("new", "my plan").stderr
    path = tmp_path / "my plan.toml"
    study = simstudy.study(path)
    assert (study.name, len(study.cells), study.warnings) == ("my plan", 4, ())
    # Its closing comment is an invitation to remove the #.
    head, mark, tail = path.read_text().partition("# [precision]")
    path.write_text(text := head + (mark + tail).replace("# ", ""))
    assert set(simstudy.study(path).precision) == {"coverage", "mse"}
    again = cli("new", "my plan.toml")
    assert (again.returncode, path.read_text()) == (2, text)
    assert "already exists" in again.stderr


@pytest.mark.parametrize("name", ["", "no/such/folder"])
def test_new_refuses_a_name_that_it_cannot_use(cli, tmp_path, name):
    assert cli("new", name).returncode == 2
    assert not any(tmp_path.iterdir())
