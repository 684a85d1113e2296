"""A grid reads the data once a row where the hazard is proportional along it, and at every node where it is not."""

import numpy as np
import pytest
from scipy import stats

from drawing import draw, fitted, one_cell
from simstudy.inference.bayes.rows import Condenser, Rows
from simstudy.inference.problem import Problem
from simstudy.spec.design import read_design
from simstudy.spec.methods import read_plan
from simstudy_kernels.density.layout import LIKELIHOOD, OF_COORDINATES

GAMMA = "gamma(2, 1)"
WEIBULL = {"family": "weibull", "shape": 1.5, "scale": 2.0}
TYPE_2 = {"scheme": "type-2", "n": 20, "failures": 14}
BOTH = {"prior": {"shape": GAMMA, "scale": GAMMA}}
BURR = {"family": "burr12", "shape": 2.0, "power": 1.5, "scale": 1.0}
LANES = np.arange(9)
CASES = {
    "scale": (WEIBULL | TYPE_2, BOTH, True),
    "rate": (WEIBULL | TYPE_2, {"prior": {"shape": GAMMA, "rate": "lognormal(0, 2)"}}, True),
    "bounded": (WEIBULL | TYPE_2, {"prior": {"shape": GAMMA, "theta": "uniform(1, 9)"}}, True),
    "known shape": (WEIBULL | TYPE_2, {"known": ["shape"], "prior": {"scale": GAMMA}}, True),
    "few failures or none": (WEIBULL | {"scheme": "type-1", "n": 5, "end_time": 0.7}, BOTH, True),
    "late entries": (WEIBULL | {"scheme": "complete", "n": 12, "entry": "uniform(0, 1)"}, BOTH, True),
    "own density": (BURR | TYPE_2, {"known": ["scale"], "prior": {"shape": GAMMA, "power": GAMMA}}, True),
    "not proportional": (BURR | TYPE_2, {"known": ["power"], **BOTH}, False),
    "known scale": (WEIBULL | TYPE_2, {"known": ["scale"], "prior": {"shape": GAMMA}}, False),
    "intervals": (WEIBULL | {"scheme": "grouped", "n": 30, "intervals": 4, "width": 0.5}, BOTH, False),
}


def problem_of(data, method):
    study = one_cell(data, {"estimator": "quadrature", **method})
    plan = read_plan(study.methods[0], read_design(data, study.context), study.context)
    return Problem(plan, draw(study, LANES.size).data)


def rows_of(problem, reach=1.5):
    free, rng = len(problem.coordinates), np.random.default_rng(1)
    outer, along = (np.linspace(-reach, reach, size)[:, None] + rng.normal(0, 0.1, LANES.size) for size in (11, 6))
    return Rows(2, outer, 0.3 * outer, along) if free == 2 else Rows(1, 0 * outer[:1], 0 * outer[:1], along)


@pytest.mark.parametrize("case", CASES)
def test_rows_have_the_densities_of_their_nodes(case):
    data, method, proportional = CASES[case]
    problem = problem_of(data, method)
    condenser, rows = Condenser(problem), rows_of(problem)
    assert (condenser.serves(rows, LANES) == proportional).all()
    density, logs = condenser.evaluate(rows, LANES, OF_COORDINATES)
    wanted, wanted_logs = problem.evaluate(rows.points, LANES, OF_COORDINATES)
    np.testing.assert_allclose(density, wanted, rtol=1e-12, atol=1e-12)
    np.testing.assert_array_equal(logs, wanted_logs)


def test_rows_beyond_floating_point_leave_their_neighbours_bits_alone():
    problem = problem_of(WEIBULL | TYPE_2, BOTH)
    condenser, rows = Condenser(problem), rows_of(problem)
    rows.outer[-1, 2] = rows.outer[3, 5] = 9.0  # a shape at which H overflows: on the outline, and within it
    rows.shear[3, 7] = -800.0
    with np.errstate(invalid="ignore"):
        together = condenser.evaluate(rows, LANES, LIKELIHOOD)[0]
        alone = [condenser.evaluate(rows.take(lane == LANES), LANES[[lane]], LIKELIHOOD)[0] for lane in LANES]
    np.testing.assert_array_equal(together, np.hstack(alone))
    np.testing.assert_allclose(together, problem.density(rows.points, LANES, LIKELIHOOD), rtol=1e-12)


@pytest.mark.parametrize("unit", [1.0, 1e9])
def test_a_hazard_that_is_proportional_only_at_some_times(unit):
    """The second term is nothing beside the first in units of 1, and as large in units of 1e9."""
    times = unit * np.array([0.3, 0.5, 0.8, 0.9, 1.2, 1.4])
    family = {"parameters": ["rate"], "cumulative_hazard": "rate * t + (t / 1e9)^3"}
    method = {"estimator": "quadrature", "prior": {"rate": f"gamma(2, {unit})"}}
    found = fitted({"lower": times, "upper": times}, method, ["rate"], "worn", families={"worn": family})
    rates = np.geomspace(1e-6, 20, 4001) / unit
    weights = stats.gamma.pdf(rates * unit, 2) * rates * np.exp(-rates * times.sum())
    weights *= np.prod(unit * (rates + 3 * times[:, None] ** 2 / 1e27), axis=0)
    assert found["mean", "rate"].estimate == pytest.approx(np.average(rates, weights=weights), rel=2e-5)
