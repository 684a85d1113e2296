"""The parametric bootstrap: its bounds, the plan that it draws under, and what it may not depend on."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import simstudy
from drawing import draw, estimates, fitted, one_cell
from engine.kit import assert_same, rows
from simstudy import InputError, simulation
from simstudy.inference import resamples
from simstudy.inference.classical import bootstrap
from simstudy.keys import limits
from simstudy.schemes.sampler import Sampler

WEIBULL = {"family": "weibull", "shape": 1.5, "scale": 2.0}
TYPE_2 = WEIBULL | {"scheme": "type-2", "n": 10, "failures": 6}
TIMES = np.array([0.31, 0.62, 0.74, 0.94, 1.3, 1.45, 1.9, 2.2])
EXPONENTIAL = {"estimator": "mle", "known": {"shape": 1}}
TAILS = np.array([0.025, 0.975])


def method(estimator="mle", interval="bootstrap", resamples=39, **keys):
    return {"estimator": estimator, "interval": interval, "resamples": resamples, **keys}


@pytest.fixture
def drawn(monkeypatch):
    """Every batch that a scheme draws, in turn, with the parameters that it was drawn at."""
    batches, original = [], Sampler.draw

    def recorded(sampler, streams, truth):
        batches.append((original(sampler, streams, truth), truth))
        return batches[-1][0]

    monkeypatch.setattr(Sampler, "draw", recorded)
    return batches


def data_sets(drawn):
    return [sample.data_set(lane) for sample, _ in drawn for lane in range(len(sample))]


def exponential_rate(data):
    return data.count[data.lower == data.upper].sum() / (data.count @ data.lower)


def bounds(row):
    return np.array([row.lower, row.upper])


def test_each_interval_and_the_correction_follow_their_definitions(drawn):
    """With 50 resamples, (B + 1) p falls between two order statistics."""
    found = {
        interval: fitted(TIMES, EXPONENTIAL | method(interval=interval, resamples=50, level=0.8), ["rate"])[
            "mle", "rate"
        ]
        for interval in ("bootstrap", "bootstrap-bc", "bootstrap-t")
    }
    rate, again, shares = (
        1 / TIMES.mean(),
        np.array([*map(exponential_rate, data_sets(drawn[:1]))]),
        np.array([0.1, 0.9]),
    )
    shifted = stats.norm.cdf(2 * stats.norm.ppf((again < rate).mean()) + stats.norm.ppf(shares))
    assert bounds(found["bootstrap"]) == pytest.approx(np.quantile(again, shares, method="weibull"))
    assert bounds(found["bootstrap-bc"]) == pytest.approx(np.quantile(again, shifted, method="weibull"))
    pivots = np.quantile(np.log(again / rate), 1 - shares, method="weibull")
    assert bounds(found["bootstrap-t"]) == pytest.approx(rate * np.exp(-pivots), rel=2e-4)
    corrected = fitted(TIMES, EXPONENTIAL | method(interval="none", resamples=50, correction="bootstrap"), ["rate"])
    assert corrected["mle", "rate"].estimate == pytest.approx(2 * rate - again.mean())


def test_an_exponential_s_bounds_approach_those_of_chi_squared():
    count, rate, pivot = 19_999, 1 / TIMES.mean(), stats.gamma(TIMES.size, scale=1 / TIMES.size)
    plain, student = (
        bounds(fitted(TIMES, EXPONENTIAL | method(interval=interval, resamples=count), ["rate"])["mle", "rate"])
        for interval in ("bootstrap", "bootstrap-t")
    )
    error = np.sqrt(TAILS.prod() / count)
    assert pivot.sf(rate / plain) == pytest.approx(TAILS, abs=4 * error)
    assert pivot.cdf(student / rate) == pytest.approx(TAILS, abs=4 * error)


@pytest.mark.parametrize("estimator", ["mle", "spacings"])
def test_a_studentised_interval_covers_exactly_under_progressive_censoring(estimator):
    data, count = TYPE_2 | {"removals": "even"}, 4000
    study = one_cell(data, method(estimator, "bootstrap-t", 19, level=0.8), ["shape", "scale", "quantile(0.1)"])
    for found in estimates(study, draw(study, count)).values():
        assert found["covered"].mean() == pytest.approx(0.8, abs=4 * np.sqrt(0.16 / count))


def test_resamples_come_from_the_fit_under_the_times_that_the_cell_fixed(drawn):
    study = one_cell(WEIBULL | {"scheme": "type-1", "n": 40, "end_quantile": 0.5}, method(), ["shape"])
    shapes = estimates(study, draw(study, 3))["mle", "shape"]["estimate"]
    assert drawn[1][1].slope == pytest.approx(shapes.repeat(39))
    assert [each.lower.max() for each in data_sets(drawn[1:])] == pytest.approx([2 * np.log(2) ** (1 / 1.5)] * 117)


def test_resamples_with_no_estimate_are_left_out(drawn):
    data = {"time": [0.3, 0.8, *[1.0] * 8], "status": [1, 1, *[0] * 8]}
    row = fitted(data, EXPONENTIAL | method(resamples=199), ["rate"])["mle", "rate"]
    again = np.array([*map(exponential_rate, data_sets(drawn))])
    assert 0 < (again == 0).mean() < 0.2
    assert bounds(row) == pytest.approx(np.quantile(again[again > 0], TAILS, method="weibull"))


def test_there_is_no_interval_and_no_correction_without_four_fifths_of_the_resamples():
    data = {"time": [0.3, *[1.0] * 9], "status": [1, *[0] * 9]}  # a third of the resamples have no failure
    row = fitted(data, EXPONENTIAL | method(resamples=199), ["rate"])["mle", "rate"]
    assert (row.status, np.isnan(bounds(row)).all()) == ("ok", True)
    assert "over a fifth of the resamples have no estimate" in row.message
    row = fitted(data, EXPONENTIAL | method(resamples=199, correction="bootstrap"), ["rate"])["mle", "rate"]
    assert (row.status, np.isnan(row.estimate)) == ("undefined", True)


@pytest.mark.parametrize("interval", ["bootstrap", "bootstrap-bc"])
def test_resamples_with_an_infinite_mean_make_the_bound_infinite(interval):
    times = stats.fisk.ppf((np.arange(20) + 0.5) / 20, 1.15)
    found = fitted(times, method(interval=interval, resamples=399), ["shape", "mean_life"], "loglogistic")
    assert found["mle", "shape"].lower < 1 < found["mle", "shape"].estimate
    assert (
        found["mle", "mean_life"].lower < found["mle", "mean_life"].estimate < found["mle", "mean_life"].upper == np.inf
    )


def test_resamples_that_equal_the_estimate_count_as_half_below_it(drawn):
    data = {"lower": [0, 1], "upper": [1, np.inf], "count": [4, 8]}
    row = fitted(data, EXPONENTIAL | method(interval="bootstrap-bc", resamples=999), ["reliability(1)"])
    left = np.array([each.count[np.isinf(each.upper)].sum() for each in data_sets(drawn)])
    left = left[(left > 0) & (left < 12)]
    bias = stats.norm.ppf((left < 8).mean() + (left == 8).mean() / 2)
    wanted = np.quantile(left / 12, stats.norm.cdf(2 * bias + stats.norm.ppf(TAILS)), method="weibull")
    assert bounds(row["mle", "reliability(1)"]) == pytest.approx(wanted, rel=1e-5)


SPARSE = WEIBULL | {"scheme": "type-1", "n": 7, "end_time": 1.6, "censoring_rate": 0.1}
CASES = {
    "some with no fit": (SPARSE, method(interval="bootstrap-t")),
    "spacings": (SPARSE, method("spacings", "bootstrap-bc", correction="bootstrap")),
    "squares": (TYPE_2 | {"removals": "binomial(0.3)"}, method("weighted-least-squares")),
    "moments": (WEIBULL | {"scheme": "complete", "n": 9}, method("l-moments")),
    "counts": (WEIBULL | {"scheme": "grouped", "n": 30, "times": [1, 2, 3]}, method()),
    "another family": (TYPE_2, method(family="gamma")),
    "causes": (TYPE_2 | {"n": 30, "failures": 20, "scale": [2.0, 3.0], "causes": "competing"}, method()),
    "a drawn shape": (TYPE_2 | {"shape": "gamma(4, 2)"}, method(known=["shape"])),
}


@pytest.mark.parametrize("case", CASES)
def test_bits_depend_neither_on_the_block_nor_on_the_resamples_held_at_once(case, monkeypatch):
    study = one_cell(*CASES[case])
    (together,) = estimates(study, draw(study, 12)).values()
    assert np.isfinite(together["lower"]).any()
    monkeypatch.setattr(resamples, "_MOST_LANES", 16)
    (apart,) = estimates(study, draw(study, 5, start=7)).values()
    for name, column in apart.items():
        np.testing.assert_array_equal(column, together[name][7:], name)


SHARING = {
    "seed": 3,
    "replications": 30,
    "targets": ["shape"],
    "data": TYPE_2,
    "methods": {
        "p": method(),
        "t": method(interval="bootstrap-t", level=0.9),
        "corrected": method(interval="wald", correction="bootstrap"),
        "known": method(known=["scale"]),
    },
}


def test_methods_that_differ_only_in_their_summary_share_their_resamples(drawn):
    study = simstudy.study(SHARING)
    batch = draw(study, 30)
    for each in study.methods:
        simulation.estimate(study.context, study.cells[0], each, batch)
    assert [len(sample) for sample, _ in drawn] == [30, 30 * 39, 30 * 39]


def test_workers_blocks_and_other_methods_change_nothing(tmp_path, monkeypatch):
    plain = rows(simstudy.run(SHARING, tmp_path / "plain", jobs=1))
    alone = simstudy.run(SHARING | {"methods": {"t": SHARING["methods"]["t"]}}, tmp_path / "alone", jobs=1)
    assert_same(rows(alone), plain.query("method == 't'"))
    monkeypatch.setenv("SIMSTUDY_BLOCK_SIZE", "7")
    monkeypatch.setenv("SIMSTUDY_POOL", "threads")
    assert_same(rows(simstudy.run(SHARING, tmp_path / "threads", jobs=2)), plain)


def test_memory_does_not_grow_with_replications_times_resamples(monkeypatch):
    monkeypatch.setattr(bootstrap, "_MOST_KEPT", 2**16)  # so that a small run fills what is kept for sharing
    study, peaks = one_cell(TYPE_2, method(resamples=999)), []
    estimates(study, draw(study, 1))
    for count in 48, 240:
        tracemalloc.start()
        estimates(study, draw(study, count))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


@pytest.mark.parametrize("count", [1, limits.RESAMPLES + 1, 99.5, True])
def test_resamples_have_a_stated_limit(count):
    with pytest.raises(InputError, match=r"methods\.m\.resamples: .* from 2 to the limit of 1,000,000"):
        one_cell(TYPE_2, method(resamples=count))


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        (method(resamples=38), "raise resamples to 39 or more"),
        (method(interval="wald"), "has resamples but no bootstrap"),
        (method(), None),
    ],
)
def test_resamples_that_are_too_few_or_unused_get_a_warning(settings, warning):
    warnings = one_cell(TYPE_2, settings).warnings
    assert [warning in each for each in warnings] == ([True] if warning else [])


@pytest.mark.parametrize("keys", [{"interval": "bootstrap"}, {"correction": "bootstrap"}])
def test_a_generator_has_no_plan_to_resample_from(keys):
    with pytest.raises(InputError, match=f"m.{next(iter(keys))}: a generator states no plan"):
        one_cell(
            WEIBULL | {"generator": lambda rng, shape, scale: scale * rng.weibull(shape, 9)},
            {"estimator": "mle", **keys},
        )


def timed(failures, survivors):
    return {"time": [*failures, *survivors], "status": [1] * len(failures) + [0] * len(survivors)}


PROGRESSIVE = timed(TIMES, [0.31, 0.31, 0.94, 2.2])
ENDED, LOST = timed(TIMES, [2.5] * 3), timed(TIMES, [0.5, 2.5])
GROUPED = {"lower": [0, 1, 2, 3], "upper": [1, 2, 3, np.inf], "count": [5, 8, 4, 3]}
WITHDRAWN = {"lower": [0, 1, 1, 2, 3], "upper": [1, np.inf, 2, 3, np.inf], "count": [5, 2, 8, 4, 3]}
INSPECTED = {"scheme": "grouped", "times": [1, 2, 3]}


def leaving(data):
    """How many leave alive at each time, in order."""
    survived = np.isinf(data.upper) & (data.count > 0)
    return np.bincount(np.unique(data.lower[survived], return_inverse=True)[1], data.count[survived]).tolist()


@pytest.mark.parametrize(
    ("data", "plan", "note", "holds"),
    [
        (TIMES, {}, "shows: no censoring", lambda each: each.count.sum() == 8 and not leaving(each)),
        (PROGRESSIVE, {}, "shows: Type-II", lambda each: leaving(each) == [2, 1, 1]),
        (
            PROGRESSIVE,
            {"scheme": "type-2", "removals": "binomial(0.2)"},
            "the type-2 plan",
            lambda each: sum(leaving(each)) == 4,
        ),
        (ENDED, {}, "shows: Type-I, ending at 2.5", lambda each: set(each.lower[np.isinf(each.upper)]) <= {2.5}),
        (
            GROUPED,
            {},
            "shows: its inspections",
            lambda each: each.count.sum() == 20 and set(each.lower) <= {0, 1, 2, 3},
        ),
        (WITHDRAWN, INSPECTED | {"removals": [2, 0, 0]}, "the grouped plan", lambda each: leaving(each)[0] == 2),
        (
            ENDED,
            {"scheme": "type-2", "failures": 9, "end_time": 2.5},
            "the type-2 plan",
            lambda each: each.lower.max() <= 2.5 and sum(leaving(each)) >= 2,
        ),
    ],
)
def test_fit_draws_under_the_plan_of_the_spec_or_else_of_the_file(data, plan, note, holds, drawn, capsys):
    row = fitted(data, method(), ["shape"], data=plan)["mle", "shape"]
    assert row.lower < row.estimate < row.upper
    assert note in capsys.readouterr().err
    assert [holds(each) for each in data_sets(drawn)] == [True] * 39


def test_fit_keeps_each_group_s_own_type_2_test(drawn):
    first, second = timed(TIMES, [0.31, 2.2]), timed(TIMES[:5] * 2, [2.6] * 3)
    data = {name: first[name] + second[name] for name in first} | {"cause": [1] * 10 + [2] * 8}
    fitted(data, method(), ["outlives(1, 2)"], data={"causes": "subpopulations"})
    ((sample, _),) = drawn
    assert [set(group.survivors.sum(axis=0)) for group in sample.groups] == [{2}, {3}]
    assert sample.failures.tolist() == [[8] * 39, [5] * 39]


def test_fit_solves_the_rate_of_loss_at_the_estimate(drawn):
    fitted(LOST, method(resamples=999), ["shape"], data={"scheme": "complete", "censoring_rate": 0.2})
    lost = sum(sum(leaving(each)) for each in data_sets(drawn)) / 9990
    assert lost == pytest.approx(0.2, abs=4 * np.sqrt(0.16 / 9990))


@pytest.mark.parametrize(
    "data",
    [LOST, WITHDRAWN, timed(TIMES, []) | {"entry": TIMES / 2}, {"lower": [0, 0.5, 1.2], "upper": [1, 2, 3.1]}],
    ids=["lost", "withdrawn", "late", "visits"],
)
def test_fit_asks_for_a_plan_that_the_file_leaves_open(data):
    with pytest.raises(InputError, match=r"data\.scheme: missing; a bootstrap draws under the plan of the test"):
        fitted(data, method(), ["shape"])


@pytest.mark.parametrize(
    ("data", "plan", "conflict"),
    [
        (LOST, {"scheme": "type-1", "end_time": 2.5}, "units left before the end"),
        (ENDED, {"scheme": "type-1", "end_time": 2.0}, "a time after the end, 2"),
        (ENDED, {"scheme": "type-1", "end_time": 2.5, "n": 30}, "the file has 11"),
        (ENDED, {"scheme": "type-2", "failures": 8}, "units left between failures"),
        (PROGRESSIVE, {"scheme": "type-2", "failures": 9}, "it has 8 failures, not 9"),
        (PROGRESSIVE, {"scheme": "type-2", "failures": 8, "removals": "first"}, "other numbers were removed"),
        (ENDED, {"scheme": "type-2", "failures": 4, "group_size": 2}, "do not make whole groups"),
        (TIMES, INSPECTED, "it has exact failure times"),
        (TIMES, {"scheme": "complete", "entry": 0.1}, "it has no late entries"),
        (GROUPED, {"scheme": "type-1", "end_time": 3}, "failures within intervals"),
        (WITHDRAWN, INSPECTED, "at inspection 1 it has 2 leaving, not 0"),
        (WITHDRAWN, INSPECTED | {"removals": [2, 1, 0]}, "at inspection 2 it has 0 leaving, not 1"),
        ({"time": [1, 2, 3], "status": [1, 1, 0], "count": [3, 2, 10**8]}, {}, "10,000,000 units for resampling"),
    ],
)
def test_fit_refuses_a_plan_that_cannot_have_given_the_file(data, plan, conflict):
    with pytest.raises(InputError, match=conflict):
        fitted(data, method(), ["shape"], data=plan)
