"""Copies chosen lanes side by side."""

import numpy as np

from simstudy_kernels.compiler import Indices, Matrix, inner


@inner
def gather_lanes(source: Matrix, lanes: Indices, start: int, target: Matrix) -> None:
    """Fill the target's lanes from lanes[start:]. Spare ones repeat the last. A single column serves them all."""
    width = target.shape[1]
    if source.shape[1] == 1:
        for row in range(source.shape[0]):
            shared = source[row, 0]
            for lane in range(width):
                target[row, lane] = shared
        return
    count = min(width, lanes.size - start)
    in_a_row = count == width
    for lane in range(count):
        in_a_row &= lanes[start + lane] == lanes[start] + lane
    for row in range(source.shape[0]):
        if in_a_row:
            run = source[row, lanes[start] :]
            for lane in range(width):
                target[row, lane] = run[lane]
        else:
            chosen, whole, out = lanes[start:], source[row], target[row]
            for lane in range(count):
                out[lane] = whole[np.uint64(chosen[lane])]  # unsigned, so that no index is checked for wrapping
            for lane in range(count, width):
                out[lane] = out[count - 1]
