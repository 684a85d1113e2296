"""The search alone, on binomial counts from a known curve."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simstudy.solving.axis import Axis
from simstudy.solving.curve import Curve, Point, scan
from simstudy.solving.goals import Goal

NORMAL, GOAL = NormalDist(), Goal.read("rejection >= 0.8")


def searched(axis, point, replications):
    points, wanted = {}, scan(axis, replications)
    while wanted:
        points |= {value: point(value, count) for value, count in wanted.items()}
        curve = Curve(axis, points, replications)
        wanted = curve.wanted()
    return curve


def binomial(rng, chance):
    draws = {}

    def point(value, count):
        share = (draws.setdefault(value, rng.random(1000))[:count] < chance(value)).mean()
        return Point(count, *GOAL.margin(share, math.sqrt(share * (1 - share) / count), count))

    return point


@pytest.mark.parametrize("rising", [True, False])
def test_the_interval_holds_the_solution_at_about_its_level(rising):
    def chance(value):
        return NORMAL.cdf((value if rising else 6 / value) - 2)

    exact = 2 + NORMAL.inv_cdf(0.8) if rising else 6 / (2 + NORMAL.inv_cdf(0.8))
    rng = np.random.default_rng(0)
    curves = [searched(Axis("x", 0.5, 9.0, False), binomial(rng, chance), 1000) for _ in range(300)]
    held = [found.lower <= exact <= found.upper for found in map(Curve.crossing, curves)]
    assert 0.92 < np.mean(held) < 0.99
    assert np.mean([curve.turns() for curve in curves]) < 0.02


@given(st.integers(-50, 10**6), st.integers(1, 10**6), st.floats(0, 1), st.booleans(), st.booleans())
def test_an_exact_step_is_pinned_down(low, length, share, whole, rising):
    edge = low + (length - 1) * share + 0.5
    axis = Axis("x", low, low + length, whole)
    found = searched(axis, lambda value, count: Point(count, 1 if (value > edge) == rising else -1, 0), 100).crossing()
    assert found.rising == rising
    if whole:
        assert found[:3] == (math.floor(edge) + rising,) * 3
    else:
        assert found.lower <= edge <= found.upper < found.lower + 2e-4 * length


def test_a_measure_that_hugs_the_goal_leaves_the_interval_open():
    found = searched(Axis("n", 5, 500, True), lambda value, count: Point(count, 0.001, 0.01), 1000).crossing()
    assert (found.lower, found.upper) == (5, math.inf)
