import numpy as np
import pytest
from scipy import stats

from drawing import draw, estimates, fitted, one_cell, rows_of
from oracles import PARAMETERS, TRUTHS, Weighted, distribution, log_likelihood, weibull_log_likelihood

WEIBULL = {"family": "weibull", **TRUTHS["weibull"]}
RECIPROCAL = {"shape": "reciprocal", "scale": "reciprocal"}
ROWS = {"lower": [0, 1, 2, 1.4, 3], "upper": [1, 2, 3, 1.4, np.inf], "count": [3, 6, 4, 1, 4]}
TARGETS = {
    "shape": lambda shape, scale: shape,
    "scale": lambda shape, scale: scale,
    "theta": lambda shape, scale: scale**shape,
    "reliability(1)": lambda shape, scale: np.exp(-(scale**-shape)),
    "hazard(1)": lambda shape, scale: shape * scale**-shape,
    "quantile(0.1)": lambda shape, scale: scale * (-np.log(0.9)) ** (1 / shape),
}


def quadrature(prior, **settings):
    return {"estimator": "quadrature", "prior": prior, "rules": ["mean", "median"], **settings}


def lattice(first, second, size):
    """A Kronecker sequence on a rectangle: as even as a grid, but no two points share a coordinate."""
    shares = (np.arange(size)[:, None] + 0.5) * [1 / size, (5**0.5 - 1) / 2] % 1
    return first[0] + np.ptp(first) * shares[:, 0], second[0] + np.ptp(second) * shares[:, 1]


def assert_matches(found, target, exact, level=0.95):
    row = found["median", target]
    assert row.estimate == pytest.approx(exact.quantile(0.5), rel=2e-3)
    assert (row.lower, row.upper) == pytest.approx(exact.shortest(level), rel=2e-3, abs=1e-3 * row.estimate)
    assert exact.cdf(row.upper) - exact.cdf(row.lower) == pytest.approx(level, abs=3e-4)


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        (
            {"shape": "gamma(2, 1)", "scale": "lognormal(1, 0.5)"},
            lambda a, s: stats.gamma.pdf(a, 2) * stats.lognorm.pdf(s, 0.5, scale=np.e),
        ),
        (
            {"shape": "uniform(1, 2.2)", "scale": "reciprocal(upper=2.6)"},
            lambda a, s: (a > 1) * (a < 2.2) * (s < 2.6) / s,
        ),
        (
            {"shape": "normal(2, 0.4)", "theta": "inverse_gamma(4, 12)"},
            lambda a, s: stats.norm.pdf(a, 2, 0.4) * stats.invgamma.pdf(s**a, 4, scale=12) * a * s ** (a - 1),
        ),
        (
            {"shape": "exponential(scale=3)", "scale": "gamma(shape, scale=2, upper=3)"},
            lambda a, s: (
                stats.expon.pdf(a, scale=3) * stats.gamma.pdf(s, a, scale=2) * (s < 3) / stats.gamma.cdf(3, a, scale=2)
            ),
        ),
        (
            {"shape": "uniform(0.5, scale)", "scale": "gamma(20, 8)"},
            lambda a, s: stats.gamma.pdf(s, 20, scale=1 / 8) * (a > 0.5) * (a < s) / (s - 0.5),
        ),
        (
            {"shape": "normal(scale, 1.5, upper=3)", "scale": "gamma(20, 8)"},
            lambda a, s: stats.gamma.pdf(s, 20, scale=1 / 8) * stats.truncnorm.pdf(a, -s / 1.5, (3 - s) / 1.5, s, 1.5),
        ),
    ],
    ids=[
        "independent",
        "bounded",
        "theta",
        "dependent and truncated",
        "a bound that is a parameter",
        "dependent normal",
    ],
)
def test_two_parameters_match_brute_force(prior, density):
    box = (-1.6, 1.9), (-0.4, 3.0)
    for size in (20_011, 1_000_003):  # the first finds the bulk, and the second fills it
        corners, points = box, lattice(*box, size)
        shape, scale = np.exp(points)
        with np.errstate(all="ignore"):
            logs = weibull_log_likelihood(*points, ROWS) + np.log(density(shape, scale) * shape * scale)
        logs = np.nan_to_num(logs, nan=-np.inf, neginf=-np.inf)
        bulk = np.array(points)[:, logs > logs.max() - 20]
        box = np.column_stack([bulk.min(axis=1) - 0.05, bulk.max(axis=1) + 0.05])
    found = fitted(
        ROWS, quadrature(prior, rules=["mean", "median", "linex(0.5)", "entropy(2)"]), [*TARGETS, "joint(scale, shape)"]
    )
    for target, function in TARGETS.items():
        exact = Weighted(function(shape, scale), logs)
        assert_matches(found, target, exact)
        wanted = {
            "mean": exact.mean(),
            "linex(0.5)": -2 * np.log(exact.mean(lambda g: np.exp(-0.5 * g))),
            "entropy(2)": exact.mean(lambda g: g**-2) ** -0.5,
        }
        for rule, value in wanted.items() if target in ("shape", "reliability(1)", "hazard(1)") else ():
            row = found[rule, target]
            assert row.estimate == pytest.approx(value, rel=2e-4)
            assert row.risk == pytest.approx(exact.mean(lambda g, value=value: (g - value) ** 2), rel=2e-3)
    order = np.argsort(np.log(shape * scale) - logs)
    inside = order[np.cumsum(np.exp(logs[order])) < 0.95 * np.exp(logs).sum()]
    area = (shape * scale)[inside].sum() * np.ptp(corners, axis=1).prod() / shape.size
    assert found["region", "joint(scale, shape)"].area == pytest.approx(area, rel=0.01)


