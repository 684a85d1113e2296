"""The measures against their textbook formulas on whole arrays, and on rows of every awkward kind."""

from fractions import Fraction
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import made_rows
from made_rows import chunked, normal_rows, rows, summarise_rows
from simstudy.measures.registry import MEASURES
from simstudy.measures.summary import summarise_chunks

# The measures that this file makes claims about, with the power of the data's unit in each. Another need not join them.
UNIT_POWERS = {
    **dict.fromkeys(["mean", "bias", "empirical_se", "rmse", "mae", "model_se", "width", "median_width"], 1),
    **dict.fromkeys(["relative_bias", "mpe", "relative_se_error", "efficiency"], 0),
    **dict.fromkeys(["coverage", "bias_eliminated_coverage", "rejection", "failed_share"], 0),
    "mse": 2,
}
summarised = partial(made_rows.summarised, measures=UNIT_POWERS)


def skewed(rng, m, truth=2.0):
    estimate = rng.gamma(9, 0.25, m)
    sd = estimate / 3 * rng.uniform(0.8, 1.2, m)
    return {"truth": truth, "estimate": estimate, "sd": sd, "lower": estimate - 2 * sd, "upper": estimate + 2 * sd}


@pytest.mark.parametrize("truth", [2.0, -2.0, np.linspace(1, 3, 501)])
def test_values_follow_their_definitions(truth):
    columns = skewed(np.random.default_rng(1), 501, truth)
    x, sd, lower, upper = (columns[name] for name in ("estimate", "sd", "lower", "upper"))
    e = x - truth
    got = summarised(rows(**columns), null={"t": 1.0}, chunk=37)
    means = {"mean": x, "bias": e, "relative_bias": e / truth, "mse": e**2, "mae": abs(e), "mpe": abs(e / truth)}
    for name, values in (means | {"width": upper - lower}).items():
        assert (got.value[name], got.mcse[name]) == pytest.approx((values.mean(), stats.sem(values)), rel=1e-11), name
    shares = {"coverage": (lower <= truth) & (truth <= upper), "rejection": (lower > 1) | (upper < 1)}
    if np.isscalar(truth):
        shares["bias_eliminated_coverage"] = (lower <= x.mean()) & (x.mean() <= upper)
    for name, hits in shares.items():
        assert (got.value[name], got.mcse[name]) == pytest.approx((hits.mean(), hits.std() / 501**0.5)), name
    model_se = np.sqrt(np.mean(sd**2))
    assert got.value[
        ["empirical_se", "rmse", "model_se", "relative_se_error", "median_width"]
    ].tolist() == pytest.approx(
        [x.std(ddof=1), np.sqrt(np.mean(e**2)), model_se, model_se / x.std(ddof=1) - 1, np.median(upper - lower)]
    )
    assert got.truth.isna().all() != np.isscalar(truth)
    assert ("bias_eliminated_coverage" in got.index) == np.isscalar(truth)
    assert not got.dominated.any()


def test_every_mcse_is_the_spread_of_its_measure_over_repeated_studies():
    rng, studies = np.random.default_rng(2), 600
    table = pa.concat_tables(rows(cell=f"c{number}", **skewed(rng, 800)) for number in range(studies))
    with_formulas = [name for name, measure in MEASURES.items() if measure.formula]
    frame = summarise_rows(table, levels={"m": 0.95}, null={"t": 1.0}, measures=with_formulas)
    # The conventional binomial MCSE of bias_eliminated_coverage takes the mean as known, so it is only rough.
    by_measure = frame[~frame.measure.isin(["failed_share", "bias_eliminated_coverage"])].groupby("measure")
    ratio = by_measure.mcse.agg(lambda mcse: np.sqrt(np.mean(mcse**2))) / by_measure.value.std()
    assert UNIT_POWERS.keys() - set(ratio.index) == {"failed_share", "bias_eliminated_coverage", "efficiency"}
    assert (abs(ratio - 1) < 4 / np.sqrt(2 * studies)).all(), ratio


def test_efficiency_carries_the_error_of_its_bound():
    table = normal_rows(400)
    bounds = pd.DataFrame([["c", "m", "t", 0.8, 0.04]], columns=["cell", "method", "target", "bound", "mcse"])
    got = summarised(table, bounds=bounds)
    assert got.value.efficiency == pytest.approx(0.8 / got.value.mse)
    assert got.mcse.efficiency == pytest.approx(got.value.efficiency * np.hypot(0.05, got.mcse.mse / got.value.mse))
    assert "efficiency" not in summarised(table).index


