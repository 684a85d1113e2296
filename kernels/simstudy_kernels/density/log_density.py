"""The log likelihood or log posterior. Kernels reach it by address, so that it compiles only once."""

import math

from simstudy_kernels.compiler import Cube, Indices, Matrix, kernel
from simstudy_kernels.density.coordinates import unpack
from simstudy_kernels.density.layout import (
    JACOBIAN,
    KNOWN,
    LIKELIHOOD,
    OF_COORDINATES,
    OF_VALUES,
    POSITIVE,
    TOTAL,
    TRANSFORM,
    Data,
    Model,
    Work,
    gather,
)
from simstudy_kernels.density.likelihood import add_log_likelihood
from simstudy_kernels.math.elementary import where
from simstudy_kernels.pointers import call


def log_density(model: Model, data: Data, work: Work, measure: int, with_data: bool) -> None:
    """Put the density at `work.coordinates` into `work.sums[TOTAL]`. Where it cannot be computed it is -inf."""
    total, jacobian = work.sums[TOTAL], work.sums[JACOBIAN]
    unpack(model, data, work, measure != LIKELIHOOD)
    for lane in range(total.size):
        total[lane] = where(measure == OF_COORDINATES, jacobian[lane], 0.0)
    for row in range(model.traits.shape[0]):
        traits, x = model.traits[row], work.logs[row]
        if measure == LIKELIHOOD or traits[TRANSFORM] == KNOWN:
            continue
        if model.prior:
            call(model.prior, model, work, row)
        if measure == OF_VALUES and traits[POSITIVE]:
            for lane in range(total.size):
                total[lane] -= x[lane]
    if with_data:
        add_log_likelihood(model, data, work, measure != LIKELIHOOD, total)
    for lane in range(total.size):
        total[lane] = where(total[lane] < math.inf, total[lane], -math.inf)


@kernel
def evaluate(
    model: Model,
    data: Data,
    chunk: Data,
    work: Work,
    lanes: Indices,
    points: Cube,
    measure: int,
    with_data: bool,
    density: Matrix,
    logs: Cube,
) -> None:
    """Evaluate points[:, k, i] on the data of lanes[i]. `logs` may have no rows, if it is not wanted."""
    width = work.coordinates.shape[1]
    for start in range(0, lanes.size, width):
        count, as_before = min(width, lanes.size - start), start > 0
        if as_before:  # as when one data set fills many chunks
            for lane in range(start, start + count):
                as_before &= lanes[lane] == lanes[lane - width]
        if not as_before:
            gather(data, lanes, start, with_data, chunk)
        for k in range(points.shape[1]):
            for axis in range(points.shape[0]):
                source = points[axis, k, start:]
                for lane in range(count):
                    work.coordinates[axis, lane] = source[lane]
            call(model.log_density, model, chunk, work, measure, with_data)
            target = density[k, start:]
            for lane in range(count):
                target[lane] = work.sums[TOTAL, lane]
            for row in range(logs.shape[0]):
                target = logs[row, k, start:]
                for lane in range(count):
                    target[lane] = work.logs[row, lane]
