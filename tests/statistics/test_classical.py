"""The classical estimators, against closed forms and laws. `tests/audit/` sets them beside SciPy's optimisers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import simstudy
from drawing import draw, estimates, fitted, one_cell
from literature import LITERATURE
from simstudy import InputError

RANKED = ["spacings", "least-squares", "weighted-least-squares", "percentile"]
COMPLETE = ["cramer-von-mises", "anderson-darling", "moments", "l-moments"]
ALL = RANKED + COMPLETE
WEIBULL = {"family": "weibull", "shape": 1.5, "scale": 2.0, "n": 20}
TIMES = np.array([0.31, 0.62, 0.62, 0.94, 1.3, 1.45, 1.9, 2.2, 2.85, 4.1])


def values(data, estimator, targets, family="weibull", keys=None, **method):
    rows = fitted(data, {"estimator": estimator, **method}, targets, family, **keys or {})
    return np.array([rows[estimator, target].estimate for target in targets])


def test_moments_of_a_gamma_and_a_normal_are_the_textbook_ones():
    mean, variance = TIMES.mean(), TIMES.var()
    assert values(TIMES, "moments", ["shape", "rate"], "gamma") == pytest.approx(np.array([mean, 1]) * mean / variance)
    assert values(TIMES - 1e6, "moments", ["sigma"], "normal") == pytest.approx(TIMES.std())


def test_l_moments_of_a_weibull_are_the_textbook_ones():
    second = np.abs(TIMES - TIMES[:, None]).sum() / (2 * TIMES.size * (TIMES.size - 1))
    shape = -np.log(2) / np.log1p(-second / TIMES.mean())
    wanted = [shape, TIMES.mean() / special.gamma(1 + 1 / shape)]
    assert values(TIMES, "l-moments", ["shape", "scale"]) == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize(
    ("estimator", "family", "shape"),
    [("l-moments", "weibull", 0.25), ("l-moments", "inverse-weibull", 1.1), ("moments", "lomax", 1.1)],
)
def test_a_heavy_tail_s_moments_are_matched_wherever_they_can_be(estimator, family, shape):
    data = {"family": family, "shape": shape, "scale": 1.0, "scheme": "complete", "n": 100}
    study = one_cell(data, {"estimator": estimator}, ["shape"])
    batch = draw(study, 100)
    x = np.sort([batch.data_set(position).lower for position in range(100)])
    ratio, squared_cv = x @ np.linspace(-1, 1, 100) / x.sum(axis=1), x.var(axis=1) / x.mean(axis=1) ** 2
    wanted = {
        "weibull": -1 / np.log2(1 - ratio),
        "inverse-weibull": 1 / np.log2(1 + ratio),
        "lomax": 2 * squared_cv / (squared_cv - 1),
    }
    assert estimates(study, batch)[estimator, "shape"]["estimate"] == pytest.approx(wanted[family], rel=1e-4)


def test_percentile_with_a_known_shape_is_a_regression_on_progressive_positions():
    failures, removed = np.array([0.4, 0.9, 0.9, 1.7]), [0.4, 0.4, 0.9, 1.2, 1.7]
    at_risk = np.array([9, 6, 5, 2])
    quantiles = np.sqrt(np.log1p(1 / at_risk).cumsum())
    data = {"time": [*failures, *removed], "status": [1] * 4 + [0] * 5}
    found = values(data, "percentile", ["scale"], known={"shape": 2})
    assert found == pytest.approx(quantiles @ failures / (quantiles @ quantiles))


def test_no_point_of_a_grid_fits_five_failures_better():
    """About one such data set in a hundred has its least squares on a run of the failures."""
    study = one_cell(WEIBULL | {"scheme": "complete", "n": 5}, {"estimator": "least-squares"}, ["shape", "scale"])
    batch = draw(study, 500)
    shapes, scales = (each["estimate"] for each in estimates(study, batch).values())

    def squares(times, shape, scale):
        return ((-np.expm1(-((times / scale) ** shape)) - np.arange(1, 6) / 6) ** 2).sum(axis=-1)

    for position, (shape, scale) in enumerate(zip(shapes, scales, strict=True)):
        times = np.sort(batch.data_set(position).lower)
        grid = np.geomspace(0.3, 60, 40)[:, None, None], np.geomspace(times[1], times[-1], 100)[:, None]
        assert squares(times, shape, scale) <= squares(times, *grid).min()


@pytest.mark.parametrize("estimator", ALL)
def test_one_failure_fixes_one_parameter(estimator):
    """Each criterion then puts it at the median, and the moments put it at the mean."""
    wanted = special.gamma(1.5) if "moments" in estimator else np.sqrt(np.log(2))
    assert values([3.0], estimator, ["scale"], known={"shape": 2}) == pytest.approx(3 / wanted, rel=1e-5)


@pytest.mark.parametrize("estimator", ALL)
@pytest.mark.parametrize("family", ["weibull", "gamma"])
@pytest.mark.parametrize("times", [[3.0], [3.0] * 6], ids=["one", "all tied"])
def test_one_failure_time_gives_two_parameters_no_estimate(estimator, family, times):
    (row,) = fitted(times, {"estimator": estimator}, ["shape"], family).values()
    searched = estimator == "spacings" and family == "gamma"  # as for mle, only a search can tell
    assert row.status == "no_maximum" or (searched and row.status == "not_converged")
    assert np.isnan(row.estimate)


@pytest.mark.parametrize("estimator", ALL)
def test_a_search_that_runs_off_reports_no_number(estimator):
    """These data vary less than an exponential's, which is the least that a Lomax can."""
    (row,) = fitted(np.linspace(4, 6, 12), {"estimator": estimator}, ["shape"], "lomax").values()
    assert (row.status, np.isnan(row.estimate)) == ("no_maximum", True)


