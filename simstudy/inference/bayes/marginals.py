"""A target's posterior as values at a grid's nodes, at weighted draws, or at a chain's."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from simstudy.arrays import Flags, Floats
from simstudy.inference.bayes.clouds import Cloud
from simstudy.inference.bayes.grid import Grid
from simstudy.inference.bayes.mesh import Mesh
from simstudy.model.links import Link
from simstudy.numerics import vector
from simstudy_kernels.math import links
from simstudy_kernels.posterior import expectations, marginal_cdf, quantiles
from simstudy_kernels.posterior.weighted_quantiles import BATCH, Ladder, sorting_keys, weighted_quantiles

_MOST_SPREAD = 10.0  # draws carry a function whose mean square is at most this many times its squared mean
_GRID_TOLERANCES = np.array([[3e-4], [1e-2]])
"""How far the sums over a grid's core, and over a coarser grid, may miss. Its own error is then under 1e-4."""
_NEGLIGIBLE = 1e-5
_LOOSER_FOR_SD = 10.0


class _Nodes:
    """Expectations over values [node, lane], with each set of `weights`. The first set gives the answer."""

    def __init__(self, y: Floats, link: Link, weights: Floats, origin: Floats) -> None:
        """`origin` is a y amid the posterior."""
        self.y, self.link, self.weights, self._origin = vector.dense(y), link, weights, vector.dense(origin)

    @cached_property
    def _g(self) -> Floats:
        return self.link.natural(self.y)

    def _trusted(self, values: Floats, unit: Floats, spread: Floats | float) -> Floats:
        """The first set's values, or NaN. `spread` is the averaged function's mean square over its squared mean."""
        return np.where(spread < _MOST_SPREAD, values[0], np.nan)

    def moments(self) -> tuple[Floats, Floats]:
        # Relative offsets keep the square of a tiny value from vanishing.
        logs, centre = self.link.code == links.EXPONENTIAL, self.link.natural(self._origin)
        first, second = out = np.zeros((2, len(self.weights), centre.size))
        values, origin, unit = (self.y, self._origin, centre) if logs else (self._g, centre, 1.0)
        expectations.moments(values, self.weights, origin, logs, np.empty(centre.size), out)
        means, sds = centre + unit * first, unit * np.sqrt(np.maximum(second - first**2, 0.0))
        if self.link.code == links.IDENTITY:  # a value near 0 is no measure of its own precision
            return self._trusted(means, sds[0], 1.0), self._trusted(sds, _LOOSER_FOR_SD * sds[0], 1.0)
        spread = 1 + (sds[0] / means[0]) ** 2
        return self._trusted(means, means[0], spread), self._trusted(sds, _LOOSER_FOR_SD * sds[0], spread)

    def _log_mean_exponential(self, values: Floats, factor: float) -> tuple[Floats, Floats]:
        """For each set of weights; and, for the first, the exponential's variance over its squared mean."""
        work, out = np.empty((3, values.shape[1])), np.zeros((3, len(self.weights), values.shape[1]))
        expectations.mean_exponential(values, self.weights, factor, work, out)
        mean, excess, squares = out
        variance = np.maximum(squares[0] - excess[0] ** 2, 0.0) / mean[0] ** 2
        return work[0] + np.where(mean > 0.5, vector.log1p(excess), vector.log(mean)), variance

    def linex(self, c: float) -> Floats:
        logs, variance = self._log_mean_exponential(self._g, -c)
        size = np.minimum(np.abs(logs[0]) + (np.sqrt(variance) if self.link.code == links.IDENTITY else 0.0), 1.0)
        return self._trusted(logs, size, 1 + (np.sqrt(variance) / size) ** 2) / -c

    def entropy(self, q: float) -> Floats:
        if self.link.code == links.IDENTITY:
            return np.full(self._origin.size, np.inf)
        logs, variance = self._log_mean_exponential(self.link.logarithm(self.y), -q)
        return vector.exp(self._trusted(logs, np.full_like(variance, min(abs(q), 1.0)), 1 + variance) / -q)


class DrawMarginal(_Nodes):
    def __init__(self, y: Floats, link: Link) -> None:
        super().__init__(y, link, np.empty((1, 0, y.shape[1])), y[0])

    def locate(self, shares: Sequence[float], level: float) -> Floats:
        (draws, lanes), ordered = self.y.shape, vector.transposed(self.y)
        ordered.sort(axis=1)
        # The k-th smallest of n draws has, on average, k / (n + 1) of the posterior below it.
        places = (np.array(shares) * (draws + 1) - 1).clip(0, draws - 1)
        below, part = places.astype(np.int64), places % 1
        rows = list(((1 - part) * ordered[:, below] + part * ordered[:, np.minimum(below + 1, draws - 1)]).T)
        if level:
            span = min(math.ceil(level * (draws + 1)), draws - 1)
            widths = self.link.natural(ordered[:, span:]) - self.link.natural(ordered[:, :-span])
            first = np.nan_to_num(widths, nan=np.inf, posinf=np.inf).argmin(axis=1)
            rows += [ordered[np.arange(lanes), first], ordered[np.arange(lanes), first + span]]
        return np.array(rows)


