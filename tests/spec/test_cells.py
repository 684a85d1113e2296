"""How a spec expands, and what its ids and fingerprints depend on."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simstudy
from simstudy.bundled import bundled_specs
from specs import BASE, DROP, edited

GROUPED = {"data.scheme": "grouped", "data.intervals": 4, "data.width": 0.5}
CHAIN = {"methods.m.estimator": "metropolis", "methods.m.prior": {"shape": "reciprocal", "scale": "reciprocal"}}


def cells(changes):
    return [(cell.id, cell.fingerprint) for cell in simstudy.study(edited(changes)).cells]


def method(changes):
    return simstudy.study(edited(changes)).methods[0].fingerprint


def test_cases_are_crossed_with_the_grid_in_the_order_written():
    cases = [{"shape": 0.5, "scale": 1}, {"scheme": "type-1", "end_time": 3}]
    study = simstudy.study(edited({"data.n": DROP, "grid.n": [30, 10], "case": cases}))
    assert [tuple(cell.varied.values()) for cell in study.cells] == [
        (0.5, 1, 30, "complete", None),
        (0.5, 1, 10, "complete", None),
        (1.5, 2.0, 30, "type-1", 3),
        (1.5, 2.0, 10, "type-1", 3),
    ]


def test_variants_are_numbered_and_may_set_their_own_level():
    variants = {"estimator": "mle", "grid": {"interval": ["wald", "profile"], "level": [0.9, 0.99]}}
    study = simstudy.study(BASE, level=0.8, methods={"plain": "mle", "v": variants})
    assert [(one.name, one.settings["interval"], one.level) for one in study.methods] == [
        ("plain", "log-wald", 0.8),
        ("v[1]", "wald", 0.9),
        ("v[2]", "wald", 0.99),
        ("v[3]", "profile", 0.9),
        ("v[4]", "profile", 0.99),
    ]


@given(st.permutations([5, 10, 20]), st.permutations([0.5, 1, 2.0]), st.booleans())
def test_a_cell_does_not_depend_on_its_place_in_the_grid(sizes, shapes, swap):
    axes = [("n", sizes), ("shape", shapes)]
    study = simstudy.study(edited({"data.n": DROP, "data.shape": DROP, "grid": dict(axes[::-1] if swap else axes)}))
    assert len({cell.id for cell in study.cells}) == 9
    for cell in study.cells:
        assert cells({f"data.{key}": value for key, value in cell.varied.items()}) == [(cell.id, cell.fingerprint)]


@pytest.mark.parametrize(
    "same",
    [
        {"data.scale": 2, "data.n": 20.0, "data.intervals": 4.0},
        {"data.censoring_rate": 0.0, "data.lost_at": "inspection"},
        {"data.n": np.int64(20), "data.shape": np.float64(1.5)},
        {"replications": 99, "name": "other", "targets": ["mean_life"], "methods.other": "mle"},
        {"case": [{"n": 20}], "data.n": DROP},
    ],
)
def test_spelling_and_defaults_leave_a_cell_as_it_is(same):
    assert cells(GROUPED | same) == cells(GROUPED)


@pytest.mark.parametrize("other", [{"data.n": 21}, {"data.censoring_rate": 0.1}, {"data.shape": 1.5 + 1e-15}])
def test_another_setting_is_another_cell(other):
    assert cells(other)[0][0] != cells({})[0][0]


def test_the_seed_changes_the_fingerprint_and_not_the_id():
    ((cell, fingerprint),), ((same_cell, other),) = cells({}), cells({"seed": 2})
    assert cell == same_cell
    assert fingerprint != other


def test_cause_names_let_one_spec_serve_run_and_fit_and_change_no_cell():
    causes = {"data.scale": DROP, "data.rate": [0.1, 0.2], "data.causes": "competing"}
    assert cells(causes | {"data.cause_names": ["wear", "crack"]}) == cells(causes)


def test_arrays_tuples_and_ranges_stand_for_lists():
    def with_times(times, sizes):
        return cells({"data.scheme": "grouped", "data.times": times, "data.n": DROP, "grid.n": sizes})

    assert with_times(np.array([1.0, 2.0]), range(5, 7)) == with_times((1, 2), np.array([5, 6]))
    assert with_times((1, 2), (5, 6)) == with_times([1, 2], [5, 6])


@pytest.mark.parametrize(
    ("changes", "same"),
    [
        ({"methods.m.iterations": 4000.0, "methods.m.rules": ["mean"], "methods.m.level": 0.95}, True),
        ({"targets": ["scale", "shape"], "replications": 5, "data.n": 7}, True),
        ({"methods.m.prior": {"scale": "reciprocal", "shape": "reciprocal"}}, True),
        ({"methods.m.iterations": 4001}, False),
        ({"level": 0.9}, False),
        ({"targets": ["shape"]}, False),
        ({"methods.m.prior.shape": "gamma(1, 1)"}, False),
    ],
)
def test_a_method_s_fingerprint_follows_what_changes_its_rows(changes, same):
    assert (method(CHAIN | changes) == method(CHAIN)) == same


def test_keywords_override_a_spec_and_leave_it_unchanged():
    spec = edited({})
    study = simstudy.study(spec, seed=9, replications=None)
    assert (study.context.seed, study.replications, spec) == (9, 10, BASE)
    assert simstudy.study(study, replications=4).cells == study.cells


@pytest.mark.parametrize("name", bundled_specs())
def test_a_bundled_study_is_found_by_its_name(name):
    assert simstudy.study(name).name == name
