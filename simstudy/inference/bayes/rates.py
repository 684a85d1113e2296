"""Tabulated posteriors of a Weibull's log rate when the shape is known, and the posterior of a sum of rates."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from simstudy.arrays import Flags, Floats
from simstudy.inference.bayes.grid import Axis, Grid
from simstudy.inference.bayes.marginals import GridMarginal
from simstudy.model.families import WEIBULL
from simstudy.model.functionals import ParameterValues
from simstudy.model.links import link_of
from simstudy.model.parameterisation import Parameterisation
from simstudy.model.parameters import RATE
from simstudy.model.targets import Target
from simstudy.numerics import vector
from simstudy_kernels.posterior.convolution import DensityTable, convolve

_BY_RATE = Parameterisation(WEIBULL, RATE)
_DEPTH = 24.0
_DOUBLINGS = 5  # of the nodes, for a target that may jump between two of them


@dataclass(frozen=True)
class RateTable:
    peak: Floats
    spread: Floats
    """With `peak`, roughly where the log rate lies, and its standard deviation."""
    centre: Floats
    axis: Axis
    density: Floats
    """[node, lane]: the log density at centre + axis.nodes."""
    lopsided: Flags | bool = False
    """Whether a term of the sum has so few failures that the sum may be far from any gamma."""

    @classmethod
    def of_gamma(cls, shape: Floats, log_rate: Floats) -> "RateTable":
        at_least_one, reach = np.maximum(shape, 1.0), _DEPTH / shape + np.sqrt(2 * _DEPTH / shape)
        offset, spread = vector.log(at_least_one / shape), 1 / np.sqrt(at_least_one)
        axis = Axis.spanning(reach + offset, vector.log1p(reach) - offset, np.minimum(3 * spread, 1.5), 128)
        density = shape * axis.nodes - at_least_one * vector.expm1(axis.nodes)
        centre = vector.log(at_least_one) - log_rate
        return cls(centre - offset, 1 / np.sqrt(shape), centre, axis, density)

    def marginal(self, shape: float, target: Target) -> GridMarginal:
        """For a target of a single Weibull with this rate."""
        axis, density = self.axis, self.density
        for _ in range(_DOUBLINGS if target.may_break_down else 0):
            axis, density = replace(axis, step=axis.step / 2, size=2 * axis.size - 1), _with_midpoints(density)
        logs = np.stack([np.full_like(density, np.log(shape)), self.centre + axis.nodes])
        own = replace(target, cause=None)
        return GridMarginal(
            ParameterValues(_BY_RATE, logs).target(own),
            link_of(WEIBULL, own),
            Grid.on_axes(density[None], [axis]),
        )

    def _for_kernel(self) -> DensityTable:
        density, shape = (self.density - self.density.max(axis=0)).clip(min=-500.0), self.spread**-2
        return DensityTable(
            density,
            self.centre,
            self.axis.width,
            self.axis.first,
            self.axis.step,
            shape,
            vector.log(shape) - self.peak,
        )

    def __add__(self, other: "RateTable") -> "RateTable":
        spreads = np.stack([self.spread, other.spread])
        peaks = np.stack([self.peak, other.peak])
        peak, spread = _summed(peaks, spreads)
        # A rate with few failures can be near 0, which leaves the sum an edge as sharp as the other rate is
        # narrow. So the nodes crowd where both are low.
        centre, sharpness = _summed(peaks - 2 * np.minimum(spreads, 2) * (1 + np.minimum(spreads, 2)), spreads)
        ends = vector.log_total(np.stack([table.centre + table.axis.nodes[[0, -1]] for table in (self, other)]))
        axis = Axis.spanning(centre - ends[0], ends[1] - centre, np.minimum(3 * sharpness, 3.0), 144)
        density, tables, sums = (
            np.empty((axis.size, centre.size)),
            (self._for_kernel(), other._for_kernel()),
            centre + axis.nodes,
        )
        lopsided = (spreads.max(axis=0) > 0.55) | self.lopsided | other.lopsided
        for lanes, nodes in ((np.flatnonzero(~lopsided), 28), (np.flatnonzero(lopsided), 128)):
            own = [DensityTable._make(array.take(lanes, axis=-1) for array in table) for table in tables]
            out = np.empty((axis.size, lanes.size))
            convolve(own[0], own[1], sums.take(lanes, axis=1), nodes, np.empty((7, lanes.size)), out)
            density[:, lanes] = out
        return RateTable(peak, spread, centre, axis, vector.log(density), lopsided)


def _with_midpoints(values: Floats) -> Floats:
    """By cubics through four rows; by straight lines at the ends, and beside a density of 0."""
    doubled = np.repeat(values, 2, axis=0)[:-1]
    doubled[1::2] = (values[:-1] + values[1:]) / 2
    doubled[3:-2:2] += vector.finite_or_zero(values[1:-2] + values[2:-1] - values[:-3] - values[3:]) / 16
    return doubled


def _summed(logs: Floats, spreads: Floats) -> tuple[Floats, Floats]:
    """The log of the sum, and its spread by the delta method."""
    total = vector.log_total(logs)
    return total, np.sqrt(vector.total((vector.exp(logs - total) * spreads) ** 2))


def in_series(tables: list[RateTable]) -> RateTable:
    return reduce(RateTable.__add__, tables)
