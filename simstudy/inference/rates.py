"""Tabulated posteriors of a Weibull's log rate when the shape is known, and the posterior of a sum of rates."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from simstudy import vector
from simstudy.arrays import Floats
from simstudy.families.registry import WEIBULL
from simstudy.inference.functionals import Naming
from simstudy.inference.grids import Axis, Grid
from simstudy.inference.marginals import GridMarginal
from simstudy.spec.targets import Target
from simstudy_kernels.convolving import Table, convolve

_RATE = Naming(WEIBULL, "rate")
_DEPTH = 24.0


@dataclass(frozen=True)
class RateTable:
    centre: Floats
    spread: Floats
    """About the log rate's standard deviation."""
    axis: Axis
    density: Floats
    """[node, lane]: the log density at centre + axis.nodes."""

    @classmethod
    def of_gamma(cls, shape: Floats, log_rate: Floats) -> "RateTable":
        at_least_one, reach = np.maximum(shape, 1.0), _DEPTH / shape + np.sqrt(2 * _DEPTH / shape)
        offset, spread = vector.log(at_least_one / shape), 1 / np.sqrt(at_least_one)
        axis = Axis.spanning(reach + offset, vector.log1p(reach) - offset, np.minimum(3 * spread, 1.5), 128)
        density = shape * axis.nodes - at_least_one * vector.expm1(axis.nodes)
        return cls(vector.log(at_least_one) - log_rate, spread, axis, density)

    def marginal(self, shape: float, target: Target) -> GridMarginal:
        """For a target of a single Weibull with this rate."""
        named = np.stack([np.full_like(self.density, np.log(shape)), self.centre + self.axis.nodes])
        own = Target(target.text, target.kind, None, target.numbers, target.names)
        return GridMarginal(_RATE.values(named, own), _RATE.link(own), Grid.weighing(self.density[None], [self.axis]))

    def _for_kernel(self) -> Table:
        density, shape = (self.density - self.density.max(axis=0)).clip(min=-500.0), self.spread**-2
        return Table(
            density,
            self.centre,
            self.axis.width,
            self.axis.first,
            self.axis.step,
            shape,
            vector.log(shape) - self.centre,
        )

    def __add__(self, other: "RateTable") -> "RateTable":
        centres = np.stack([self.centre, other.centre])
        centre = vector.log_total(centres)
        spread = np.sqrt(vector.total((vector.exp(centres - centre) * [self.spread, other.spread]) ** 2))
        ends = vector.log_total(np.stack([table.centre + table.axis.nodes[[0, -1]] for table in (self, other)]))
        axis = Axis.spanning(centre - ends[0], ends[1] - centre, np.minimum(3 * spread, 1.5), 64)
        density = np.empty((axis.size, centre.size))
        convolve(self._for_kernel(), other._for_kernel(), centre + axis.nodes, np.empty((7, centre.size)), density)
        return RateTable(centre, spread, axis, vector.log(density))


def in_series(tables: list[RateTable]) -> RateTable:
    return reduce(RateTable.__add__, tables)
