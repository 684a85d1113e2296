"""The weighted sum of squares between a family's distribution function and plotting positions."""

import math
from typing import NamedTuple

from simstudy_kernels.compiler import Cube, Indices, Matrix, inner, kernel
from simstudy_kernels.math.elementary import one_minus_exp, where
from simstudy_kernels.math.lanes import gather_lanes
from simstudy_kernels.pointers import call


class Terms(NamedTuple):
    """A row for each failure, and a column for each data set."""

    given: Matrix
    """The times, as the family's functions take them."""
    positions: Matrix
    weights: Matrix


class Room(NamedTuple):
    """All of one width. `hazards` has as many rows as `terms`."""

    terms: Terms
    hazards: Matrix
    values: Matrix
    logs: Matrix


@inner
def _copy(source: Cube, point: int, start: int, count: int, out: Matrix) -> None:
    for row in range(source.shape[0]):
        own = source[row, point, start:]
        for lane in range(count):
            out[row, lane] = own[lane]


@kernel
def add_squares(
    cumulative_hazard: int, values: Cube, logs: Cube, terms: Terms, columns: Indices, room: Room, sums: Matrix
) -> None:
    """Add to sums[k, i] that of the parameters [:, k, i], on the terms of columns[i]."""
    (height, width), own, hazards = room.hazards.shape, room.terms, room.hazards
    for start in range(0, columns.size, width):
        some = columns[start : start + width]
        for first in range(0, terms.given.shape[0], height):
            rows = min(height, terms.given.shape[0] - first)
            for part in range(3):
                gather_lanes(terms[part][first : first + rows], columns, start, own[part])
            for k in range(sums.shape[0]):
                _copy(values, k, start, some.size, room.values)
                _copy(logs, k, start, some.size, room.logs)
                call(cumulative_hazard, room.values, room.logs, own.given[:rows], hazards[:rows])
                total = sums[k, start:]
                for j in range(rows):
                    for lane in range(some.size):
                        hazard = where(own.given[j, lane] == -math.inf, 0.0, hazards[j, lane])
                        gap = one_minus_exp(-hazard) - own.positions[j, lane]
                        total[lane] += own.weights[j, lane] * gap * gap