def test_a_large_truth_costs_no_digits():
    x = 1e9 + np.random.default_rng(3).normal(size=3000)
    exact = [Fraction(value) - 10**9 for value in x]
    bias = sum(exact) / 3000
    got = summarised(rows(truth=1e9, estimate=x), chunk=100)
    assert got.value.bias == pytest.approx(float(bias), rel=1e-12)
    assert got.value.mse == pytest.approx(float(sum(e * e for e in exact) / 3000), rel=1e-12)
    assert got.value.empirical_se**2 == pytest.approx(float(sum((e - bias) ** 2 for e in exact) / 2999), rel=1e-7)


@pytest.mark.parametrize("unit", [1e-140, 1e140])
def test_measures_follow_a_change_of_unit(unit):
    columns = skewed(np.random.default_rng(4), 300)
    plain = summarised(rows(**columns))
    scaled = summarised(rows(**{name: values * unit for name, values in columns.items()}), chunk=50)
    factor = [unit ** UNIT_POWERS[name] for name in plain.index]
    np.testing.assert_allclose(scaled.value / factor, plain.value, rtol=1e-10)
    np.testing.assert_allclose(scaled.mcse / factor, plain.mcse, rtol=1e-10)


@pytest.mark.parametrize("outlier", [1000.0, -1e100])
def test_one_outlier_is_flagged_and_overflows_nothing(outlier):
    x = np.random.default_rng(5).normal(size=1000)
    x[123] = outlier
    got = summarised(rows(truth=1.0, estimate=x, lower=x - 2, upper=x + 2), chunk=100)
    assert got.dominated[["mean", "bias", "mse", "rmse", "mae", "mpe", "empirical_se"]].all()
    assert not got.dominated[["coverage", "median_width"]].any()
    assert got.value.mse == pytest.approx(np.mean((x - 1) ** 2))
    assert got.mcse.mse == pytest.approx(got.value.mse, rel=0.05)


def test_normal_estimates_are_seldom_flagged():
    table = pa.concat_tables(normal_rows(200, seed=i, cell=f"c{i}") for i in range(200))
    frame = summarise_rows(table, levels={"m": 0.95}, null={}, measures=UNIT_POWERS)
    assert frame.dominated.mean() < 0.002


@given(
    st.lists(st.one_of(st.just(np.nan), st.floats(-1e6, 1e6).map(lambda x: round(x, 3))), min_size=1, max_size=60),
    st.integers(1, 20),
)
def test_chunks_do_not_matter(values, chunk):
    x = np.array(values)
    table = rows(truth=0.5, estimate=x, sd=abs(x[::-1]), lower=x - abs(x) / 2, upper=x + 1)
    whole, pieces = summarised(table), summarised(table, chunk=chunk)
    assert whole.replications.equals(pieces.replications)
    steady = whole.index != "bias_eliminated_coverage"  # the mean can fall on a bound
    np.testing.assert_allclose(pieces.value[steady], whole.value[steady], rtol=1e-7, atol=1e-7)
    assert whole.failed.bias == np.isnan(x).sum()


def test_a_truth_of_zero_or_none_gets_the_measures_that_need_none():
    x = np.array([1.0, 2.0, 4.0])
    assert set(summarised(rows(estimate=x)).index) == {"mean", "empirical_se", "failed_share"}
    zero = summarised(rows(truth=0.0, estimate=x))
    assert zero.value.mse == pytest.approx(7)
    assert not {"mpe", "relative_bias"} & set(zero.index)
    some = summarised(rows(truth=np.array([0.0, 1.0, 8.0]), estimate=x))
    assert (some.value.mpe, some.replications.mpe, some.failed.mpe, some.failed.bias) == (0.75, 2, 1, 0)


