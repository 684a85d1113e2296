"""The conjugate estimator keeps the ends of its HPD intervals from block to block."""

import numpy as np
import pytest
from scipy import stats

from simstudy.inference.bayes import gammas


@pytest.mark.parametrize("most", [2, 100])
def test_kept_ends_are_right_and_owe_nothing_to_earlier_calls(monkeypatch, most):
    monkeypatch.setattr(gammas, "_MOST_KNOWN", most)
    shapes = 1.5 + np.arange(8.0)
    for power, level in (1.0, 0.95), (1.0, 0.8), (-2.0, 0.8):
        gammas._shortest_power(shapes[::2], power, level)
        ends = gammas._shortest_power(shapes, power, level)
        np.testing.assert_array_equal(ends, gammas._equal_density(shapes, shapes - power, level))
        np.testing.assert_allclose(np.diff(stats.gamma.cdf(np.exp(ends), shapes), axis=0), level, rtol=1e-9)
        np.testing.assert_allclose(*((shapes - power) * ends - np.exp(ends)), atol=1e-9)
