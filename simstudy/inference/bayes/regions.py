"""The highest-density region for two parameters."""

import math
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.inference.bayes.clouds import Cloud
from simstudy.inference.bayes.posterior import Posterior
from simstudy.inference.bayes.proposals import LONG_TAIL, NEAR_NORMAL, drawn_out
from simstudy.inference.bayes.refinement import Laid
from simstudy.inference.problem import Problem
from simstudy.model.functionals import ParameterValues
from simstudy.model.targets import Target
from simstudy.numerics import vector
from simstudy.numerics.roots import solve_rising
from simstudy_kernels.density.layout import OF_COORDINATES, OF_VALUES
from simstudy_kernels.posterior.grid import add_excess, mass_below

_NEAR_NORMAL = 0.25  # for a normal density, area times threshold is -(1 - level) log(1 - level)
_HIGH_LEVEL = 0.97  # above it the edge lies out where the nodes are sparse


@dataclass(frozen=True)
class Region:
    heights: Floats
    """At the nodes or draws: the log density of the two parameters, not normalised."""
    threshold: Floats
    area: Floats
    awkward: Flags | bool = False
    """Whether the density is so far from normal at the edge that the area should be confirmed on a finer grid."""


def _change_of_form(values: ParameterValues, target: Target) -> Floats | float:
    """What the log density gains when the target names the location in another form than the prior does."""
    own, forms = values.parameterisation.form, values.parameterisation.family.forms
    wanted = next((forms[name] for name in target.names if name in forms), own)
    if own is None or wanted is None or wanted == own:
        return 0.0
    log_slope = values.parameterisation.family.slope_sign * values.logs[values.parameterisation.slope]
    return values.location(own) - values.location(wanted) + (own.stretched - wanted.stretched) * log_slope


def _heights(
    problem: Problem, lanes: Integers, target: Target, points: Floats, density: Floats, logs: Floats
) -> Floats:
    """From the log density of the coordinates at points [coordinate, point, lane], to that of the two parameters."""
    natural, working = (
        problem.evaluate(points, lanes, m, with_data=False, with_logs=False)[0] for m in (OF_VALUES, OF_COORDINATES)
    )
    heights = density + (natural - working).reshape(density.shape)
    return np.nan_to_num(heights + _change_of_form(problem.at(logs), target), nan=-np.inf, neginf=-np.inf)


def region_of_cloud(problem: Problem, cloud: Cloud, target: Target) -> Region:
    """For one lane. The area is the posterior mean of one over the density, within the region."""
    heights = _heights(problem, cloud.lanes, target, cloud.points, cloud.density, cloud.logs)
    order = np.argsort(-heights[:, 0], kind="stable")
    inside = order[: np.searchsorted(np.cumsum(cloud.weights[order, 0]), problem.plan.level) + 1]
    area = vector.total(cloud.weights[inside] * vector.exp(cloud.log_mass - heights[inside]))
    return Region(heights, heights[inside[-1]], area)


def find_region(posterior: Posterior, lanes: Integers, laid: Laid, target: Target) -> Region:
    problem, grid, level = posterior.problem, laid.grid, posterior.problem.plan.level
    points, weights = laid.rows.points, grid.bulk.reshape(-1, lanes.size)
    heights = _heights(problem, lanes, target, points, grid.density, laid.logs)
    flat, depth = heights.reshape(weights.shape), -math.log1p(-level)
    # The step at the region's edge is blurred over a node's width, so that the sum is smooth. The mass below a
    # height is close to exponential in it, so the blur multiplies it by a known factor, which is taken out.
    blur = np.minimum(0.9 * depth, math.sqrt(2 * depth) * grid.spacing)

    def miss(threshold: Floats, which: Integers) -> tuple[Floats, Floats]:
        everywhere, out = np.zeros(lanes.size), np.empty((2, lanes.size))
        everywhere[which] = threshold
        mass_below(flat, weights, everywhere, blur, out)
        rate = (out[1] / out[0])[which]
        x = np.nan_to_num(rate * blur[which]).clip(max=3.0) ** 2
        return vector.log(out[0, which] / (1 + x / 10 + x * x / 280)) + depth, rate

    threshold = solve_rising(miss, flat[grid.top_node, np.arange(lanes.size)] - depth, 1e-3)
    # Inside, the density is the threshold plus an excess that falls to 0 at the edge, and so sums accurately.
    excess = np.zeros(lanes.size)
    add_excess(flat, weights, threshold, blur, excess)
    axes = posterior.peaks.axes[lanes]
    log_mass = grid.log_mass + vector.log(axes[:, 0, 0] * axes[:, 1, 1])
    awkward = ~(np.abs((level - excess) / ((1 - level) * depth) - 1) < _NEAR_NORMAL)
    awkward |= drawn_out(posterior.extents[lanes], NEAR_NORMAL if level > _HIGH_LEVEL else LONG_TAIL)
    return Region(heights, threshold, (level - excess) * vector.exp(log_mass - threshold), awkward)


def true_heights(problem: Problem, truth: ParameterValues, target: Target) -> Floats:
    """Each data set's height at the true values of the two parameters."""
    lanes, logs = np.arange(len(problem.sample)), truth.converted(problem.plan.parameterisation)
    points = np.broadcast_to(logs[problem.coordinates.free, None], (2, 1, lanes.size))
    density, used = problem.plain().evaluate(points, lanes, OF_VALUES)
    return (density + _change_of_form(problem.at(used), target))[0]
