"""The log density at many points of many data sets."""

from simstudy_kernels.compiling import Cube, Indices, Matrix, kernel
from simstudy_kernels.model import TOTAL, Data, Model, Work, gather
from simstudy_kernels.pointers import call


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
    named: Cube,
) -> None:
    """Evaluate points[:, k, i] on the data of lanes[i]. `named` may have no rows, if it is not wanted."""
    width = work.point.shape[1]
    for start in range(0, lanes.size, width):
        gather(data, lanes, start, with_data, chunk)
        count = min(width, lanes.size - start)
        for k in range(points.shape[1]):
            for axis in range(points.shape[0]):
                source = points[axis, k, start:]
                for lane in range(count):
                    work.point[axis, lane] = source[lane]
            call(model.log_density, model, chunk, work, measure, with_data)
            target = density[k, start:]
            for lane in range(count):
                target[lane] = work.sums[TOTAL, lane]
            for row in range(named.shape[0]):
                target = named[row, k, start:]
                for lane in range(count):
                    target[lane] = work.named[row, lane]