@pytest.mark.parametrize("estimator", ALL)
@pytest.mark.parametrize("family", ["weibull", "gamma"])
@settings(max_examples=4)
@given(power=st.integers(-100, 100), order=st.permutations(range(TIMES.size)))
def test_neither_the_unit_of_time_nor_the_order_of_rows_matters(estimator, family, power, order):
    plain, unit = values(TIMES, estimator, ["shape", "quantile(0.3)"], family), 10.0**power
    found = values(TIMES[order] * unit, estimator, ["shape", "quantile(0.3)"], family)
    assert found / [1, unit] == pytest.approx(plain, rel=1e-5)


@pytest.mark.parametrize("estimator", RANKED)
def test_a_count_is_so_many_rows(estimator):
    counted = {"time": [0.5, 1.0, 1.0, 2.0, 3.0], "status": [1, 1, 0, 1, 0], "count": [2, 3, 4, 1, 5]}
    rows = {name: np.repeat(counted[name], counted["count"]) for name in ("time", "status")}
    assert values(counted, estimator, ["shape", "scale"]) == pytest.approx(values(rows, estimator, ["shape", "scale"]))


@pytest.mark.parametrize("estimator", ALL)
def test_groups_that_share_nothing_are_fitted_as_if_alone(estimator):
    groups = [TIMES, np.sqrt(TIMES[2:]) * 3]
    data = {"time": np.concatenate(groups), "status": [1] * 18, "cause": [1] * 10 + [2] * 8}
    model = {"data": {"causes": "subpopulations", "separate": ["shape", "scale"]}}
    alone = [values(each, estimator, ["shape"])[0] for each in groups]
    assert values(data, estimator, ["shape[1]", "shape[2]"], keys=model) == pytest.approx(alone, rel=1e-4)


@pytest.mark.parametrize("estimator", ALL)
def test_a_declared_family_gets_the_estimates_of_the_same_one_built_in(estimator):
    declared = {"families": {"frechet": LITERATURE["frechet"].table}}
    targets = ["quantile(0.2)", "reliability(2)"]
    wanted = values(TIMES + 2, estimator, targets, "inverse-weibull")
    assert values(TIMES + 2, estimator, targets, "frechet", declared) == pytest.approx(wanted, rel=1e-5)


