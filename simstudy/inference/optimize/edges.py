"""The maximum of the likelihood where an end of the support is a free parameter.

The likelihood may be unbounded as that end nears the data. The estimate is then a local maximum inside. Where the
likelihood rises to a finite height at the edge, as a shifted exponential's does, the estimate is on the edge.
"""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.inference.frames import edge_of, tied_at_edge
from simstudy.inference.problem import Problem
from simstudy.model.symmetries import Response
from simstudy.numerics import vector
from simstudy.numerics.newton import Peaks, climb, scan
from simstudy_kernels.density.layout import LIKELIHOOD

# An edge's coordinate is minus the log of its gap to the data, in units of the gap that it starts from.
_TOWARD, _AWAY = np.arange(0.5, 12.0, 0.5), np.arange(-0.5, -8.0, -0.5)
_CLOSE = (14.0, 16.0, 18.0)
_FAR = (-4.0, -1.5, 1.5, 4.0)  # in any other coordinate
_ON_THE_EDGE = 800.0  # its exp is 0
_WIDEST = 100.0  # a standard error over this, in any coordinate, is that of a plateau
_ROUNDING = 1e-10
_HIGHER = 1e-6  # by less, it is the same peak
_CLOSED = 1e-13  # a gap under this share of its edge is mostly rounding


def maximise_with_edges(problem: Problem, lanes: Integers) -> Peaks:
    """`converged` says which lanes have a maximum. One that is on an edge has axes of length 0."""
    edges = problem.coordinates.edges
    origin = _held(problem, lanes, np.zeros((lanes.size, len(problem.coordinates))), list(edges), scanning=True)
    peaks = _inside(problem, lanes, origin.point)
    for axis in edges:
        if (lost := np.flatnonzero(~peaks.converged)).size:
            peaks.put(
                lost, _inside(problem, lanes[lost], _top_of_profile(problem, lanes[lost], origin.take(lost), axis))
            )
    for start in far_starts(problem, lanes):
        far = _inside(problem, lanes, start)
        better = np.flatnonzero(far.converged & (~peaks.converged | (far.value > peaks.value + _HIGHER)))
        peaks.put(better, far.take(better))
    for count in range(1, len(edges) + 1):
        for axes in combinations(edges, count):
            edge = _on_edge(problem, lanes, origin.point, list(axes))
            better = np.flatnonzero(edge.converged & (~peaks.converged | (edge.value > peaks.value)))
            peaks.put(better, edge.take(better))
    return peaks


def far_starts(problem: Problem, lanes: Integers) -> Iterator[Floats]:
    """The best points with a shape held small or large, if the scale is known.

    The shape alone must then match the data's spread. A Weibull can do so with a small shape and its threshold at the
    data, or with a large shape and its threshold a whole scale away, and each may be a peak.
    """
    coordinates, assumptions = problem.coordinates, enumerate(problem.plan.assumptions)
    if all(each.known is None or coordinates.responses(row)[0] == Response() for row, each in assumptions):
        return
    for axis, place in product((axis for axis in range(len(coordinates)) if axis not in coordinates.edges), _FAR):
        start = np.zeros((lanes.size, len(coordinates)))
        start[:, axis] = place
        yield _held(problem, lanes, start, [axis], scanning=True).point


def is_on_edge(peaks: Peaks) -> Flags:
    return np.asarray(~peaks.axes.any(axis=(1, 2)))


def pressed_against_ties(problem: Problem, lanes: Integers, points: Floats) -> Flags:
    """Whether a posterior rose toward tied failures until rounding closed the gap. It then has no integral."""
    coordinates, pressed = problem.coordinates, np.zeros(lanes.size, bool)
    for axis in coordinates.edges:
        edge = edge_of(coordinates, problem.start.frame, axis)
        end = coordinates.value(problem.logs(points.T[:, None], lanes)[:, 0], coordinates.free[axis])
        closed = np.abs(end - edge[lanes]) <= _CLOSED * np.abs(edge[lanes])
        pressed |= closed & tied_at_edge(problem.sample.groups, edge)[lanes]
    return pressed


def _held(problem: Problem, lanes: Integers, start: Floats, axes: list[int], scanning: bool = False) -> Peaks:
    """The maximum over all coordinates but these. It has converged only if it is a true peak."""
    moving, size = [axis for axis in range(start.shape[1]) if axis not in axes], problem.size[lanes]

    def objective(points: Floats, which: Integers) -> Floats:
        whole = np.repeat(start[which].T[:, None], points.shape[1], axis=1)
        whole[moving] = points
        return problem.density(whole, lanes[which], LIKELIHOOD)

    point, all_axes, converged = start.copy(), np.zeros((*start.shape, start.shape[1])), np.ones(lanes.size, bool)
    if moving:
        first = scan(objective, start[:, moving]) if scanning else start[:, moving]
        found = climb(objective, first, np.eye(len(moving)) / np.sqrt(1 + size)[:, None, None], size)
        point[:, moving], all_axes[:, moving, : len(moving)] = found.point, found.axes
        converged = found.converged & (vector.total(found.axes.transpose(2, 0, 1) ** 2).max(axis=1) < _WIDEST**2)
    for axis, inward in problem.coordinates.edges.items():
        if axis in moving:
            converged &= inward * point[:, axis] < _CLOSE[0]
    value = problem.density(point.T[:, None], lanes, LIKELIHOOD)[0]
    return Peaks(point, all_axes, value, converged & np.isfinite(value))


def _inside(problem: Problem, lanes: Integers, start: Floats) -> Peaks:
    return _held(problem, lanes, start, [])


def _moved(problem: Problem, point: Floats, axes: list[int], place: float) -> Floats:
    point = point.copy()
    point[:, axes] = [place * problem.coordinates.edges[axis] for axis in axes]
    return point


def _top_of_profile(problem: Problem, lanes: Integers, origin: Peaks, axis: int) -> Floats:
    """The highest point of an edge's profile that is above both its neighbours, or else the origin."""
    sides = []
    for places in (_AWAY, _TOWARD):
        found = [origin]
        for place in places:
            found.append(_held(problem, lanes, _moved(problem, found[-1].point, [axis], place), [axis]))
        sides.append(found[1:])
    profile = [*reversed(sides[0]), origin, *sides[1]]
    values, points = np.stack([each.value for each in profile]), np.stack([each.point for each in profile])
    tops = np.where((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]), values[1:-1], -np.inf)
    best = points[1 + tops.argmax(axis=0), np.arange(lanes.size)]
    return np.where(np.isfinite(tops.max(axis=0))[:, None], best, origin.point)


def _on_edge(problem: Problem, lanes: Integers, start: Floats, axes: list[int]) -> Peaks:
    """A likelihood that is finite there gains ever less as the gap closes, and an unbounded one gains steadily."""
    values = []
    for place in _CLOSE:
        found = _held(problem, lanes, _moved(problem, start, axes, place), axes)
        start = found.point
        values.append(found.value)
    (first, second), noise = np.diff(values, axis=0), _ROUNDING * (1 + np.abs(found.value))
    finite = (first > noise) & (np.abs(second) < first / 2)
    for axis in axes if len(axes) > 1 else ():  # each edge must pull by itself
        back = _moved(problem, start, [axis], _CLOSE[0])
        finite &= problem.density(back.T[:, None], lanes, LIKELIHOOD)[0] < found.value
    point = _moved(problem, start, axes, _ON_THE_EDGE)
    return Peaks(point, np.zeros_like(found.axes), found.value, found.converged & finite)
