"""A grid's densities, where the hazard changes along each row only by a factor.

Exact failures and survivors then have a sufficient statistic. In a row, they can be replaced by a single record: all
the failures at one time, and as many units exposed until then as give the same total of cumulative hazards. Its
likelihood differs from theirs by a constant. So the data are read once for a row, and not once for each node.
"""

import math
from typing import NamedTuple

from simstudy_kernels.compiler import Cube, Indices, Matrix, Vector, inner, kernel
from simstudy_kernels.density.layout import LIKELIHOOD, TOTAL, Data, Model, Work, gather
from simstudy_kernels.math.elementary import where
from simstudy_kernels.pointers import call

_LEAST_HAZARD = 1e-200  # those at earlier times may underflow only if they count for nothing beside it


class Room(NamedTuple):
    chunk: Data
    unexposed: Data
    """The same arrays, but for `exposed`, which is 0."""
    record: Data
    """One time, with the chunk's frame."""
    work: Work
    sums: Matrix
    """Two rows."""


@inner
def _choose_record(chunk: Data, record: Data) -> None:
    """At the last time at which any unit is exposed."""
    time, failures = record.log_times[0], record.exact[0]
    for lane in range(time.size):
        time[lane], failures[lane] = -math.inf, 0.0
    for j in range(len(chunk.log_times)):
        for lane in range(time.size):
            later = (chunk.exposed[j, lane] > 0.0) & (chunk.log_times[j, lane] > time[lane])
            time[lane] = where(later, chunk.log_times[j, lane], time[lane])
    for j in range(len(chunk.exact)):
        for lane in range(time.size):
            failures[lane] += chunk.exact[j, lane]


@inner
def _condense(model: Model, room: Room, constant: Vector) -> None:
    """Fit the record's exposure at `work.coordinates`. The constant is NaN where that cannot be done."""
    work, total, exposure, cumulative = room.work, room.work.sums[TOTAL], room.record.exposed[0], room.sums[1]
    call(model.log_density, model, room.unexposed, work, LIKELIHOOD, True)
    for lane in range(total.size):
        constant[lane], cumulative[lane], exposure[lane] = total[lane], 0.0, 0.0
    for j in range(len(room.chunk.exposed)):
        for lane in range(total.size):
            count = room.chunk.exposed[j, lane]
            cumulative[lane] += count * where(count > 0.0, work.hazards[j, lane], 0.0)
    call(model.log_density, model, room.record, work, LIKELIHOOD, True)
    for lane in range(total.size):
        hazard, difference = work.hazards[0, lane], constant[lane] - total[lane]
        exposure[lane] = cumulative[lane] / hazard
        usable = (hazard > _LEAST_HAZARD) & (abs(difference) + hazard + exposure[lane] < math.inf)
        constant[lane] = where(usable, difference, math.nan)


@inner
def _move_to(outer: Vector, shear: Vector, along: Vector, count: int, coordinates: Matrix) -> None:
    first, last = coordinates[0], coordinates[len(coordinates) - 1]
    for lane in range(count):
        first[lane] = outer[lane]
    for lane in range(count):
        last[lane] = along[lane] + shear[lane]


@kernel
def evaluate_condensed(
    model: Model,
    data: Data,
    room: Room,
    lanes: Indices,
    outer: Matrix,
    shear: Matrix,
    along: Matrix,
    measure: int,
    density: Matrix,
    logs: Cube,
) -> None:
    """At the nodes (outer[i], shear[i] + along[j]), row by row. A row is condensed at its middle node."""
    work, constant, columns = room.work, room.sums[0], len(along)
    for start in range(0, lanes.size, constant.size):
        count = min(constant.size, lanes.size - start)
        gather(data, lanes, start, True, room.chunk)
        _choose_record(room.chunk, room.record)
        for i in range(len(outer)):
            _move_to(outer[i, start:], shear[i, start:], along[columns // 2, start:], count, work.coordinates)
            _condense(model, room, constant)
            for j in range(columns):
                _move_to(outer[i, start:], shear[i, start:], along[j, start:], count, work.coordinates)
                call(model.log_density, model, room.record, work, measure, True)
                target = density[i * columns + j, start:]
                for lane in range(count):
                    target[lane] = work.sums[TOTAL, lane] + constant[lane]
                for row in range(len(logs)):
                    target = logs[row, i * columns + j, start:]
                    for lane in range(count):
                        target[lane] = work.logs[row, lane]
