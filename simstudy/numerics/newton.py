"""Runs many Newton searches at once, dropping each as it ends."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Flags, Floats, Integers, take_rows
from simstudy_kernels.search import newton

Objective = Callable[[Floats, Integers], Floats]
"""From points [coordinate, point, lane], and the search that each lane belongs to, to values [point, lane]."""

_OFFSETS = np.array([0.0, *(sign * 2.0**power for power in range(-1, 7) for sign in (1, -1))])
_SHORT_JUMPS = 5


@dataclass
class Peaks:
    """One row per search."""

    point: Floats
    axes: Floats
    """[search, coordinate, axis]. At a maximum, axes @ axes.T is the inverse of the curvature."""
    value: Floats
    converged: Flags

    def take(self, which: Integers | Flags) -> "Peaks":
        return Peaks(*take_rows(which, self.point, self.axes, self.value, self.converged))

    def put(self, which: Integers, other: "Peaks") -> None:
        self.point[which], self.axes[which] = other.point, other.axes
        self.value[which], self.converged[which] = other.value, other.converged

    def around(self, offsets: Floats) -> Floats:
        """Points at `offsets` [axis, point] or [axis, point, lane] along each search's axes."""
        offsets = offsets if offsets.ndim == 3 else offsets[:, :, None]
        points = np.empty((self.point.shape[1], offsets.shape[1], len(self.point)))
        points[:] = self.point.T[:, None]
        for axis, offset in enumerate(offsets):
            points += self.axes[:, :, axis].T[:, None] * offset
        return points

    def offsets(self, points: Floats) -> Floats:
        """The inverse of `around`, for triangular axes."""
        offsets = points - self.point.T[:, None]
        for axis, offset in enumerate(offsets):
            for earlier in range(axis):
                offset -= self.axes[:, axis, earlier] * offsets[earlier]
            offset /= self.axes[:, axis, axis]
        return offsets


def climb(
    objective: Objective, start: Floats, axes: Floats, size: Floats, tolerance: float = 0.0, iterations: int = 100
) -> Peaks:
    """Maximise from each row of `start`, within the span of its `axes`. `size` is the number of failures."""
    count, coordinates, free = axes.shape
    # One table holds all that a search carries, so that dropping the finished ones is one operation.
    table = np.zeros((coordinates * (2 + free) + len(newton.NUMBERS), count))
    search, results = _as_search(table, coordinates, free), np.empty_like(table)
    search.point[:], search.axes[:] = start.T, axes.transpose(1, 2, 0)
    search.numbers[:] = np.array([-np.inf, newton.RUNNING, 0.0, 2.0, 1.0, np.inf, 0.0])[:, None]
    search.numbers[newton.SIZE], search.numbers[newton.SPACING] = size, newton.RELATIVE_SPACING * np.sqrt(1 + 3 * size)
    active, room = np.arange(count), None
    for turn in range(iterations if count else 0):
        if room is None:
            shapes = (free,), (free,), (coordinates,), (len(newton.SCRATCH),), (free, free), (coordinates, free)
            room = newton.Room(*(np.empty((*shape, active.size)) for shape in shapes))
        points = np.empty((coordinates, 1 + free + free * free, active.size))
        newton.lay_stencil(search, room.spacings, points)
        newton.advance(search, objective(points, active), tolerance, room)
        running = search.numbers[newton.STATE] == newton.RUNNING
        if running.all() and turn + 1 < iterations:
            continue
        if active.size == count:
            results = table
        else:
            results[:, active] = table
        if not (left := np.flatnonzero(running)).size:
            break
        table, active, room = table.take(left, axis=1), active[left], None
        search = _as_search(table, coordinates, free)
    found = _as_search(results, coordinates, free)
    converged = found.numbers[newton.STATE] == newton.CONVERGED
    return Peaks(found.point.T, found.axes.transpose(2, 0, 1), found.numbers[newton.VALUE], converged)


def _as_search(table: Floats, coordinates: int, free: int) -> newton.Search:
    split = 2 * coordinates + len(newton.NUMBERS)
    point, step, numbers = table[:coordinates], table[coordinates : 2 * coordinates], table[2 * coordinates : split]
    return newton.Search(point, step, numbers, table[split:].reshape(coordinates, free, table.shape[1]))


def scan(objective: Objective, start: Floats, *, thorough: bool = True) -> Floats:
    """Improve poor starts by long jumps along each coordinate, and along all of them together.

    Unless `thorough`, no long jump is tried where the short ones already span a peak.
    """
    point, active, size = start.copy(), np.arange(len(start)), start.shape[1]
    for _ in range(12):
        before = point[active]
        for direction in [*np.eye(size), *[np.ones(size)] * (size > 1)]:
            origin, best = point.take(active, axis=0), np.full(active.size, _SHORT_JUMPS)
            if not thorough:
                gains = _gains(objective, origin, active, direction, _OFFSETS[:_SHORT_JUMPS])
                spanned = np.isfinite(gains).all(axis=0) & (gains[-2:].max(axis=0) < gains[:-2].max(axis=0) - 1)
                best[spanned] = gains.argmax(axis=0)[spanned]
            if (rest := np.flatnonzero(best == _SHORT_JUMPS)).size:
                best[rest] = _gains(objective, origin[rest], active[rest], direction, _OFFSETS).argmax(axis=0)
            point[active] = origin + _OFFSETS[best, None] * direction
        active = active[np.abs(point[active] - before).max(axis=1) > 1]
        if not active.size:
            break
    return point


def _gains(objective: Objective, origin: Floats, which: Integers, direction: Floats, offsets: Floats) -> Floats:
    """The toll on long jumps keeps the search from settling far out on a plateau."""
    values = objective(origin.T[:, None] + np.outer(direction, offsets)[:, :, None], which)
    return values - 0.25 * np.abs(offsets)[:, None]


def triangular(axes: Floats) -> Floats:
    """Axes with the same outer product, of which each moves its own coordinate and later ones only."""
    lower = axes.copy()
    for row in range(axes.shape[1]):
        for column in range(row + 1, axes.shape[2]):  # a rotation that empties this entry
            a, b = lower[:, row, row, None], lower[:, row, column, None]
            first, second = (
                lower[:, :, row] * a + lower[:, :, column] * b,
                lower[:, :, column] * a - lower[:, :, row] * b,
            )
            length = np.sqrt(a * a + b * b)
            turned = length[:, 0] > 0
            lower[turned, :, row], lower[turned, :, column] = (first / length)[turned], (second / length)[turned]
        lower[:, :, row] *= np.where(lower[:, row, row, None] < 0, -1.0, 1.0)
    return lower
