"""Finished work survives a quick look, an undone edit and another list of targets."""

import json
import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simstudy
from engine.kit import WEIBULL, assert_same, assert_same_results, rows, write_spec
from simstudy.engine.target_lists import COUPLED
from simstudy.store import shelves
from simstudy.store.reader import open_folder
from simstudy.store.writer import Store

SMALL = WEIBULL | {"replications": 20}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def run(spec, out, **options):
    """Return how many replications of methods were computed."""
    simstudy.run(spec, out, jobs=1, **options)
    return json.loads((out / "manifest.json").read_text())["runs"][-1]["computed"]


def fresh(spec, out, **options):
    return simstudy.run(spec, out.with_name("fresh"), jobs=1, **options)


def interrupt(*arguments):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    "edit",
    [
        {"replications": 7},
        {"seed": 6},
        {"grid": {"n": [20]}},
        {"level": 0.9},
        {"methods": {"noisy": {"estimator": "mine:noisy", "options": {"scale": 3.0}}}},
        {"precision": {"bias": 10.0}, "replications": 30},
    ],
    ids=lambda edit: next(iter(edit)),
)
def test_undoing_an_edit_computes_nothing(spec, out, unbroken, edit, capsys):
    run(spec, out)
    run(write_spec(spec.parent, **edit), out)
    assert run(write_spec(spec.parent), out) == 0
    assert "Brought back" in capsys.readouterr().err
    assert_same_results(out, unbroken)


def test_rows_come_back_in_part_and_an_empty_shelf_goes(spec, out, unbroken):
    assert [run(spec, out, replications=count) for count in (60, 5, 31, 12)] == [240, 0, 0, 0]
    assert_same(rows(out), rows(unbroken).query("replication < 12"))
    assert run(spec, out, replications=61) == 4
    assert not (out / "set-aside").exists()


def test_undoing_an_edit_of_the_code_computes_nothing(spec, out, unbroken):
    run(spec, out)
    module = spec.with_name("mine.py")
    text = module.read_text()
    module.write_text(text.replace("1.96", "2.58"))
    assert run(spec, out) == 120
    module.write_text(text)
    assert run(spec, out) == 0
    assert_same_results(out, unbroken)


def test_redo_also_spoils_the_rows_that_were_set_aside_before(spec, out, tmp_path, monkeypatch):
    spec = write_spec(spec.parent, methods={"needy": {"estimator": "mine:needy"}})
    monkeypatch.setenv("NEEDED", str(needed := tmp_path / "needed"))
    needed.write_text("1")
    run(spec, out)
    run(spec, out, replications=10)
    needed.write_text("2")
    run(spec, out, replications=10, redo="needy")
    assert run(spec, out) == 100
    assert set(rows(out)["estimate"]) == {2.0}


def test_rows_of_data_that_have_changed_since_stay_aside(spec, out, monkeypatch):
    run(spec, out)
    run(spec, out, seed=6)
    monkeypatch.setenv("SHIFT", "1e-9")
    assert run(spec, out) == 240
    assert_same_results(out, fresh(spec, out))


@pytest.mark.parametrize("pattern", ["*.parquet", "_redone.json"])
def test_nothing_comes_back_from_a_damaged_shelf(spec, out, unbroken, pattern):
    run(spec, out)
    run(spec, out, replications=10)
    for path in out.glob(f"set-aside/001/{pattern}"):
        path.write_bytes(path.read_bytes()[:-1])
    assert run(spec, out) == 200
    assert_same_results(out, unbroken)


def test_an_interrupted_return_loses_no_row_and_repeats_none(spec, out, unbroken, monkeypatch):
    run(spec, out)
    run(spec, out, replications=10)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(shelves, "delete", interrupt)
        run(spec, out)
    assert run(spec, out) == 0
    assert_same_results(out, unbroken)


def test_a_new_target_leaves_the_others_rows_alone(out, capsys):
    run(SMALL, out)
    before, wider = rows(out), SMALL | {"targets": ["shape", "reliability(1)", "scale"]}
    run(wider, out)
    assert "aside" not in capsys.readouterr().err
    assert not (out / "set-aside").exists()
    assert_same(rows(out).query("target != 'reliability(1)'"), before)
    assert_same_results(out, fresh(wider, out))
    assert [run(SMALL, out), run(wider, out)] == [0, 0]
    assert_same_results(out, out.with_name("fresh"))


def test_the_old_targets_can_be_read_while_a_new_one_is_unfinished(out, monkeypatch):
    run(SMALL, out)
    before, summary, wider = rows(out), simstudy.summary(out), SMALL | {"targets": ["shape", "scale", "mean_life"]}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Store, "add_rows", interrupt)
        run(wider, out)
    assert open_folder(out).partial
    assert_same(rows(out), before)
    assert_same(simstudy.summary(out).query("measure == 'bias'"), summary.query("measure == 'bias'"))
    assert run(SMALL, out) == 0


