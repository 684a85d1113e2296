"""The Weibull posterior of Type-II data on a NumPy grid, batched over replications.

The grid is centred on each data set's MLE and stretched by sinh to reach the tails. Sums over units are taken once
per shape, not per node, and the marginals are interpolated by splines, so that few nodes are needed.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit

from benchmarks.studies import LEVEL, PRIOR_RATE, PRIOR_SHAPE
from simstudy.arrays import Floats

_STRETCH = 2.0
_BATCH_NUMBERS = 2**17


class Grid(NamedTuple):
    shapes: int
    scales: int
    reach: float
    """In standard errors: half as far for the shape, whose tails are lighter."""
    fine: int | None
    """The points at which a marginal is interpolated. None makes a plain grid: even steps, and no splines."""


class _Axis:
    def __init__(self, nodes: int, reach: float, fine: int | None) -> None:
        stretch = _STRETCH if fine else 1e6
        end = np.arcsinh(reach / stretch)
        coarse, dense = np.linspace(-end, end, nodes), np.linspace(-end, end, fine or nodes)
        self.offsets, self.weights = stretch * np.sinh(coarse), np.cosh(coarse)
        self.fine_offsets, self.fine_weights = stretch * np.sinh(dense), np.cosh(dense)
        self.spline = CubicSpline(coarse, np.eye(nodes))(dense).T.copy() if fine else None
        self.tails = (1 - LEVEL) * expit(np.linspace(-6, 3, max(8, dense.size // 8)))

    def describe(self, density: Floats, centre: Floats, error: Floats) -> Floats:
        """Mean, standard deviation and shortest interval, from the density of the log [data set, node]."""
        mass, values = density * self.weights, np.exp(centre + error * self.offsets)
        mass /= mass.sum(axis=1, keepdims=True)
        mean = (mass * values).sum(axis=1)
        sd = np.sqrt((mass * values**2).sum(axis=1) - mean**2)

        logs, heights = centre + error * self.fine_offsets, np.log(density + 1e-300)
        heights = heights if self.spline is None else heights @ self.spline
        mass = np.exp(heights) * self.fine_weights
        below = mass.cumsum(axis=1) - mass / 2
        # Shifting each row up by its number lets one call interpolate them all.
        rows = np.arange(len(mass))
        below = (below / below[:, -1:] + 2 * rows[:, None]).ravel()
        shares = np.stack([self.tails, self.tails + LEVEL])[:, None] + 2 * rows[:, None]
        ends = np.interp(shares, below, logs.ravel())
        lower_height, upper_height = np.interp(shares, below, heights.ravel()) - ends
        gap = lower_height - upper_height  # 0 for the shortest interval
        after = (gap < 0).sum(axis=1).clip(1, self.tails.size - 1)
        part = gap[rows, after - 1] / (gap[rows, after - 1] - gap[rows, after])
        return np.vstack([mean, sd, np.exp((1 - part) * ends[:, rows, after - 1] + part * ends[:, rows, after])])


def _centres(logs: Floats, counts: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Rough MLEs of the log shape and log scale, each with its standard error."""
    failures, average = logs.shape[1], logs.mean(axis=1)
    shape = 1 / logs.std(axis=1)
    for _ in range(3):
        powers = np.exp(shape[:, None] * logs)
        total, first, second = powers @ counts, (powers * logs) @ counts, (powers * logs**2) @ counts
        middle, log_scale = first / total, np.log(total / failures) / shape
        curvature = 1 / shape**2 + second / total - middle**2
        shape = shape * np.exp((1 / shape + average - middle) / (curvature * shape))
    shape_error = 1 / (shape * np.sqrt(failures * curvature))
    return np.log(shape), shape_error, log_scale, np.hypot(failures**-0.5 / shape, (middle - log_scale) * shape_error)


def integrate(times: Floats, n: int, grid: Grid) -> Floats:
    """[mean, sd, lower, upper; shape, scale; data set], from the sorted failure times [data set, failure]."""
    shapes, scales = _Axis(grid.shapes, grid.reach / 2, grid.fine), _Axis(grid.scales, grid.reach, grid.fine)
    failures, found = times.shape[1], []
    counts = np.append(np.ones(failures - 1), 1 + n - failures)
    batch = max(1, _BATCH_NUMBERS // (grid.shapes * grid.scales))
    for start in range(0, len(times), batch):
        logs = np.log(times[start : start + batch])
        shape_centre, shape_error, scale_centre, scale_error = (each[:, None] for each in _centres(logs, counts))
        x, y = shape_centre + shape_error * shapes.offsets, scale_centre + scale_error * scales.offsets
        shape = np.exp(x)
        last = logs[:, -1:]
        log_sums = shape * last + np.log(np.exp(shape[:, :, None] * (logs - last)[:, None]) @ counts)
        by_shape = (failures + PRIOR_SHAPE) * x + shape * (logs.sum(axis=1, keepdims=True) - PRIOR_RATE)
        by_shape -= failures * log_sums
        by_scale = PRIOR_SHAPE * y - PRIOR_RATE * np.exp(y)
        # With z the log of the total cumulative hazard, all that joins the two axes is exp(failures z - exp(z)).
        z = np.stack([log_sums, -shape], axis=2) @ np.stack([np.ones_like(y), y], axis=1)
        joint = np.exp(z.clip(-300 / failures, 6, out=z))  # beyond these it is nothing, and underflow is slow
        np.subtract(np.multiply(z, failures, out=z), joint, out=joint)
        np.exp(joint, out=joint)
        by_shape, by_scale = (np.exp(own - own.max(axis=1, keepdims=True)) for own in (by_shape, by_scale))
        of_shape = by_shape * (joint @ (by_scale * scales.weights)[:, :, None])[:, :, 0]
        of_scale = by_scale * ((by_shape * shapes.weights)[:, None] @ joint)[:, 0]
        both = (
            shapes.describe(of_shape, shape_centre, shape_error),
            scales.describe(of_scale, scale_centre, scale_error),
        )
        found.append(np.stack(both, axis=1))
    return np.concatenate(found, axis=2)
