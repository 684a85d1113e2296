"""Safeguarded Newton-Raphson, with central differences along axes that the last Hessian made round.

The caller evaluates the stencil, so one solver serves any objective. Each row of the state is one search.
"""

import math
from typing import NamedTuple

from simstudy_kernels.compiling import Cube, Indices, Matrix, Vector, inner, kernel

RUNNING, CONVERGED, STALLED = range(3)
VALUE, SIZE, RADIUS, STRETCH, DECREMENT, SPACING = NUMBERS = range(6)

_RELATIVE_SPACING = 1.5e-4  # about the fourth root of the rounding error, which suits a second difference
_WIDEST_SPACING = 0.01
_LONGEST_AXIS = 1e3  # a standard error beyond this is taken as a flat direction


class Search(NamedTuple):
    point: Matrix
    step: Matrix
    axes: Cube
    """axes[search, :, i] is the i-th direction. At the maximum their outer product is the covariance."""
    numbers: Matrix
    state: Indices


@inner
def _spacing(search: Search, s: int, i: int) -> float:
    length = 0.0
    for p in range(search.axes.shape[1]):
        length = max(length, abs(search.axes[s, p, i]))
    return min(search.numbers[s, SPACING], _WIDEST_SPACING / length)


@kernel
def lay_stencil(search: Search, active: Indices, points: Cube) -> None:
    """The trial point; a step each way on each axis; and a step each way on each pair's diagonal."""
    size, free = search.axes.shape[1:]
    for lane in range(active.size):
        s = active[lane]
        for p in range(size):
            points[p, 0, lane] = search.point[s, p] + search.step[s, p]
        k = 1 + 2 * free
        for i in range(free):
            h = _spacing(search, s, i)
            for p in range(size):
                offset = h * search.axes[s, p, i]
                points[p, 1 + 2 * i, lane] = points[p, 0, lane] + offset
                points[p, 2 + 2 * i, lane] = points[p, 0, lane] - offset
                for j in range(i):
                    points[p, k + 2 * j, lane] = points[p, 1 + 2 * j, lane] + offset
                    points[p, k + 2 * j + 1, lane] = points[p, 2 + 2 * j, lane] - offset
            k += 2 * i


@inner
def _differentiate(search: Search, s: int, values: Matrix, lane: int, work: Matrix) -> None:
    """Put minus the Hessian in the lower triangle of `work`, then the gradient and the spacings in a row each."""
    free = search.axes.shape[2]
    gradient, h, centre, k = work[free], work[free + 1], values[0, lane], 1 + 2 * free
    for i in range(free):
        h[i] = _spacing(search, s, i)
        ahead, behind = values[1 + 2 * i, lane] - centre, values[2 + 2 * i, lane] - centre
        gradient[i], work[i, i] = (ahead - behind) / (2.0 * h[i]), -(ahead + behind) / (h[i] * h[i])
        for j in range(i):
            diagonal = (values[k, lane] - centre) + (values[k + 1, lane] - centre)
            work[i, j] = -(diagonal - ahead - behind + work[j, j] * h[j] * h[j]) / (2.0 * h[i] * h[j])
            k += 2


@inner
def _make_round(search: Search, s: int, work: Matrix) -> bool:
    """Factor the curvature, and apply the factor to the axes and the gradient.

    A pivot that is negative or too small is replaced, which keeps the step uphill. Returns whether the
    curvature was that of a maximum, on axes of about the right length to measure it.
    """
    size, free = search.axes.shape[1:]
    gradient, sound = work[free], True
    for i in range(free):
        pivot = work[i, i]
        for j in range(i):
            for m in range(j):
                work[i, j] -= work[i, m] * work[j, m]
            work[i, j] *= work[j, j]
            pivot -= work[i, j] * work[i, j]
            gradient[i] -= work[i, j] * gradient[j]
        length = 0.0
        for p in range(size):
            for j in range(i):
                search.axes[s, p, i] -= work[i, j] * search.axes[s, p, j]
            length = max(length, abs(search.axes[s, p, i]))
        floor = (length / _LONGEST_AXIS) ** 2
        sound &= pivot > floor and 0.01 < pivot < 100.0
        work[i, i] = 1.0 / math.sqrt(max(abs(pivot), floor, 1e-4))
        gradient[i] *= work[i, i]
        for p in range(size):
            search.axes[s, p, i] *= work[i, i]
    return sound


@inner
def _choose_step(search: Search, s: int, gradient: Vector, room: Vector) -> None:
    """Newton's step, stretched while steps keep repeating (as down an exponential), within the radius."""
    size, free = search.axes.shape[1:]
    numbers, step = search.numbers[s], search.step[s]
    length = along = previous = 0.0
    for p in range(size):
        room[p] = 0.0
        for i in range(free):
            room[p] += search.axes[s, p, i] * gradient[i]
        length = max(length, abs(room[p]))
        along += room[p] * step[p]
        previous += step[p] * step[p]
    repeating = along * numbers[STRETCH] > 0.8 * previous > 0.0
    numbers[STRETCH] = min(2.0 * numbers[STRETCH], 64.0) if repeating else 1.0
    factor = numbers[STRETCH]
    if factor * length > numbers[RADIUS]:
        factor = numbers[RADIUS] / length
        numbers[RADIUS] *= 2.0
    for p in range(size):
        step[p] = factor * room[p]


@inner
def _retreat(search: Search, s: int) -> None:
    numbers, length = search.numbers[s], 0.0
    for p in range(search.step.shape[1]):
        search.step[s, p] *= 0.25
        length = max(length, abs(search.step[s, p]))
    numbers[RADIUS], numbers[STRETCH] = length, 1.0
    if not length > 1e-13:
        search.state[s] = STALLED


@kernel
def advance(search: Search, active: Indices, values: Matrix, tolerance: float, work: Matrix) -> None:
    """Take in the stencil's values. A search ends when Newton's step is under `tolerance` standard errors."""
    size, free = search.axes.shape[1:]
    for lane in range(active.size):
        s = active[lane]
        numbers, value, total = search.numbers[s], values[0, lane], 0.0
        magnitude = 1.0 + numbers[SIZE] + abs(value)
        if not (value > -math.inf and value >= numbers[VALUE] - 1e-11 * magnitude):
            _retreat(search, s)
            continue
        gain, numbers[VALUE] = value - numbers[VALUE], value
        for p in range(size):
            search.point[s, p] += search.step[s, p]
        for k in range(values.shape[0]):
            total += values[k, lane]
        if not total > -math.inf:  # the stencil reaches where the objective does not exist
            for p in range(size):
                search.step[s, p] = 0.0
                for i in range(free):
                    search.axes[s, p, i] *= 0.1
            continue
        _differentiate(search, s, values, lane, work)
        spacing = _RELATIVE_SPACING * math.sqrt(magnitude)
        sound = _make_round(search, s, work) and numbers[SPACING] < 3.0 * spacing
        squares = 0.0
        for i in range(free):
            squares += work[free, i] * work[free, i]
        stuck = gain < 1e-13 * magnitude and squares > 0.25 * numbers[DECREMENT]
        numbers[SPACING], numbers[DECREMENT] = spacing, squares
        done = squares < (tolerance + 1e-4 * spacing) ** 2 or (stuck and squares < 1e-6)
        if sound and done:
            search.state[s] = CONVERGED
            numbers[VALUE] += 0.5 * squares
            for p in range(size):
                for i in range(free):
                    search.point[s, p] += search.axes[s, p, i] * work[free, i]
        else:
            _choose_step(search, s, work[free], work[free + 1])
