"""A grid whose nodes move to where the density bends, for one data set in one or two coordinates.

Each row has nodes of its own, so a mesh follows a bent ridge, a funnel, the cliff that ends a plateau, or two modes.
Along a line, the nodes are a cubic B-spline of their number. The trapezoid rule then keeps its high order, and finer
meshes come from the same knots.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.inference.bayes.clouds import Cloud
from simstudy.inference.bayes.grid import Axis, Grid
from simstudy.inference.bayes.posterior import Posterior
from simstudy.numerics import vector
from simstudy_kernels.posterior.grid import BULK

_KNOTS = 65
_STEPS = {1: (8, 32, 128), 2: (2, 4, 8)}  # nodes from one knot to the next, by the number of coordinates
_MOST_PASSES = 16
_DEEPEST = BULK + 6  # a line ends one cell beyond this depth
# A cell's need for nodes: its change in the density's sixth root, its share of the mass, and its change in width.
_ROOT, _GRADING, _LEAST_NEED = 6.0, 0.15, 0.3
_EVEN, _LIVE = 2.0, 0.75  # knots are settled when no cell needs this many times the mean, and this share is in use
_SMOOTHINGS = 6
_SAME_HEIGHT = 0.5  # log-units
_RIM_SHARE, _SAME_MASS = 1e-6, 1e-3


@dataclass(frozen=True)
class Mesh(Cloud):
    """Its points are in rows."""

    rows: int
    log_widths: Floats

    @cached_property
    def grid(self) -> Grid:
        return Grid.weighing(*(each.reshape(self.rows, -1, 1) for each in (self.density, self.log_widths)))

    @property
    def sound(self) -> Flags:
        """Whether every other node gives much the same mass."""
        coarse = self.weights.reshape(self.rows, -1)[::2, ::2].sum(keepdims=True)[0] * 2 ** len(self.points)
        return np.abs(coarse - 1) < _SAME_MASS


def _spline(knots: Floats, steps: int) -> tuple[Floats, Floats]:
    """The nodes [node, line] and their log widths, with `steps` of them to each knot."""
    gaps = np.diff(knots, axis=0)
    gaps = np.concatenate([gaps[:1], gaps, gaps[-1:], gaps[-1:]])[:, None]
    before, own, after, t = gaps[:-2], gaps[1:-1], gaps[2:], (np.arange(steps) / steps)[:, None]
    nodes = knots[:, None] + (own * (1 + t * (3 + t * (3 - 2 * t))) + after * t**3 - before * (1 - t) ** 3) / 6
    widths = (before * (1 - t) ** 2 + own * (1 + 2 * t * (1 - t)) + after * t * t) / (2 * steps)
    count = (len(knots) - 1) * steps + 1
    return nodes.reshape(-1, knots.shape[1])[:count], vector.log(widths.reshape(-1, knots.shape[1])[:count])


def _at(values: Floats, places: Floats) -> Floats:
    """Between the rows of `values`, in each column."""
    whole = places.astype(np.int64).clip(0, len(values) - 2)
    low, high = (np.take_along_axis(values, whole + step, axis=0) for step in (0, 1))
    return low + (places - whole) * (high - low)


def _start(depths: Floats) -> Floats:
    """Where each line begins, in knots. It moves smoothly with the depths, so that neighbouring lines stay alike."""
    first = (depths < _DEEPEST).argmax(axis=0, keepdims=True)
    inside, outside = (np.take_along_axis(depths, np.maximum(first - step, 0), axis=0) for step in (0, 1))
    return np.fmax(first - 1 - (_DEEPEST - inside) / (outside - inside), 0.0)


def _smoothed(values: Floats) -> Floats:
    for _ in range(_SMOOTHINGS):
        padded = np.concatenate([values[:1], values, values[-1:]])
        values = (padded[:-2] + 2 * values + padded[2:]) / 4
    return values


def _needs(knots: Floats, depths: Floats) -> Floats:
    gaps, densities = np.diff(knots, axis=0), vector.exp(-depths)
    masses = gaps * (densities[1:] + densities[:-1])
    grading = np.abs(np.gradient(_smoothed(vector.log(gaps)), axis=0))
    needs = np.abs(np.diff(vector.exp(-depths / _ROOT), axis=0)) + vector.finite_or_zero(masses / vector.total(masses))
    return _smoothed(needs + _GRADING * vector.finite_or_zero(grading) + _LEAST_NEED / len(gaps))


def _settle(log_density: Callable[[Floats], Floats], knots: Floats) -> Floats:
    """Move the knots [knot, line] until each cell has an equal need. Every line makes as many passes, to stay alike."""
    numbers, lines = np.arange(len(knots), dtype=float), np.arange(knots.shape[1])
    for _ in range(_MOST_PASSES):
        heights = log_density(knots)
        tops = heights.max(axis=0)
        depths = np.fmin(vector.finite_or_zero(tops) - heights, 2 * _DEEPEST)
        needs = _needs(knots, depths)
        needed = np.concatenate([np.zeros((1, lines.size)), np.cumsum(needs, axis=0)])
        needed = needed / needed[-1] + 2 * lines  # so that one interpolation serves all the lines
        ends = np.concatenate([_start(depths), numbers[-1] - _start(depths[::-1])])
        least, most = _at(needed, ends)
        wanted = np.linspace(least, most, len(knots))
        knots = _at(knots, np.interp(wanted, needed.T.ravel(), np.tile(numbers, lines.size)))
        even = (needs.max(axis=0) < _EVEN * needs.mean(axis=0)) | (tops < tops.max() - BULK)
        if (even & (ends[1] - ends[0] > _LIVE * len(knots))).all():
            break
    return knots


class _Lines:
    """The first coordinate of two is the *outer* one, and the last runs along the rows."""

    def __init__(self, posterior: Posterior, lane: Integers) -> None:
        self.posterior, self.lane, self.free = posterior, lane, len(posterior.problem.coordinates)
        self.summits = [summit for summit in posterior.summits if summit.peaks.value[lane] > -np.inf]

    def first_knots(self, axis: int, outer: Floats) -> Floats:
        """Spaced by sinh about each peak, out to beyond its box."""
        every, margin = [], 1.0 if self.posterior.fenced[self.lane] else self.posterior.margin
        for summit in self.summits:
            (point,), (axes,) = summit.peaks.point[self.lane], summit.peaks.axes[self.lane]
            below, above = margin * axes[axis, axis] * summit.extents[self.lane, axis].T
            centres = point[axis] + (outer - point[0]) * (axes[axis, 0] / axes[0, 0] if axis else 0.0)
            every.append(centres + Axis.spanning(below, above, np.minimum(axes[axis, axis], [1.0]), _KNOTS).nodes)
        merged = np.sort(np.concatenate(every), axis=0)
        return _at(merged, np.linspace(0, len(merged) - 1, _KNOTS)[:, None])

    def points(self, outer: Floats, along: Floats) -> Floats:
        """[coordinate, point, 1], row by row."""
        return np.stack(np.broadcast_arrays(outer[:, None], along.T)[-self.free :]).reshape(self.free, -1, 1)

    def heights(self, outer: Floats, along: Floats) -> Floats:
        return self.posterior.evaluate(self.points(outer, along), self.lane)[0].reshape(outer.size, -1).T

    def rows(self, outer: Floats, steps: int) -> tuple[Floats, Floats]:
        knots = _settle(lambda along: self.heights(outer, along), self.first_knots(self.free - 1, outer))
        return _spline(knots, steps)

    def log_row_masses(self, outer: Floats) -> Floats:
        along, log_widths = self.rows(outer[:, 0], 1)
        return vector.log_total(self.heights(outer[:, 0], along) + log_widths)[:, None]

    def holds_the_bulk(self, mesh: Mesh) -> bool:
        """Whether it has found every peak and nothing higher, and has next to no mass at its rim."""
        for summit in self.summits:
            peak = summit.peaks.take(self.lane)
            near = np.abs(peak.offsets(mesh.points)).max(axis=0) < 1
            if peak.converged and not (mesh.density[near] > peak.value - 2 * _SAME_HEIGHT).any():
                return False
        weights = mesh.weights.reshape(mesh.rows, -1)
        rim = weights[:, [0, -1]].sum() + (weights[[0, -1]].sum() if self.free == 2 else 0.0)
        return bool(mesh.density.max() < self.posterior.peaks.value[self.lane] + _SAME_HEIGHT and rim < _RIM_SHARE)


def meshes(posterior: Posterior, lane: Integers) -> Iterator[Mesh]:
    """Finer and finer ones, until the caller stops. There are none if they would not hold the posterior."""
    lines = _Lines(posterior, lane)
    if lines.free not in _STEPS:
        return
    outer, outer_widths = np.zeros((2, 1, 1))
    knots = _settle(lines.log_row_masses, lines.first_knots(0, outer[0])) if lines.free == 2 else None
    for steps in _STEPS[lines.free]:
        if knots is not None:
            outer, outer_widths = _spline(knots, steps)
        along, log_widths = lines.rows(outer[:, 0], steps)
        points, log_widths = lines.points(outer[:, 0], along), (outer_widths + log_widths.T).reshape(-1, 1)
        density, logs = posterior.evaluate(points, lane)
        mesh = Mesh(lane, points, density, logs, density + log_widths + np.log(density.size), len(outer), log_widths)
        if not lines.holds_the_bulk(mesh):
            return
        if mesh.sound:
            yield mesh
