from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from drawing import draw, estimates, fitted, one_cell, rows_of
from oracles import PARAMETERS, TRUTHS, distribution, highest, log_likelihood, weibull_log_likelihood

MLE = {"estimator": "mle"}
VISITS = {"scheme": "visits", "intervals": 8, "width": 0.4, "n": 150}


def from_logs(family, logs):
    return {name: x if name == "mu" else np.exp(x) for name, x in zip(PARAMETERS[family], logs, strict=True)}


def to_logs(family, values):
    return [values[name] if name == "mu" else np.log(values[name]) for name in PARAMETERS[family]]


@pytest.mark.parametrize("family", TRUTHS)
@pytest.mark.parametrize("scheme", [{"scheme": "type-1", "end_time": 4.0, "n": 150}, VISITS], ids=["type-1", "visits"])
def test_matches_scipys_censored_fit(family, scheme):
    study = one_cell({"family": family, **TRUTHS[family], **scheme}, targets=PARAMETERS[family])
    batch = draw(study, 1)
    found = {target: columns["estimate"][0] for (_, target), columns in estimates(study, batch).items()}
    data, start = batch.data_set(0), distribution(family, **TRUTHS[family])

    def precise(function, x0, args=(), disp=0):
        return optimize.fmin(function, x0, args, xtol=1e-7, ftol=1e-10, maxiter=5000, maxfun=5000, disp=0)

    censored = stats.CensoredData.interval_censored(data.lower, data.upper)
    fit = start.dist.fit(censored, *start.args, floc=0, scale=start.kwds["scale"], optimizer=precise)
    ours = distribution(family, **found)
    assert [*ours.args, 0, ours.kwds["scale"]] == pytest.approx(fit, rel=2e-5)


def test_exponential_data_give_the_closed_forms():
    rows = {"lower": [1.0, 2.5, 4.0, 6.0], "upper": [1.0, 2.5, 4.0, np.inf], "count": [1, 2, 1, 3]}
    rate, z = 4 / 28, stats.norm.ppf(0.95)
    for interval, bounds in (
        ("log-wald", rate * np.exp([-z / 2, z / 2])),
        ("wald", rate + z * rate / 2 * np.array([-1, 1])),
    ):
        method = MLE | {"known": {"shape": 1.0}, "interval": interval}
        found = fitted(rows, method, ["shape", "rate", "reliability(2)"], level=0.9)
        row = found["mle", "rate"]
        assert [row.estimate, row.sd, row.lower, row.upper] == pytest.approx([rate, rate / 2, *bounds], rel=1e-4)
        assert ("mle", "shape") not in found
        if interval == "log-wald":
            row = found["mle", "reliability(2)"]
            assert [row.upper, row.lower] == pytest.approx(np.exp(-2 * bounds), rel=1e-4)


@pytest.mark.parametrize(
    "scheme", [{"scheme": "type-2", "n": 200, "failures": 3}, VISITS | {"n": 15}], ids=["few", "visits"]
)
def test_profile_bounds_lie_where_the_profile_has_fallen(scheme):
    log_scale_for = {
        "scale": lambda shape, g: np.log(g),
        "quantile(0.1)": lambda shape, g: np.log(g) - np.log(-np.log(0.9)) / shape,
        "reliability(0.2)": lambda shape, g: np.log(0.2) - np.log(-np.log(g)) / shape,
    }
    study = one_cell({"family": "weibull", **TRUTHS["weibull"], **scheme}, MLE | {"interval": "profile"}, log_scale_for)
    batch, log_shapes = draw(study, 6), np.linspace(-4, 5, 40_001)
    found = estimates(study, batch)
    for i in range(6):
        rows = rows_of(batch, i)
        top = highest(lambda x, rows=rows: weibull_log_likelihood(*x, rows), [[0.4, 0.7]])[1]
        for target, log_scale in log_scale_for.items():
            for side in ("lower", "upper"):
                scales = log_scale(np.exp(log_shapes), found["mle", target][side][i])
                drop = top - weibull_log_likelihood(log_shapes, scales, rows).max()
                assert 2 * drop == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3)


def test_a_profile_that_never_falls_gives_an_open_bound():
    rows = {"lower": [0, 1, 0, 3], "upper": [1, np.inf, 3, np.inf], "count": [2, 3, 3, 2]}
    row = fitted(rows, MLE | {"interval": "profile"}, ["shape"])["mle", "shape"]
    assert row.lower == 0 < row.estimate < row.upper < np.inf


@pytest.mark.parametrize("sharing", ["competing", "subpopulations"])
def test_several_causes_match_a_direct_maximisation(sharing):
    data = {"family": "weibull", "shape": 1.5, "rate": [0.1, 0.4], "causes": sharing, **VISITS, "n": 60}
    study = one_cell(data, targets=["shape", "rate[1]", "rate[2]", "rate"])
    batch = draw(study, 1)
    found, rows = estimates(study, batch), batch.data_set(0)

    def likelihood(x):
        shape, *rates = np.exp(x)
        own = np.array([sum(rates), *rates])[rows.cause]
        acting = sum(rates) if sharing == "competing" else own
        return np.log(own / acting * (np.exp(-acting * rows.lower**shape) - np.exp(-acting * rows.upper**shape))).sum()

    best = np.exp(highest(likelihood, [np.log([1.5, 0.1, 0.4])])[0])
    assert [columns["estimate"][0] for columns in found.values()] == pytest.approx([*best, best[1:].sum()], rel=1e-6)