@pytest.mark.parametrize("family", TRUTHS)
def test_one_parameter_of_any_family_matches_brute_force(family):
    free = PARAMETERS[family][0]
    known = {name: value for name, value in TRUTHS[family].items() if name != free}
    values = np.linspace(0.02, 9, 40_001)
    frozen = distribution(family, **known, **{free: values})
    logs = log_likelihood(frozen, ROWS) + stats.gamma.logpdf(values, 3, scale=0.5)
    found = fitted(
        ROWS,
        quadrature({free: "gamma(3, 2)"}, known=known),
        [free, "reliability(0.8)", "quantile(0.2)"],
        family,
        level=0.9,
    )
    for target, g in ((free, values), ("reliability(0.8)", frozen.sf(0.8)), ("quantile(0.2)", frozen.ppf(0.2))):
        assert_matches(found, target, Weighted(g, logs), 0.9)
        assert found["mean", target].estimate == pytest.approx(Weighted(g, logs).mean(), rel=2e-4)


@pytest.mark.parametrize("failures", [2, 3, 8])
def test_few_failures_match_the_posterior_with_the_scale_integrated_out(failures):
    targets = ["shape", "reliability(1)"]
    study = one_cell(
        WEIBULL | {"scheme": "type-2", "n": 20, "failures": failures},
        quadrature(RECIPROCAL, interval="equal-tailed"),
        targets,
    )
    batch = draw(study, 5)
    found = estimates(study, batch)
    log_shapes = np.linspace(-22, 9, 20_001)
    for i in range(5):
        rows, shapes = rows_of(batch, i), np.exp(log_shapes)
        logs = np.log(rows["lower"])
        log_sums = shapes * logs.max() + np.log(np.exp(shapes[:, None] * (logs - logs.max())) @ rows["count"])
        density = (failures - 1) * log_shapes + shapes * logs[:failures].sum() - failures * log_sums
        row, weights = found["median", "shape"], np.exp(density - density.max())
        assert [row[name][i] for name in ("lower", "estimate", "upper")] == pytest.approx(
            Weighted(shapes, density).quantile([0.025, 0.5, 0.975]), rel=2e-3
        )
        # Given the shape, the rate is gamma.
        for name, share in (("lower", 0.975), ("estimate", 0.5), ("upper", 0.025)):
            with np.errstate(all="ignore"):
                scaled = -np.log(found["median", "reliability(1)"][name][i]) * np.exp(log_sums)
            if np.isfinite(scaled[0]):
                assert weights @ stats.gamma.cdf(scaled, failures) / weights.sum() == pytest.approx(share, abs=2e-4)


