import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from simstudy.fitting import nonparametric as module
from simstudy.fitting.nonparametric import nonparametric, turnbull

INF = np.inf


def columns(rows):
    return np.array(rows, dtype=float).T


def reliability(steps, times):
    return np.concatenate([[1.0], steps.reliability])[np.searchsorted(steps.right, times, side="right")]


@given(st.lists(st.tuples(st.integers(1, 8), st.booleans(), st.integers(1, 5)), min_size=1, max_size=15))
@pytest.mark.parametrize("estimator", [nonparametric, turnbull])
def test_right_censored_data_matches_scipy(estimator, rows):
    time, failed, count = columns(rows)
    units = stats.CensoredData.right_censored(*(np.repeat(each, count.astype(int)) for each in (time, 1 - failed)))
    steps = estimator(time, np.where(failed, time, INF), count)
    assert_allclose(reliability(steps, time), stats.ecdf(units).sf.evaluate(time), atol=1e-7)


def test_grouped_data_gives_the_life_table():
    # 2 of 10 fail, 3 leave; then 1 of 5 fails, and 4 leave.
    steps = nonparametric(*columns([(0, 1, 2), (1, INF, 3), (1, 2, 1), (2, INF, 4), (2, 3, 0)]))
    assert (steps.name, steps.left.tolist(), steps.right.tolist()) == ("Turnbull", [0, 1], [1, 2])
    assert_allclose(steps.reliability, [0.8, 0.8 * 0.8], atol=1e-8)


def test_one_inspection_each_pools_adjacent_violators():
    # 1/4, 3/4, 1/4 and 9/10 had failed; the middle two pool to 4/8.
    rows = [(0, 1, 1), (1, INF, 3), (0, 2, 3), (2, INF, 1), (0, 3, 1), (3, INF, 3), (0, 4, 9), (4, INF, 1)]
    steps = turnbull(*columns(rows))
    assert steps.right.tolist() == [1, 2, 4]
    assert_allclose(steps.reliability, [0.75, 0.5, 0.1], atol=1e-8)


def test_mixed_data_matches_r():
    # survival 3.5-3: survfit(Surv(lower, upper, type = "interval2") ~ 1, weights = count), whose EM stops early.
    lower, upper = [0, 0, 2, 3, 4, 5, 5, 7, 8, 6], [3, 5, 6, 3, 9, INF, 8, 7, INF, 11]
    steps = turnbull(*np.array([lower, upper, [2, 1, 3, 1, 2, 4, 2, 1, 2, 1]], dtype=float))
    assert steps.right.tolist() == [3, 6, 7, 9]
    assert_allclose(steps.reliability, [0.693676, 0.495114, 0.240056, 0], atol=5e-4)


def test_a_self_consistent_curve_is_not_taken_for_the_maximum():
    # Masses (1/2, 0, 1/2) are a fixed point of EM too, but p1 (p1 + p2)^2 (p2 + p3)^2 p3 peaks at thirds.
    steps = turnbull(*columns([(0, 1, 1), (1, 3, 1), (1, 3, 1), (0, 2, 1), (0, 2, 1), (2, 3, 1)]))
    assert_allclose(steps.reliability, [2 / 3, 1 / 3, 0], atol=1e-8)


@given(st.lists(st.tuples(st.integers(1, 6), st.sampled_from([0, 1, 2, 4, INF]), st.integers(1, 9)), min_size=1))
def test_no_distribution_is_more_likely(rows):
    lower, width, count = columns(rows)
    upper = lower + width
    grid = np.arange(0.5, 12, 0.5)
    inside = ((lower[:, None] < grid) & (grid <= upper[:, None])) | (grid == upper[:, None])
    rival = optimize.minimize(
        lambda mass: -count @ np.log(inside @ mass) + count.sum() * mass.sum(),
        np.full(len(grid), 1 / len(grid)),
        bounds=[(1e-12, 1)] * len(grid),
    ).x
    steps = turnbull(lower, upper, count)
    ours = np.diff(1 - reliability(steps, grid[:-1]), prepend=0, append=1)
    assert steps.converged
    assert count @ np.log(inside @ ours) >= count @ np.log(inside @ rival / rival.sum()) - 1e-6


def test_a_large_mixed_sample_converges_near_the_truth(monkeypatch):
    rng = np.random.default_rng(7)
    life, visit = rng.weibull(1.5, 20_000), rng.uniform(0, 2, 20_000)
    lower, upper = np.where(life < visit, 0, visit), np.where(life < visit, visit, INF)
    lower[:2_000] = upper[:2_000] = life[:2_000]
    steps = turnbull(lower, upper, np.ones(20_000))
    assert steps.converged
    # The Kolmogorov-Smirnov 99% bound for the 2,000 exact times alone.
    assert np.abs(steps.reliability - np.exp(-(steps.right**1.5))).max() < 1.63 / np.sqrt(2_000)
    monkeypatch.setattr(module, "MAX_ITERATIONS", 2)
    assert not turnbull(lower, upper, np.ones(20_000)).converged


def test_a_few_failures_among_very_many():
    steps = turnbull(*columns([(0, 1, 1), (0, 2, 2), (1, 2, 1), (2, INF, 1e10)]))
    assert steps.converged
    assert_allclose(1 - steps.reliability, [2e-10, 4e-10], rtol=1e-4)
