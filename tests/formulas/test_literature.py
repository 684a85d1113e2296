"""Twenty distributions from the literature, typed as printed, through one harness."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

from drawing import draw, estimates, fitted, one_cell
from literature import AWKWARD, LITERATURE, exact
from simstudy.model import compiled
from simstudy.spec.families import find_family

NUMPY = {"exp": np.exp, "sqrt": np.sqrt, "normal_cdf": special.ndtr, "gamma_cdf": lambda x, a: special.gammainc(a, x)}
POWERS = (
    -290,
    -140,
    -40,
    -17,
    -8,
    -3.3,
    -2.6,
    -1.3,
    -0.5,
    0,
    0.3,
    0.6,
    1,
    1.3,
    1.6,
    2,
    2.4,
    2.7,
    3,
    4,
    10,
    40,
    140,
    290,
)
SHARES = np.array([1e-299, 1e-100, 1e-9, 0.3])


def study_of(printed, n, method=None):
    data = {"family": "printed", **printed.truth, "scheme": "complete", "n": n}
    return one_cell(data, method, [*printed.truth, "quantile(0.3)"], families={"printed": printed.table})


def cdf_of(printed):
    formula = printed.function(NUMPY)
    return formula if printed.kind == "cdf" else lambda t, values: 1 - formula(t, values)


@pytest.mark.parametrize("name", [*LITERATURE, *AWKWARD])
def test_both_tails_and_the_density_agree_with_mpmath(name):
    printed = (LITERATURE | AWKWARD)[name]
    family = find_family("printed", study_of(printed, 5).context)
    logs = np.array(
        [[np.log(value) if family.by_name[key].positive else value] for key, value in printed.truth.items()]
    )
    (low, high), gaps = printed.ends(printed.truth), 10.0 ** np.array(POWERS)
    with np.errstate(all="ignore"):
        wanted = np.concatenate([SHARES, -np.log(SHARES)])[:, None]
        quantiles = compiled.as_times(family, compiled.log_times_at(family, logs, wanted))[:, 0]
    times = np.concatenate([-gaps, gaps, quantiles] if low == -math.inf else [low + gaps, high - gaps, quantiles])
    times = times[(max(low, -1e300) < times) & (times < min(high, 1e300)) & (np.abs(times) > 1e-300)]
    given = compiled.as_given(family, times)[:, None]
    hazards = compiled.cumulative_hazard(family, logs, given)[:, 0]
    log_densities = compiled.apply(family, family.log_hazard, logs, given)[:, 0] - hazards
    if compiled.imported(family.log_density):
        inside = (hazards > 1e-300) & (hazards < 691)
        own = compiled.apply(family, family.log_density, logs, given)[:, 0]
        assert own[inside] == pytest.approx(log_densities[inside], abs=1e-9, rel=0)
    # What is left out must lie beyond a time whose probability was found to be under 1e-300.
    early, late = times[hazards < 1e-300].max(initial=-math.inf), times[hazards > 691].min(initial=math.inf)
    checked = np.flatnonzero((early < times) & (times < late))
    assert checked.size >= 12
    for place in checked:
        found = math.log(-math.expm1(-hazards[place])), -hazards[place], log_densities[place]
        assert found == pytest.approx(exact(printed, times[place]), abs=1e-9, rel=0), times[place]
    for time, hazard in zip(quantiles, wanted[:, 0], strict=True):
        if 1e-300 < abs(time) < 1e300 and min(time - low, high - time) > 1e-6 * abs(time):
            assert exact(printed, time)[int(hazard > 1)] == pytest.approx(
                -hazard if hazard > 1 else math.log(-math.expm1(-hazard)), abs=1e-7
            )


@pytest.mark.parametrize("name", LITERATURE)
def test_draws_follow_the_cdf(name):
    printed = LITERATURE[name]
    lives = draw(study_of(printed, 20_000), 1).data_set(0).lower
    assert stats.kstest(cdf_of(printed)(lives, printed.truth), "uniform").pvalue > 1e-3 / len(LITERATURE)


def maximum_by_scipy(printed, times):
    cdf, low, high = cdf_of(printed), *printed.ends(printed.truth)

    def cost(point):
        values = dict(zip(printed.truth, point, strict=True))
        start = printed.ends(values)[0]
        steps = 1e-3 * np.minimum(np.minimum(times - start, high - times), times.std())
        near = [cdf(times + side * steps, values) for side in (-2, -1, 1, 2)]
        total = -np.log((near[0] - 8 * near[1] + 8 * near[2] - near[3]) / (12 * steps)).sum()
        return total if np.isfinite(total) and start < times.min() else np.inf

    with np.errstate(all="ignore"):
        found = optimize.minimize(
            cost, list(printed.truth.values()), method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9}
        )
    assert found.success and low < high
    return dict(zip(printed.truth, found.x, strict=True))


@pytest.mark.parametrize("name", LITERATURE)
def test_the_mle_is_scipy_s_in_any_unit_of_time(name):
    printed = LITERATURE[name]
    times = draw(study_of(printed, 200), 1).data_set(0).lower
    best = maximum_by_scipy(printed, times)
    for unit in (1e-3, 1, 1e6) if printed.units else (1,):
        found = fitted(
            times * unit, {"estimator": "mle"}, printed.truth, "printed", families={"printed": printed.table}
        )
        wanted = printed.in_unit(best, unit) if printed.units else best
        assert {key: found["mle", key].estimate for key in wanted} == pytest.approx(wanted, rel=1e-4), unit


@pytest.mark.parametrize("name", LITERATURE)
def test_quadrature_and_metropolis_agree(name):
    printed = LITERATURE[name]
    prior = {key: "normal(0, 3)" if key in (printed.ranges or ()) else "gamma(2, 1)" for key in printed.truth}
    method = {"prior": prior, "rules": ["mean"], "interval": "equal-tailed"}
    grid, chain = (
        study_of(printed, 40, method | own) for own in ({"estimator": "quadrature"}, {"estimator": "metropolis"})
    )
    batch = draw(grid, 2)
    integrated, sampled = estimates(grid, batch), estimates(chain, batch)
    for key, wanted in integrated.items():
        found, error = sampled[key], wanted["sd"] / np.sqrt(sampled[key]["ess"])
        assert set(found["status"]) == set(wanted["status"]) == {"ok"}
        assert np.all(np.abs(found["estimate"] - wanted["estimate"]) < 4.5 * error), key
        assert found["sd"] == pytest.approx(wanted["sd"], rel=0.15), key
