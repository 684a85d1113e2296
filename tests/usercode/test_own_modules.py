"""Estimators, generators and truth functions in modules beside the spec."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import simulation

KEY = ["cell", "method", "rule", "target", "replication"]
MINE = """
import simstudy

FACTOR = 1.0

def draw(rng, mu, n):
    return mu + rng.standard_normal(n)

def truth(mu, **others):
    return {"mu": 2 * mu, "unasked": "text"}

def mean(data):
    from late import average

    return {"mu": FACTOR * average(data)}

def noisy(data, rng, spread):
    return {"mu": data.max() + spread * rng.random()}

@simstudy.batched
def together(data, rng, spread):
    return {"mu": data.max(axis=1) + [spread * each.random() for each in rng]}
"""
LATE = "def average(data):\n    return data.mean()\n"
METHODS = """
mean = "mine:mean"
noisy = { estimator = "mine:noisy", options = { spread = 0.5 } }
together = { estimator = "mine:together", options = { spread = 0.5 } }
"""


def rows(results):
    frame = results.replications().astype(dict.fromkeys(KEY[:-1], str))
    return frame.sort_values(KEY, ignore_index=True)[[*KEY, "truth", "estimate"]]


def test_rows_are_the_same_on_two_processes_across_a_resume_and_in_replay(project, tmp_path, monkeypatch):
    spec = project(METHODS, 'truth = "mine:truth"', mine=MINE, late=LATE)
    alone = rows(simstudy.run(spec, tmp_path / "alone", jobs=1))
    assert (len(alone), set(alone["truth"]), alone["estimate"].nunique()) == (240, {2.0}, 240)

    simstudy.run(spec, tmp_path / "pooled", replications=7, jobs=1)
    monkeypatch.setenv("SIMSTUDY_POOL", "processes")
    pd.testing.assert_frame_equal(rows(simstudy.run(spec, tmp_path / "pooled", jobs=2)), alone, check_exact=True)

    data, again = simstudy.replay(tmp_path / "pooled", cell="n=9", replication=23)
    stored = alone[(alone["cell"] == again["cell"][0]) & (alone["replication"] == 23)]
    assert again["estimate"].tolist() == stored["estimate"].tolist()
    assert (len(data), data.mean()) == (9, stored["estimate"].iloc[0])
    assert all(0 < estimate - data.max() < 0.5 for estimate in stored["estimate"][1:])


def test_an_edit_sets_aside_the_rows_of_the_methods_that_it_touches(project, tmp_path):
    out = tmp_path / "out"
    before = rows(simstudy.run(project(METHODS, mine=MINE, late=LATE), out, jobs=1))
    simstudy.run(project(METHODS, mine="# A comment.\n" + MINE.replace("2 * mu", "3 * mu")), out, jobs=1)
    assert not (out / "set-aside").exists()

    edited = rows(simstudy.run(project(METHODS, mine=MINE.replace("FACTOR = 1.0", "FACTOR = 2.0")), out, jobs=1))
    assert edited["estimate"].equals(before["estimate"] * np.where(before["method"] == "mean", 2, 1))
    assert set(pd.read_parquet(out / "set-aside" / "001")["method"]) == {"mean"}


def test_an_edit_during_a_run_is_never_mixed_in(project, tmp_path):
    def estimate(study):
        batch = simulation.draw(study.context, study.cells[0], 0, 1)
        return simulation.estimate(study.context, study.cells[0], study.methods[0], batch)[0].values["estimate"][0]

    running = simstudy.study(project(mine=MINE, late=LATE))
    before = estimate(running)
    project(mine=MINE.replace("FACTOR = 1.0", "FACTOR = 20.0"))
    assert estimate(running) == before
    # Once the old module is gone from this process, as it is for a worker that starts late, the work stops.
    assert estimate(simstudy.study(running)) == 20 * before
    with pytest.raises(simstudy.WorkError, match=r"mine\.py was edited during the run"):
        estimate(running)


def test_reading_results_never_imports_the_user_s_code(project, tmp_path):
    simstudy.run(project(METHODS, 'truth = "mine:truth"', mine=MINE, late=LATE), tmp_path / "out", jobs=1)
    (tmp_path / "mine.py").write_text("open('imported', 'w')\n" + MINE)
    script = """
import simstudy
results = simstudy.load("out")
results.replications(), results.summary(failures="common"), results._repr_html_()
simstudy.compare(results, against="mean"), simstudy.table(results), simstudy.report(results)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert not (tmp_path / "imported").exists()
    stored = {path.suffix for path in (tmp_path / "out").rglob("[!.]*") if path.is_file()}
    assert stored == {".toml", ".json", ".parquet", ".html"}


@pytest.mark.parametrize(
    ("methods", "data", "message"),
    [
        ('m = "absent:mean"', "", "methods.m.estimator: no module 'absent'; put absent.py beside the spec"),
        ('m = "mine:maen"', "", "mine has no 'maen'; did you mean 'mean'?"),
        ('m = "mine.py:mean"', "", "without a path or .py"),
        ('m = "mine:FACTOR"', "", "mine:FACTOR is not a Python function"),
        ('m = "mine:noisy"', "", "missing a required argument: 'spread'"),
        ('m = { estimator = "mine:mean", options = { trim = 1 } }', "", "unexpected keyword argument 'trim'"),
        ('m = { estimator = "mine:noisy", spread = 1 }', "", "go in options = { spread = ... }"),
        ('m = { estimator = "mine:noisy", options = { rng = 1, spread = 1 } }', "", "rename that option"),
        ('m = "unparsable:f"', "", "SyntaxError"),
        ('m = "raising:f"', "", "JSONDecodeError: Expecting value: line 1 column 1 (char 0) (raising.py, line 2)"),
        ('m = "needy:f"', "", "No module named 'not_installed' (needy.py, line 1)"),
        ('m = "leaving:f"', "", "raised SystemExit"),
        ('m = "statistics:f"', "", "would hide Python's own module"),
        ('m = "mle"', "", "built-in estimators need a family; give one beside"),
        ('m = "mine:mean"', "sigma = 2", "data.generator: mine:draw(rng, mu, n) cannot be called with"),
        ('m = "mine:mean"', 'truth = "mine:draw"', "data.truth: mine:draw(rng, mu, n) cannot be called with"),
    ],
)
def test_a_bad_module_or_signature_is_named_before_any_work(project, tmp_path, methods, data, message):
    modules = {"unparsable": "def f(:", "raising": "import json\njson.loads('')", "needy": "import not_installed"}
    spec = project(methods, data, mine=MINE, leaving="raise SystemExit(0)", statistics="f = len", **modules)
    with pytest.raises(simstudy.InputError) as caught:
        simstudy.run(spec, tmp_path / "out")
    assert str(caught.value).startswith(f"{spec}: ")
    assert message in str(caught.value)
    assert not (tmp_path / "out").exists()


def test_modules_of_one_name_in_two_folders_stay_apart(project, tmp_path):
    text = project().read_text()
    studies = []
    for value in (1, 2):
        (folder := tmp_path / str(value)).mkdir()
        (folder / "plan.toml").write_text(text)
        (folder / "mine.py").write_text(f"def draw(rng, mu, n): pass\ndef mean(data): return {value}")
        studies.append(simstudy.study(folder / "plan.toml"))
    found = [set(rows(simstudy.run(one, one.context.folder / "out", jobs=1))["estimate"]) for one in studies]
    assert found == [{1}, {2}]
