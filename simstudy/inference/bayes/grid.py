"""Grids for integrating a posterior in one or two coordinates.

The trapezoid rule on a smooth, vanishing integrand converges faster than any power of the spacing. Nodes are
evenly spaced in asinh(distance), so a long tail costs few of them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.numerics import vector
from simstudy_kernels.posterior import grid


@dataclass(frozen=True)
class Axis:
    """Nodes at width * sinh(first + k * step) in each lane."""

    width: Floats
    first: Floats
    step: Floats
    size: int

    @classmethod
    def spanning(cls, below: Floats, above: Floats, width: Floats, size: int) -> "Axis":
        ends = np.stack([below, above]) / width
        first, last = vector.log(ends + np.sqrt(ends * ends + 1))
        return cls(width, -first, (first + last) / (size - 1), size)

    @cached_property
    def _grown(self) -> Floats:
        return vector.exp(self.first + self.step * np.arange(self.size)[:, None])

    @property
    def nodes(self) -> Floats:
        return 0.5 * self.width * (self._grown - 1 / self._grown)

    @property
    def log_widths(self) -> Floats:
        return vector.log(0.5 * self.width * self.step * (self._grown + 1 / self._grown))


@dataclass(frozen=True)
class Grid:
    """Arrays are [outer node, inner node, lane]; a grid in one coordinate has one outer node."""

    density: Floats
    logs: Floats
    """Log weights, up to a constant."""
    weights: Floats
    """Three sets of them: over the bulk, over its core, and over a grid twice as coarse."""
    facts: Floats

    @classmethod
    def on_axes(cls, density: Floats, axes: list[Axis]) -> "Grid":
        return cls.weighing(density, axes[-1].log_widths[None], axes[0].log_widths if len(axes) == 2 else None)

    @classmethod
    def weighing(cls, density: Floats, across: Floats, outer: Floats | None = None) -> "Grid":
        """From the log widths of the nodes, along the rows and from row to row."""
        density, outer = vector.dense(density), np.zeros(density.shape[::2]) if outer is None else outer
        logs, weights = vector.aligned(*density.shape), vector.aligned(3, *density.shape)
        facts = np.empty((len(grid.FACTS), density.shape[2]))
        grid.weigh(density, outer, across, logs, weights[0], weights[1], weights[2], facts)
        return cls(density, logs, weights, facts)

    @property
    def bulk(self) -> Floats:
        return self.weights[0]

    @cached_property
    def by_lane(self) -> tuple[Floats, ...]:
        """The log weights and those over the bulk, as [lane, outer node, inner node]."""
        *shape, lanes = self.logs.shape
        return tuple(
            vector.transposed(each.reshape(-1, lanes)).reshape(lanes, *shape) for each in (self.logs, self.bulk)
        )

    @property
    def top_node(self) -> Integers:
        return self.facts[grid.TOP_NODE].astype(np.int64)

    @property
    def log_mass(self) -> Floats:
        return self.facts[grid.TOP] - vector.log(self.facts[grid.TOTAL])

    @property
    def spacing(self) -> Floats:
        """Between nodes, in local standard deviations, on the coarser axis."""
        return np.sqrt(self.facts[[grid.SECOND, grid.OTHER_SECOND]].max(axis=0))

    def resolved(self, spacing: float, roughness: float) -> Flags:
        return (self.spacing < spacing) & (self.facts[[grid.FOURTH, grid.OTHER_FOURTH]].max(axis=0) < roughness)

    def spills(self) -> Flags:
        """[lane, axis, side]: whether the bulk reaches that edge."""
        edges = [self.density[:, [0, -1]].max(axis=0)]
        if len(self.density) > 1:
            edges.insert(0, self.density[[0, -1]].max(axis=1))
        return (np.array(edges) > self.facts[grid.TOP] - (grid.BULK - 1)).transpose(2, 0, 1)