def test_a_mean_that_rests_on_the_far_tail_is_undefined_but_keeps_its_interval():
    rows = {"lower": [1.0, 2, 4, 4], "upper": [1.0, 2, 4, np.inf], "count": [1, 1, 1, 10]}
    found = fitted(rows, quadrature(RECIPROCAL), ["scale"])
    mean, median = found["mean", "scale"], found["median", "scale"]
    assert (mean.status, median.status) == ("undefined", "ok")
    assert np.isnan([mean.estimate, median.sd]).all()
    assert mean.upper == median.upper > median.estimate


@pytest.mark.parametrize("estimator", ["quadrature", "metropolis"])
@pytest.mark.parametrize(
    ("rows", "prior", "proper"),
    [
        ([(2, 2, 1), (5, np.inf, 9)], RECIPROCAL, False),
        ([(2, 2, 1), (3, 3, 1), (5, np.inf, 9)], RECIPROCAL, True),
        ([(2, 2, 3)], RECIPROCAL, False),
        ([(1, 3, 3), (2, 4, 3)], RECIPROCAL, False),
        ([(0, 1, 4), (1, 2, 1), (2, np.inf, 5)], RECIPROCAL, False),
        ([(0, 1, 4), (1, 2, 2), (2, np.inf, 5)], RECIPROCAL, True),
        ([(5, np.inf, 9)], {"shape": "gamma(2, 1)", "scale": "reciprocal"}, False),
        ([(5, np.inf, 9)], {"shape": "gamma(2, 1)", "scale": "gamma(2, 0.1)"}, True),
        ([(0, 1, 4), (1, np.inf, 5)], {"shape": "gamma(1, 1)", "scale": "gamma(1, 1)"}, True),
        ([(1, 3, 3), (2, 4, 3)], {"shape": "reciprocal(upper=50)", "scale": "reciprocal"}, True),
    ],
)
def test_propriety_follows_the_theory(estimator, rows, prior, proper):
    # Under reciprocal priors the density of log(shape) is shape^(m - 1) near 0, for m bracketed failures.
    rows = dict(zip(("lower", "upper", "count"), np.array(rows, float).T, strict=True))
    long_enough = {"iterations": 100_000} if estimator == "metropolis" else {}  # some of these are funnels
    found = fitted(rows, quadrature(prior, estimator=estimator, **long_enough), ["shape"])
    assert found["median", "shape"].status == ("ok" if proper else "improper")


def test_a_mode_at_a_priors_bound_is_that_bound():
    found = fitted(ROWS, quadrature({"shape": "uniform(0.2, 1)"}, known={"scale": 2.0}, rules=["mode"]), ["shape"])
    assert (found["mode", "shape"].estimate, found["mode", "shape"].upper) == pytest.approx((1, 1), rel=1e-5)


def test_equal_tailed_intervals_cover_exactly_for_type_2_data():
    method = quadrature(RECIPROCAL, interval="equal-tailed", rules=["median"], level=0.8)
    study = one_cell(
        WEIBULL | {"scheme": "type-2", "n": 10, "failures": 5}, method, ["shape", "scale", "quantile(0.1)"]
    )
    for columns in estimates(study, draw(study, 4000)).values():
        assert columns["covered"].mean() == pytest.approx(0.8, abs=4 * np.sqrt(0.16 / 4000))