def test_a_local_minimum_that_a_limiting_family_beats_is_no_estimate():
    """By SciPy, the sum is 0.0597 at a minimum with a shape near 2.4, and falls to 0.0569 as the shape grows."""
    times = np.array([1.317, 1.604, 1.871, 1.92, 1.935, 1.951, 1.961, 1.978, 2.028, 2.151])
    (row,) = fitted(times, {"estimator": "least-squares"}, ["shape"], "weibull-3").values()
    assert row.status == "no_maximum"


@pytest.mark.parametrize("estimator", ["mle", "spacings"])
def test_at_a_known_scale_the_best_threshold_may_lie_a_whole_scale_from_the_data(estimator):
    failures = np.array([2.112, 2.124, 2.145])

    def criterion(point):
        life = stats.weibull_min(*point, 1.5)
        if estimator == "mle":
            return -life.logpdf(failures).sum() - life.logsf(2.145)
        return -np.log(np.diff([0, *life.cdf(failures), 1])).sum() - life.logsf(2.145)

    wanted = optimize.minimize(criterion, [60, 0.64], method="Nelder-Mead", options={"xatol": 1e-7}).x
    data = {"time": [*failures, 2.145], "status": [1, 1, 1, 0]}
    found = values(data, estimator, ["shape", "threshold"], "weibull-3", known={"scale": 1.5})
    assert found == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize("estimator", ["least-squares", "cramer-von-mises"])
def test_a_free_upper_end_passes_failures_as_a_threshold_does(estimator):
    times = np.array([1.14, 1.19, 1.208, 1.211, 1.23, 1.26, 1.28, 1.31, 1.33, 2.59, 2.6, 2.61, 2.66, 2.83, 2.86, 2.94])
    mirrored = {
        "reliability": "1 - exp(-((end - t) / scale)^shape)",
        "parameters": {"shape": [0, np.inf], "scale": [0, np.inf], "end": [-np.inf, np.inf]},
        "support": [-np.inf, "end"],
    }
    found = values(-times, estimator, ["shape", "end"], "mirrored", {"families": {"mirrored": mirrored}})
    wanted = values(times, estimator, ["shape", "threshold"], "weibull-3")
    assert wanted[1] > times[0]
    assert found == pytest.approx(wanted * [1, -1], rel=1e-4)


def test_spacings_find_a_threshold_where_the_likelihood_is_unbounded():
    times = 5 + stats.weibull_min.ppf((np.arange(30) + 0.5) / 30, 0.7)

    def criterion(point):
        below = stats.weibull_min.cdf(times, point[0], times[0] - np.exp(point[2]), point[1])
        return -np.log(np.diff(below, prepend=0, append=1)).sum()

    shape, scale, log_gap = optimize.minimize(criterion, [0.7, 1, -5], method="Nelder-Mead", tol=1e-9).x
    found = values(times, "spacings", ["shape", "scale", "threshold"], "weibull-3")
    assert found == pytest.approx([shape, scale, times[0] - np.exp(log_gap)], rel=1e-4)
    assert np.isnan(values(times, "mle", ["shape"], "weibull-3"))


@pytest.mark.parametrize("estimator", RANKED)
@pytest.mark.parametrize("family", ["weibull", "lomax"])
def test_a_replication_s_bits_do_not_depend_on_neighbours_with_other_numbers_of_failures(estimator, family):
    data = WEIBULL | {
        "family": family,
        "n": 6 if family == "weibull" else 20,
        "scheme": "type-1",
        "end_time": 1.3,
        "censoring_rate": 0.2,
    }
    study = one_cell(data, {"estimator": estimator}, ["shape"])
    together = estimates(study, draw(study, 40))[estimator, "shape"]
    assert {"ok", "no_maximum"} <= set(together["status"])
    assert np.array_equal(np.isnan(together["estimate"]), together["status"] != "ok")
    for start in range(0, 40, 2):
        alone = estimates(study, draw(study, 1, start))[estimator, "shape"]
        assert alone["status"][0] == together["status"][start]
        np.testing.assert_array_equal(alone.get("estimate", np.nan), together["estimate"][start])