@pytest.mark.parametrize("family", TRUTHS)
@pytest.mark.parametrize(
    "rows",
    [
        [(5, np.inf, 9)],
        [(0, 5, 4), (0, 9, 2)],
        [(3, 3, 2), (2, np.inf, 4)],
        [(0, 1, 3), (1, np.inf, 7)],
        [(1, 2, 3), (2, 3, 4)],
        [(0, 1, 6), (1, np.inf, 4), (0, 3, 3), (3, np.inf, 7)],
    ],
    ids=["no failure", "all left", "last is the only failure", "one inspection", "adjacent", "fewer failed later"],
)
def test_data_with_no_finite_maximum(family, rows):
    rows = dict(zip(("lower", "upper", "count"), np.array(rows, float).T, strict=True))
    assert fitted(rows, MLE, ["quantile(0.5)"], family)["mle", "quantile(0.5)"].status == "no_maximum"


@st.composite
def small_data_sets(draw):
    """Times from 1e-9 to 1e12, spread over anything from a thousandth of a log-unit to the whole range."""
    low, high = np.log([1e-9, 1e12])
    start = draw(st.floats(low, high - 0.01))
    span = (high - start) * 10 ** draw(st.floats(-4.5, 0))
    places = st.integers(0, 40).map(lambda k: np.exp(start + span * k / 40))
    rows = []
    for _ in range(draw(st.integers(1, 7))):
        first, second = sorted([draw(places), draw(places)])
        bounds = draw(st.sampled_from([(first, first), (first, second), (0.0, second), (first, np.inf)]))
        rows.append((*bounds, draw(st.sampled_from([1, 1, 2, 5, 1000]))))
    return dict(zip(("lower", "upper", "count"), np.array(rows, float).T, strict=True))


def standardised(rows):
    """The same data in units that SciPy can handle: log times about 0, a unit apart."""
    with np.errstate(divide="ignore"):
        lower, upper = np.log(rows["lower"]), np.log(rows["upper"])
    logs = np.concatenate([lower, upper])
    logs = logs[np.isfinite(logs)]
    centre, span = logs.mean(), np.ptp(logs) or 1.0
    return rows | {"lower": np.exp((lower - centre) / span), "upper": np.exp((upper - centre) / span)}, centre, span


@settings(max_examples=60)
@given(small_data_sets())
def test_no_wrong_weibull_optimum_is_reported(rows):
    found = fitted(rows, MLE, ["shape", "quantile(0.5)"])
    shape, median = found["mle", "shape"], found["mle", "quantile(0.5)"]
    tame, centre, span = standardised(rows)
    point, top = highest(lambda x: weibull_log_likelihood(x[0], -x[1] / np.exp(x[0]), tame), [[0, 0], [2, -1]])
    assert shape.status in ("ok", "no_maximum")
    if shape.status == "no_maximum":
        # Then the search ran off, or stopped on a level ridge: a shape further on fits as well.
        def best_at(log_shape):
            starts = [point[1:], point[1:] * np.exp(log_shape - point[0])]
            return highest(lambda b: weibull_log_likelihood(log_shape, -b[0] / np.exp(log_shape), tame), starts)[1]

        assert abs(point[0]) > 15 or max(best_at(point[0] - 1), best_at(point[0] + 1)) > top - 1e-5
    elif median.status == "ok" and median.estimate > 0:
        log_shape = np.log(shape.estimate * span)
        log_scale = (np.log(median.estimate) - centre) / span - np.log(np.log(2)) / np.exp(log_shape)
        assert weibull_log_likelihood(log_shape, log_scale, tame) > top - 1e-6


@settings(max_examples=24)
@given(small_data_sets(), st.sampled_from(["lognormal", "loglogistic"]))
def test_no_wrong_optimum_in_other_families(rows, family):
    found = fitted(rows, MLE, PARAMETERS[family], family)
    assert {row.status for row in found.values()} <= {"ok", "no_maximum", "undefined"}
    if all(row.status == "ok" for row in found.values()) and found["mle", PARAMETERS[family][1]].estimate:
        tame, centre, span = standardised(rows)
        slope, location = to_logs(family, {target: row.estimate for (_, target), row in found.items()})
        ours = np.array([slope + np.log(span) * (-1 if family == "lognormal" else 1), (location - centre) / span])
        steps = np.array([[a, b] for a in (-1, 0, 1) for b in (-1, 0, 1)]) * 1e-3
        values = log_likelihood(distribution(family, **from_logs(family, (ours + steps).T)), tame)
        assert values.argmax() == 4  # these likelihoods are concave, so a local maximum is the maximum


