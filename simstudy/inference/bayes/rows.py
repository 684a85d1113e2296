"""A grid's nodes, and their densities: from a sufficient statistic for each row, where there is one.

There is one if the data have no intervals and the last coordinate only multiplies the hazard, as a Weibull's scale or
a Gompertz rate does. No family declares that. Each data set is tried at the edges of its own grid.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.inference.problem import Problem
from simstudy.numerics import vector
from simstudy_kernels.density.layout import LIKELIHOOD
from simstudy_kernels.posterior.condensed import Room, evaluate_condensed

_ROUNDING = 1e-11
_FEW_LANES = 8


@dataclass(frozen=True)
class Rows:
    """Node j of row i lies at (outer[i], shear[i] + along[j]), or at the second of those alone. Lanes are last."""

    free: int
    outer: Floats
    shear: Floats
    along: Floats

    @cached_property
    def points(self) -> Floats:
        """[coordinate, node, lane]."""
        points = vector.aligned(self.free, len(self.outer), *self.along.shape)
        if self.free == 2:
            points[0] = self.outer[:, None]
        np.add(self.along, self.shear[:, None], out=points[-1])
        return points.reshape(self.free, -1, self.along.shape[1])

    def take(self, which: Flags) -> "Rows":
        return Rows(self.free, *(each.compress(which, axis=1) for each in (self.outer, self.shear, self.along)))

    @property
    def outline(self) -> "Rows":
        """The first, middle and last nodes of the first, middle and last rows."""
        arrays = self.outer, self.shear, self.along
        return Rows(self.free, *(each[sorted({0, len(each) // 2, len(each) - 1})] for each in arrays))


class Condenser:
    """Evaluates one problem on grids."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._rooms = problem, dict[int, Room]()
        # Failures take the hazard and count as exposed, even where the family has a density of its own.
        self._model = problem.model._replace(at_failures=problem.model.log_hazard)
        self._data = problem.data._replace(exposed=vector.dense(problem.sample.groups[0].exposed))
        one_life = problem.plan.parameterisation.causes == 1
        self._worth_trying = np.asarray(~problem.data.failed.any(axis=0) & self._data.exposed.any(axis=0) & one_life)

    def evaluate(self, rows: Rows, lanes: Integers, measure: int) -> tuple[Floats, Floats]:
        """As `Problem.evaluate` does at `rows.points`."""
        if not (served := self.serves(rows, lanes)).any():
            return self.problem.evaluate(rows.points, lanes, measure)
        density, logs = self._condensed(rows, lanes, measure)
        if (left := ~served | np.isnan(density[:: len(rows.along)]).any(axis=0)).any():
            density[:, left] = self.problem.density(rows.take(left).points, lanes[left], measure)
        return density, logs

    def serves(self, rows: Rows, lanes: Integers) -> Flags:
        """Where the condensed likelihood is the true one, to rounding, all round the grid."""
        if not (flags := self._worth_trying[lanes]).any():
            return flags
        outline = rows.outline
        true = self.problem.density(outline.points, lanes, LIKELIHOOD)
        misses = np.abs(self._condensed(outline, lanes, LIKELIHOOD)[0] - true)
        return flags & (misses < _ROUNDING * (np.abs(true) + self.problem.size[lanes] + 1)).all(axis=0)

    def _condensed(self, rows: Rows, lanes: Integers, measure: int) -> tuple[Floats, Floats]:
        """The density is NaN in a row that lies too far out for floating point."""
        height, count = len(rows.outer), lanes.size
        if count < _FEW_LANES < height:  # let the rows be the lanes
            flat = Rows(rows.free, rows.outer.reshape(1, -1), rows.shear.reshape(1, -1), np.tile(rows.along, height))
            density, logs = self._condensed(flat, np.tile(lanes, height), measure)
            by_column = np.concatenate([density[None], logs]).reshape(1 + len(logs), -1, height, count)
            found: Floats = by_column.swapaxes(1, 2).reshape(len(by_column), -1, count)
        else:
            found = vector.aligned(1 + len(self.problem.plan.assumptions), height * len(rows.along), count)
            room, (outer, shear, along) = self._room(count), map(vector.dense, (rows.outer, rows.shear, rows.along))
            evaluate_condensed(self._model, self._data, room, lanes, outer, shear, along, measure, found[0], found[1:])
        return found[0], found[1:]

    def _room(self, lanes: int) -> Room:
        if (width := self.problem.width(lanes)) not in self._rooms:
            chunk, work = self.problem.room(width)
            time, exposed, exact, sums, none, zeros = vector.aligned_rows((1, 1, 1, 2, 0, len(chunk.exposed)), width)
            chunk = chunk._replace(stretches=np.array([[0, len(zeros)]]))
            record = chunk._replace(log_times=time, log_entries=none, exposed=exposed, exact=exact, failed=none)
            record = record._replace(groups=np.array([[0, 0, 0], [1, 1, 0]]), stretches=np.array([[0, 1]]))
            self._rooms[width] = Room(chunk, chunk._replace(exposed=zeros), record, work, sums)
        return self._rooms[width]