UNDEFINED = [
    (COMPLETE, {"scheme": "type-2", "failures": 19}, "needs complete data"),
    (COMPLETE, {"scheme": "type-2", "failures": 20, "group_size": 2}, "needs complete data"),
    (COMPLETE, {"scheme": "type-1", "end_time": 9.0}, "needs complete data"),
    (COMPLETE, {"scheme": "complete", "censoring_rate": 0.1}, "needs complete data"),
    (ALL, {"scheme": "grouped", "times": [1, 2]}, "needs exact failure times"),
    (ALL, {"scheme": "visits", "intervals": 3, "width": 1.0}, "needs exact failure times"),
    (ALL, {"scheme": "complete", "entry": 0.2}, "late entries"),
    (ALL, {"scheme": "complete", "scale": [1.0, 2.0], "causes": "competing"}, "competing causes"),
    (COMPLETE[2:], {"scheme": "complete", "scale": [1.0, 2.0], "causes": "subpopulations"}, "share no free parameter"),
]


@pytest.mark.parametrize(("names", "data", "reason"), UNDEFINED)
def test_a_pairing_that_is_not_defined_is_refused_with_those_that_are(names, data, reason):
    for name in names:
        with pytest.raises(InputError, match=f"{name} cannot be used here: .*{reason}") as refusal:
            one_cell(WEIBULL | data, {"estimator": name})
        offered = str(refusal.value).partition("These would work: ")[2].split(", ")
        assert {*offered} & {"mle", *ALL} == {"mle", *ALL} - {*names}


def test_fit_refuses_survivors_where_complete_data_are_needed():
    with pytest.raises(InputError, match=r"needs complete data.*would work: mle, spacings, least-squares"):
        values({"time": TIMES, "status": [1] * 9 + [0]}, "anderson-darling", ["shape"])


@pytest.mark.parametrize("estimator", ["moments", "l-moments"])
def test_moments_that_the_family_lacks_are_refused(estimator):
    with pytest.raises(InputError, match="needs a mean, which this family has at no value") as refusal:
        values(TIMES, estimator, ["scale"], "lomax", known={"shape": 0.9})
    assert "anderson-darling, lindley" in str(refusal.value)


@pytest.mark.parametrize("interval", ["log-wald", "bootstrap-t"])
def test_an_interval_that_needs_a_standard_error_names_those_that_have_one(interval):
    with pytest.raises(
        InputError, match=r"use one of: bootstrap, bootstrap-bc, none\. These would work: mle, spacings$"
    ):
        values(TIMES, "moments", ["shape"], interval=interval)


def test_a_generator_s_data_sets_are_judged_one_by_one():
    def sometimes_censored(rng, shape, scale):
        return {"time": scale * rng.weibull(shape, 8), "status": [1] * 7 + [int(rng.random() < 0.5)]}

    data = {"family": "weibull", "shape": 1.5, "scale": 1.0, "generator": sometimes_censored}
    study = one_cell(data, {"estimator": "anderson-darling"}, ["shape"])
    batch = draw(study, 12)
    censored = [np.isinf(batch.data_set(position).upper).any() for position in range(12)]
    assert 0 < sum(censored) < 12
    status = estimates(study, batch)["anderson-darling", "shape"]["status"]
    assert status.tolist() == np.where(censored, "undefined", "ok").tolist()


def test_the_bundled_template_runs(tmp_path):
    summary = simstudy.summary(simstudy.run("progressive-censoring", tmp_path, replications=4, jobs=1))
    failed = summary[summary["measure"] == "failed_share"]
    assert set(failed["method"]) == {"mle", "boot-p", "boot-t", "spacings", "bayes"}
    assert not failed["value"].any()