class CloudMarginal(_Nodes):
    def __init__(self, y: Floats, link: Link, cloud: Cloud) -> None:
        super().__init__(y, link, cloud.weights[None], y[cloud.top_node, np.arange(y.shape[1])])
        self._cloud = cloud

    def locate(self, shares: Sequence[float], level: float) -> Floats:
        y, weights = vector.transposed(self.y), self._cloud.weights_by_lane
        keys = np.empty(y.shape, np.int64)
        sorting_keys(y, keys)
        keys.sort(axis=1)
        out, batch = np.full((len(shares) + 2 * bool(level), len(y)), np.nan), max(len(shares), BATCH)
        ladder = Ladder(np.empty(y.shape[1]), np.empty(y.shape[1]), np.empty(batch), np.empty(batch, np.int64))
        wanted, disorder = np.array(shares, float), np.empty(len(y), np.int64)
        weighted_quantiles(y, weights, keys, self.link.code, wanted, level, ladder, out, disorder)
        if (close := disorder > 0).any():
            keys[close] = y[close].argsort(axis=1)
            weighted_quantiles(y, weights, keys, self.link.code, wanted, level, ladder, out, disorder)
        return out


def _jumps(y: Floats) -> Flags:
    """The nodes of a grid after which y leaps against the way that it moves on both sides, as it does over a pole."""
    found = np.zeros(y.shape, bool)
    for axis in (0, 1):
        steps = np.diff(np.moveaxis(y, axis, 0), axis=0)
        before, own, after = steps[:-2], steps[1:-1], steps[2:]
        np.moveaxis(found, axis, 0)[1:-2] |= (before * after > 0) & (own / (before + after) < -0.5)
    return found


class GridMarginal(_Nodes):
    def __init__(self, y: Floats, link: Link, grid: Grid) -> None:
        y = y.reshape(-1, y.shape[-1])
        super().__init__(y, link, grid.weights.reshape(-1, *y.shape), y[grid.top_node, np.arange(y.shape[1])])
        self.grid = grid
        self.awkward = np.zeros(y.shape[-1], bool)
        """Where `locate` asks for its answers to be confirmed on a finer grid."""

    @cached_property
    def singular(self) -> Flags:
        """Whether the target is infinite over part of the posterior, or jumps. No grid can follow it to that edge."""
        smooth = np.isfinite(self.y)
        if self.link.may_jump:
            smooth &= ~_jumps(self.y.reshape(self.grid.bulk.shape)).reshape(smooth.shape)
        if smooth.all():
            return np.zeros(self.y.shape[1], bool)
        return vector.total(np.where(smooth, 0.0, self.weights[0])) > _NEGLIGIBLE

    def _trusted(self, values: Floats, unit: Floats, spread: Floats | float) -> Floats:
        agree = np.abs(values[1:] - values[0]) <= _GRID_TOLERANCES * unit
        return np.where(agree.all(axis=0), values[0], np.nan)

    def locate(self, shares: Sequence[float], level: float) -> Floats:
        grid, lanes = self.grid, self.y.shape[1]
        y = self.y if np.isfinite(self.y).all() else np.nan_to_num(self.y, nan=1e5, posinf=1e5, neginf=-1e5)
        sums, by_row = np.zeros((len(quantiles.SUMS), lanes)), np.zeros((2, len(grid.bulk), lanes))
        quantiles.survey(grid.bulk, y.reshape(grid.bulk.shape), sums, by_row)
        if (sums[quantiles.WAY] == marginal_cdf.ROW_SUMS).all():
            logs = weights = targets = np.empty((0, 0, 0))
        else:
            logs, weights = grid.by_lane
            targets = vector.transposed(y).reshape(logs.shape)
        lines = marginal_cdf.Lines(
            vector.aligned(len(marginal_cdf.OF_A_NODE), 2 * len(y)),
            np.empty((2 * len(y), len(marginal_cdf.RUN)), np.int64),
            np.empty(len(marginal_cdf.FACTS)),
        )
        wanted, out = np.array(shares, float), np.full((len(shares) + 2 * bool(level), lanes), np.nan)
        quantiles.grid_quantiles(logs, weights, targets, sums, by_row, self.link.code, wanted, level, lines, out)
        self.awkward |= sums[quantiles.AWKWARD] > 0
        return out


def marginal_of(cloud: Cloud, y: Floats, link: Link) -> CloudMarginal | GridMarginal:
    return GridMarginal(y, link, cloud.grid) if isinstance(cloud, Mesh) else CloudMarginal(y, link, cloud)