def test_an_interval_so_early_that_its_probability_underflows():
    rows = {"lower": [0.0, 1.0], "upper": [0.5, 1.0], "count": [1, 2000]}
    # With H(1) = h, the log likelihood is 2000 (log shape + log h - h) + log h + shape log(0.5), exactly.
    shape = fitted(rows, MLE, ["shape"])["mle", "shape"]
    assert (shape.estimate, shape.sd) == pytest.approx(np.array([2000, np.sqrt(2000)]) / np.log(2), rel=1e-4)


def three_parameter_likelihood(family, x, logs):
    """Written out, since SciPy's loses the ridges that lead to the limiting families."""
    z, power = np.exp(x[0]) * (logs - x[2]), np.exp(x[1])
    if family == "burr12":
        return np.sum(x[0] + x[1] - logs + z - (power + 1) * np.logaddexp(0, z))
    w = np.where(z < -35, z, np.where(z > 0, np.log1p(-np.exp(-np.exp(z))), np.log(-np.expm1(-np.exp(z)))))
    return np.sum(x[0] + x[1] - logs + (z - w) - np.exp(z) + power * w)


@pytest.mark.parametrize("family", ["burr12", "exponentiated-weibull"])
def test_a_local_maximum_that_a_limiting_family_beats_is_not_reported(family):
    study = one_cell({"family": family, **TRUTHS[family], "scheme": "complete", "n": 15}, targets=PARAMETERS[family])
    batch = draw(study, 12)
    found = estimates(study, batch)
    statuses = found["mle", "shape"]["status"]
    assert set(statuses) == {"ok", "no_maximum"}
    for i, status in enumerate(statuses):
        logs = np.log(batch.data_set(i).lower)

        def likelihood(x, logs=logs):
            return (
                np.nan_to_num(three_parameter_likelihood(family, x, logs), nan=-1e300)
                if max(abs(x[0]), abs(x[1])) < 12
                else -1e300
            )

        edge, far = (logs.min() - 1e-3, 3) if family == "burr12" else (logs.max() + 1e-3, -3)
        point, top = highest(likelihood, [[0.5, 0, 0.7], [8, -8, edge], [0, 4, far]])
        if status == "ok":
            assert likelihood(np.log([columns["estimate"][i] for columns in found.values()])) > top - 1e-6
        else:
            assert np.abs(point[:2]).max() > 10


def test_a_limit_behind_a_valley_is_not_screened_out():
    """On such data a `burr12` has a fair peak, and beyond a valley a Pareto law that often fits better."""
    data = {"family": "weibull-3", "shape": 1.1, "scale": 1.0, "threshold": 1.0, "scheme": "complete", "n": 150}
    targets, batch = ["shape", "power", "scale"], draw(one_cell(data, seed=7), 400)
    study = one_cell({"family": "burr12", **TRUTHS["burr12"], "scheme": "complete", "n": 150}, targets=targets)
    found, times = estimates(study, replace(draw(study, 400), data=batch.data)), batch.data.padded.lower[:, :150].T
    shape, power, scale = (found["mle", target]["estimate"] for target in targets)
    ours = stats.burr12.logpdf(times, shape, power, scale=scale).sum(axis=0)
    least = times.min(axis=0)
    pareto = stats.pareto.logpdf(times, 1 / np.log(times / least).mean(axis=0), scale=least).sum(axis=0)
    ok = found["mle", "shape"]["status"] == "ok"
    assert 200 < ok.sum() < 350
    assert (ours[ok] > pareto[ok]).all()


def test_a_peak_is_found_on_the_way_back_from_the_end_of_a_range():
    """The first search runs to k = 1 in many of these samples, and a walk from there passes a higher, inner peak."""
    table = {
        "parameters": {"s": [0, np.inf], "k": [-1, 1]},
        "cdf": "(1 - exp(-t^2/(2*s^2))) * (1 + k*exp(-t^2/(2*s^2)))",
    }
    data = {"family": "transmuted", "s": 1.5, "k": -0.5, "scheme": "type-2", "n": 100, "failures": 12}
    study = one_cell(data, MLE, ["s", "k"], families={"transmuted": table}, seed=11)
    batch = draw(study, 100)
    statuses = estimates(study, batch)["mle", "k"]["status"]
    s, k = np.geomspace(0.3, 30, 1500)[:, None, None], np.linspace(-1, 1, 21)[:, None]
    gains = np.empty(100)
    for lane in range(100):
        rows = batch.data_set(lane)
        times = rows.lower[rows.lower == rows.upper]
        tail = np.exp(-(times**2) / (2 * s**2))
        failures = np.log(times / s**2 * tail * (1 - k + 2 * k * tail)).sum(axis=2)
        profile = (failures + 88 * np.log(tail * (1 - k + k * tail)).min(axis=2)).max(axis=0)
        gains[lane] = profile[1:-1].max() - profile[[0, -1]].max()
    assert (gains > 0.005).sum() > 20
    assert set(statuses[gains > 0.005]) == {"ok"}
