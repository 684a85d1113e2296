"""Every kind of Type-II plan, beside a life test that is run unit by unit."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import unit_by_unit
from drawing import draw, one_cell
from simstudy import InputError

WEIBULL = {"family": "weibull", "shape": 1.5, "scale": 2.0, "scheme": "type-2"}
TIMES = st.sampled_from([0.3, 0.7, 1.2, 2.0, 3.5])


def rows(count=50, **plan):
    return draw(one_cell(WEIBULL | plan), count).data.padded


def data_sets(**plan):
    """For comparing plans, which have different streams: the same streams are forced on each."""
    batch = draw(one_cell(WEIBULL | {"n": 1, "failures": 1}), 30)
    source = draw(one_cell(WEIBULL | plan), 1).source
    sample = source.draw(batch.streams, source.truth)
    return [[column.tolist() for column in vars(sample.data_set(lane)).values()] for lane in range(30)]


@st.composite
def plans(draw):
    n = draw(st.integers(2, 14))
    m = draw(st.integers(1, n))
    listed = np.bincount(draw(st.lists(st.integers(0, m - 1), min_size=n - m, max_size=n - m)), minlength=m).tolist()
    removals = draw(st.sampled_from(["first", "middle", "last", "even", 0.3, listed]))
    moments = TIMES.map(str) | st.integers(1, n).map("failure({})".format)

    def pairs(inner):
        return st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner)

    optional = {"stop": st.recursive(moments, pairs, max_leaves=4), "adapt_at": TIMES, "group_size": st.integers(2, 4)}
    return {"n": n, "failures": m, "removals": removals} | draw(st.fixed_dictionaries({}, optional=optional))


def as_settings(plan):
    return plan | ({"removals": f"binomial({plan['removals']})"} if isinstance(plan["removals"], float) else {})


def drawn(plan, count):
    try:
        return rows(count, **as_settings(plan))
    except InputError as error:
        assume("may never come" not in str(error))
        raise


def features(failures, failed, left, survived):
    """Of data sets in rows."""
    last = np.maximum((failures * (failed > 0)).max(axis=1), (left * (survived > 0)).max(axis=1))
    moments = [
        (counts * times**power).sum(axis=1)
        for times, counts in ((failures, failed), (left, survived))
        for power in (0, 1, 2)
    ]
    return np.stack([last, *moments])


def padded(arrays):
    times = np.zeros((len(arrays), max(1, *map(len, arrays))))
    for row, own in zip(times, arrays, strict=True):
        row[: len(own)] = own
    return times, times > 0


@settings(max_examples=60)
@given(plans())
def test_any_plan_gives_the_data_of_a_test_run_unit_by_unit(plan):
    data, rng = drawn(plan, 4000), np.random.default_rng(0)
    stop = eval(f"lambda failure: {plan['stop']}") if "stop" in plan else None
    rules = plan["removals"], stop, plan.get("adapt_at", math.inf), plan.get("group_size", 1)
    tests = [
        unit_by_unit.type_2(rng, lambda size: 2.0 * rng.weibull(1.5, size), plan["n"], plan["failures"], *rules)
        for _ in range(1000)
    ]
    failures, left = zip(*tests, strict=True)
    theirs = features(*padded(failures), *padded(left))
    ours = features(data.lower, data.count * np.isfinite(data.upper), data.lower, data.count * np.isinf(data.upper))
    error = np.hstack([ours, theirs]).std(axis=1) * math.sqrt(1 / 4000 + 1 / 1000)
    assert (np.abs(ours.mean(axis=1) - theirs.mean(axis=1)) <= 4.5 * error + 1e-9).all()


@given(plans())
def test_units_are_conserved_and_a_data_set_does_not_depend_on_its_block(plan):
    data = drawn(plan, 40)
    assert (data.count >= 0).all()
    assert (data.count.sum(axis=1) == plan["n"] * plan.get("group_size", 1)).all()
    study = one_cell(WEIBULL | as_settings(plan))
    together, alone = draw(study, 40), draw(study, 1, start=17)
    assert alone.checksums()[0] == together.checksums()[17]
    assert alone.data_set(0).frame().equals(together.data_set(17).frame())


@pytest.mark.parametrize(
    ("general", "simple"),
    [
        ({"removals": "last"}, {}),
        ({"removals": "binomial(0)"}, {}),
        ({"removals": "0*4, 7"}, {}),
        ({"stop": "failure(m)"}, {}),
        ({"stop": "max(failure(2), min(failure(5), failure(9)))"}, {}),
        ({"removals": "even", "adapt_at": 1e-9}, {}),
        ({"group_size": 1}, {}),
        ({"removals": "binomial(1)"}, {"removals": [7, 0, 0, 0, 0]}),
        ({"removals": "first"}, {"removals": [7, 0, 0, 0, 0]}),
        ({"removals": "middle"}, {"removals": [0, 0, 7, 0, 0]}),
        ({"removals": "even", "adapt_at": 1e9}, {"removals": [2, 2, 1, 1, 1]}),
        ({"removals": "(3, 0*2, 2*2)"}, {"removals": [3, 0, 0, 2, 2]}),
        ({"removals": "even", "stop": "min(failure(5), 1.1)"}, {"removals": "even", "end_time": 1.1}),
        ({"stop": "failure(m + 3)"}, {"failures": 8}),
        ({"stop": "1.1"}, {"failures": 12, "end_time": 1.1}),
    ],
)
def test_special_cases_are_the_simpler_plan(general, simple):
    assert data_sets(**{"n": 12, "failures": 5} | general) == data_sets(**{"n": 12, "failures": 5} | simple)


def test_first_failures_of_groups_are_failures_of_a_shorter_life():
    grouped = data_sets(n=12, removals="even", failures=5, group_size=8)
    single = data_sets(n=12, removals="even", failures=5, scale=2.0 / 8 ** (1 / 1.5))
    np.testing.assert_allclose([each[0][:5] for each in grouped], [each[0][:5] for each in single], rtol=1e-12)


def test_a_stop_alone_sets_the_planned_failures():
    assert data_sets(n=12, stop="max(failure(3), min(failure(6), 1))") == data_sets(
        n=12, failures=6, stop="max(failure(3), min(failure(m), 1))"
    )


def test_a_wide_plan_keeps_only_the_rows_that_its_tests_use():
    sample = draw(one_cell(WEIBULL | {"n": 100_000, "failures": 3, "stop": "max(failure(3), 0.004)"}), 20).data
    assert len(sample.parts[0].times) == sample.failures.max() + 1


def test_a_test_that_outruns_the_rows_set_aside_for_it_is_run_again_in_full(monkeypatch):
    plan = {"n": 12, "failures": 3, "stop": "max(failure(3), 2)"}
    expected = data_sets(**plan)
    monkeypatch.setattr("simstudy.schemes.counted.likely_rows", lambda plan, population: 4)
    assert data_sets(**plan) == expected


def test_each_subpopulation_has_its_own_test():
    groups = {"scale": [2.0, 5.0], "causes": "subpopulations", "n": [10, 20]}
    data = rows(2000, **groups, failures=[4, 15], removals=["last", "first"])
    for cause, scale, n, m in ((1, 2.0, 10, 4), (2, 5.0, 20, 15)):
        failed = (data.cause == cause) & np.isfinite(data.upper)
        assert ((data.count * failed).sum(axis=1) == m).all()
        assert ((data.count * (data.cause == cause)).sum(axis=1) == n).all()
        exposure = (data.count * (data.cause == cause) * (data.lower / scale) ** 1.5).sum(axis=1)
        assert stats.kstest(exposure, stats.gamma(m).cdf).pvalue > 1e-3


def test_inspections_take_the_shorthand_and_random_removals():
    grouped = {"scheme": "grouped", "intervals": 4, "width": 0.5, "n": 40}
    assert data_sets(**grouped, removals="3, 0*2, 1") == data_sets(**grouped, removals=[3, 0, 0, 1])
    data = rows(4000, **grouped, removals="binomial(0.25)")
    alive = 40 * stats.weibull_min(1.5, scale=2).sf([0.5, 1, 1.5, 2]) * 0.75 ** np.arange(4)
    removed = data.count[:, 4:]
    assert (np.abs(removed.mean(axis=0) - alive * [0.25, 0.25, 0.25, 1]) < 4.5 * stats.sem(removed)).all()
    assert (data.count.sum(axis=1) == 40).all()