def test_rows_that_a_new_target_changes_are_kept_aside(spec, out, capsys):
    spec.with_name("two.py").write_text(
        "def both(data):\n    return {'mu': data[0], 'n': len(data) if data[0] < 2 else 'many'}\n"
    )
    methods = {"both": {"estimator": "two:both"}}
    run(write_spec(spec.parent, methods=methods), out)
    before = rows(out)
    run(write_spec(spec.parent, methods=methods, targets=["mu", "n"]), out)
    assert "came out differently" in capsys.readouterr().err
    assert_same_results(out, fresh(spec, out))
    assert run(write_spec(spec.parent, methods=methods), out) == 0
    assert_same(rows(out), before)


def in_order(data):
    return [data.lower.mean(), data.lower.std(), data.lower.max()][: int(os.environ["ANSWERS"])]


@pytest.mark.parametrize(("last", "computed"), [(["shape", "scale"], False), (["scale", "shape"], True)])
def test_answers_read_by_order_come_back_under_that_order_alone(out, monkeypatch, last, computed):
    for targets in (["shape", "scale"], ["shape", "scale", "mean_life"], last):
        monkeypatch.setenv("ANSWERS", str(len(targets)))
        spec = SMALL | {"targets": targets, "methods": {"own": in_order}}
        count = run(spec, out)
    assert bool(count) == computed
    assert_same_results(out, fresh(spec, out))


def test_a_redefined_quantity_is_computed_again(out):
    def asking(text):
        return SMALL | {"targets": ["shape", "q"], "quantities": {"q": text}}

    assert [run(asking(text), out) for text in ("2 * scale", "3 * scale", "2 * scale")] == [40, 40, 0]
    assert_same_results(out, fresh(asking("2 * scale"), out))


def test_a_dropped_target_costs_nothing_where_the_other_rows_cannot_depend_on_it(out):
    """If this fails for an estimator, it belongs in COUPLED."""
    prior = {"prior": {"shape": "gamma(2, 1)", "scale": "gamma(2, 1)"}}
    methods = {name: {"estimator": name} | prior for name in ("lindley", "tierney-kadane", "importance", "quadrature")}
    methods["metropolis"] = {"estimator": "metropolis", "iterations": 200} | prior
    methods["spacings"] = {"estimator": "spacings", "interval": "bootstrap", "resamples": 39}
    methods["mle"] = {"estimator": "mle", "interval": "profile"}
    narrow = SMALL | {
        "replications": 4,
        "data": {"family": "weibull", "shape": 1.5, "scale": 2.0, "scheme": "complete"},
        "grid": {"n": [4]},
        "methods": methods,
    }
    run(narrow | {"targets": ["shape", "scale", "quantile(0.999)", "hazard(30)"]}, out)
    assert run(narrow, out) == 4 * len(COUPLED & methods.keys())
    assert_same_results(out, fresh(narrow, out))


def test_a_target_that_needs_finer_grids_leaves_the_rows_of_the_others_alone(out):
    prior = {"shape": "gamma(1, 0.5)", "scale": "gamma(1, 0.5)"}
    narrow = SMALL | {
        "replications": 6,
        "targets": ["shape", "scale", "joint(shape, scale)"],
        "data": {"family": "weibull", "shape": 1.5, "scale": 1.0, "scheme": "type-1", "end_time": 1.0},
        "grid": {"n": [30]},
        "methods": {"bayes": {"estimator": "quadrature", "prior": prior, "rules": ["mean", "median"]}},
    }
    run(narrow, out)
    before = rows(out)
    run(narrow | {"targets": ["hazard(3)", "mean_life", "quantile(0.1)", *narrow["targets"]]}, out)
    after = rows(out)
    assert_same(after[after["target"].isin(narrow["targets"])], before)
    assert not (out / "set-aside").exists()


edits = st.fixed_dictionaries(
    {
        "replications": st.integers(1, 12),
        "targets": st.lists(st.sampled_from(["shape", "scale", "mean_life"]), min_size=1, unique=True),
        "grid": st.sampled_from([{"n": [4]}, {"n": [4, 30]}]),
    }
)


@settings(max_examples=6)
@given(st.lists(edits, min_size=2, max_size=4))
def test_going_back_to_any_earlier_study_computes_nothing(tmp_path_factory, history):
    out, seen = tmp_path_factory.mktemp("history") / "out", []
    for keys in history:
        run(SMALL | keys, out)
        seen.append(rows(out))
    assert_same_results(out, fresh(SMALL | history[-1], out))
    for keys, expected in zip(history, seen, strict=True):
        assert run(SMALL | keys, out) == 0
        assert_same(rows(out), expected)