@pytest.mark.parametrize("truth", [1.8054905859018673, -3e-200, 7e200])
def test_truths_that_differ_by_rounding_are_one_truth(truth):
    x = truth * np.linspace(0.5, 1.5, 40)
    columns = {"estimate": x, "lower": x - abs(truth) / 4, "upper": x + abs(truth) / 4}
    steady = summarised(rows(truth=np.repeat([truth, np.nextafter(truth, 0)], 20), **columns), chunk=15)
    np.testing.assert_allclose(steady.truth, truth, rtol=1e-15)
    assert steady.value["bias_eliminated_coverage"] == 0.5
    varying = summarised(rows(truth=np.repeat([truth, truth * (1 + 1e-10)], 20), **columns), chunk=15)
    assert varying.truth.isna().all()
    assert "bias_eliminated_coverage" not in varying.index


def test_an_unbounded_interval_makes_the_mean_width_infinite():
    upper = np.array([2.0, np.inf, 3.0, 0.5, 4.0])
    for chunk in (1, 5):
        got = summarised(rows(truth=1.0, estimate=np.ones(5), lower=np.zeros(5), upper=upper), chunk=chunk)
        assert (got.value.width, got.value.median_width, got.value.coverage) == (np.inf, 3.0, 0.8)
        assert np.isnan(got.mcse.width)
        assert got.mcse.empirical_se == got.mcse.rmse == 0


def test_a_region_has_coverage_and_area():
    got = summarised(rows(rule="region", area=np.array([1.0, 2, 6]), covered=np.array([1.0, 0, 1]), status=["ok"] * 3))
    assert got.value.to_dict() == {"coverage": 2 / 3, "width": 3, "median_width": 2, "failed_share": 0}


def test_p_values_reject_under_the_level_and_come_before_intervals():
    p = np.array([0.05, 0.049, 0.5, np.nan])
    alone = summarised(rows(p_value=p, status=["ok", "ok", "ok", "error"]))
    assert alone.value.to_dict() == {"rejection": 1 / 3, "failed_share": 0.25}
    both = summarised(rows(p_value=p, lower=np.ones(4), upper=np.full(4, 2.0), status=["ok"] * 4), null={"t": 0.0})
    assert (both.value.rejection, both.replications.rejection) == (0.5, 4)


def test_an_undefined_mean_keeps_its_interval():
    got = summarised(rows(truth=1.0, lower=np.array([0.0, 2]), upper=np.array([2.0, 3]), status=["undefined"] * 2))
    assert got.loc["coverage", ["value", "replications", "failed"]].tolist() == [0.5, 2, 0]
    assert got.loc["bias", ["replications", "failed"]].tolist() == [0, 2]
    assert np.isnan(got.value.bias)
    assert got.value.failed_share == 1
    assert "bias_eliminated_coverage" not in got.index


def test_replications_without_a_row_count_as_failed():
    sometimes = rows(target="u", estimate=np.ones(3), replication=[0, 4, 11])
    frame = summarise_rows(pa.concat_tables([normal_rows(10), sometimes]), levels={}, null={})
    assert frame[frame.measure == "mean"][["target", "replications", "failed"]].values.tolist() == [
        ["t", 10, 1],
        ["u", 3, 8],
    ]


def test_a_target_that_shows_only_in_errors_is_left_out():
    table = pa.concat_tables(
        [rows(estimate=np.array([1.0, 2, np.nan])), rows(target="u", status=["error"], replication=[2])]
    )
    assert set(summarise_rows(table, levels={}, null={}).target) == {"t"}


def test_common_failures_keep_what_every_method_handled():
    x = np.array([1.0, 2, 4, 8, 16])
    bounds = {"truth": 3.0, "lower": x - 2, "upper": 2 * x}
    table = pa.concat_tables(
        [
            rows(method="all", estimate=x, **bounds),
            rows(method="undefined", estimate=np.where(x == 1, np.nan, x), **bounds),
            rows(method="point", truth=3.0, estimate=np.array([1, 2, 4, np.nan, np.nan])),
        ]
    )
    frame = summarise_chunks(lambda _: chunked(table, 2), levels={}, null={}, failures="common")
    got = frame.set_index(["method", "measure"])[["value", "replications", "failed"]]
    for method in ("all", "undefined", "point"):
        assert got.loc[method, "mean"].tolist() == [3, 2, 3]
    assert got.loc["all", "median_width"].tolist() == [4, 3, 2]
    assert got.value.xs("failed_share", level="measure").tolist() == [0, 0.2, 0.4]


def test_errors_that_are_all_zero_dominate_nothing():
    assert not summarised(rows(truth=1.0, estimate=np.ones(50))).dominated.any()
