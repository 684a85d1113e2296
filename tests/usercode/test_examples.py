"""The studies under examples/, against answers from theory and SciPy."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import simstudy

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(name, tmp_path, replications):
    return simstudy.run(EXAMPLES / name / "study.toml", tmp_path / "out", replications=replications, jobs=1)


def measured(results, query):
    (row,) = results.summary().query(query).itertuples()
    return pytest.approx(row.value, abs=4 * row.mcse)


def test_rank_regression_beside_maximum_likelihood(tmp_path):
    results = run("rank-regression", tmp_path, 1000)
    data, found = simstudy.replay(results, cell="n=10", replication=5)
    found, times = found.set_index(["method", "target"])["estimate"], np.sort(data["lower"])
    line = stats.linregress(stats.gumbel_l.ppf((np.arange(1, 11) - 0.3) / 10.4), np.log(times))
    assert (found["ranks", "shape"], found["ranks", "scale"]) == pytest.approx((1 / line.slope, np.exp(line.intercept)))

    # The regression is linear in the log order statistics, whose means give that of log(scale) exactly.
    ranks = np.arange(1, 11)
    means = [stats.beta(rank, 11 - rank).expect(stats.gumbel_l.ppf) / 2 + np.log(100) for rank in ranks]
    expected = stats.linregress(stats.gumbel_l.ppf((ranks - 0.3) / 10.4), means).intercept
    rows = results.replications().query("method == 'ranks' and target == 'scale'")
    rows = rows[rows["cell"] == results.summary().query("n == 10")["cell"].iloc[0]]
    assert np.log(rows["estimate"]).mean() == pytest.approx(expected, abs=4 * np.log(rows["estimate"]).sem())

    # The first-order bias of the likelihood's shape is 1.3795 shape / n.
    assert measured(results, "n == 40 and method == 'mle' and target == 'shape' and measure == 'bias'") == 1.3795 / 20


def test_size_and_power_of_the_t_test(tmp_path):
    results = run("t-test", tmp_path, 3000)
    for n in (10, 40):
        critical, power = stats.t.ppf(0.975, n - 1), stats.nct(n - 1, 0.5 * np.sqrt(n))
        normal = f"n == {n} and skewness == 0 and measure == 'rejection'"
        assert measured(results, f"{normal} and mu == 0") == 0.05
        assert measured(results, f"{normal} and mu == 0.5") == power.sf(critical) + power.cdf(-critical)

    # A skewness of 2 is the exponential. A bare simulation, a hundred times as long, gives the test's true size.
    draws = np.random.default_rng(0).exponential(size=(300_000, 10))
    size = np.mean(np.abs(draws.mean(axis=1) - 1) / draws.std(axis=1, ddof=1) * np.sqrt(10) > stats.t.ppf(0.975, 9))
    assert measured(results, "n == 10 and skewness == 2 and mu == 0 and measure == 'rejection'") == size != 0.05


def test_a_gompertz_family_fitted_by_metropolis(tmp_path):
    def law(baseline, growth):
        return stats.gompertz(baseline / growth, scale=1 / growth)

    def log_likelihood(baseline, growth):
        own = law(np.expand_dims(baseline, -1), np.expand_dims(growth, -1))
        return np.where(failed, own.logpdf(times), own.logsf(times)) @ data["count"].to_numpy()

    results = run("gompertz", tmp_path, 100)
    data, found = simstudy.replay(results, cell="n=200", replication=0)
    found, times, failed = found.set_index(["method", "target"]), data["lower"].to_numpy(), data["upper"].notna()
    assert found["truth"]["mle", "reliability(2)"] == pytest.approx(law(0.1, 0.8).sf(2))
    assert stats.kstest(law(0.1, 0.8).cdf(times[failed]) / law(0.1, 0.8).cdf(3.5), "uniform").pvalue > 1e-3

    best = optimize.minimize(lambda logs: -log_likelihood(*np.exp(logs)), np.log([0.1, 0.8])).x
    assert found["estimate"]["mle"][["baseline", "growth"]].tolist() == pytest.approx(np.exp(best), rel=1e-4)

    axes = {"baseline": np.linspace(0.02, 0.25, 120), "growth": np.linspace(0.3, 1.4, 120)}
    baseline, growth = np.meshgrid(*axes.values(), indexing="ij")
    heights = log_likelihood(baseline, growth) - 2 * baseline - growth
    posterior = np.exp(heights - heights.max())
    for other, name in enumerate(("growth", "baseline")):
        marginal, chain = posterior.sum(axis=other) / posterior.sum(), found.loc["bayes", name]
        median = np.interp(0.5, marginal.cumsum() - marginal / 2, axes[name])
        assert chain["estimate"] == pytest.approx(median, abs=4 * 1.25 * chain["sd"] / np.sqrt(chain["ess"]))
