"""The elementary functions over whole arrays, and sums in a fixed order."""

from simstudy_kernels.compiler import Matrix, Vector, kernel
from simstudy_kernels.math.elementary import exp, expm1, log, log1p, softplus

EXP, LOG, EXPM1, LOG1P, SOFTPLUS = range(5)


@kernel
def apply_elementary(function: int, values: Vector, out: Vector) -> None:
    if function == EXP:
        for i in range(values.size):
            out[i] = exp(values[i])
    elif function == LOG:
        for i in range(values.size):
            out[i] = log(values[i])
    elif function == EXPM1:
        for i in range(values.size):
            out[i] = expm1(values[i])
    elif function == LOG1P:
        for i in range(values.size):
            out[i] = log1p(values[i])
    else:
        for i in range(values.size):
            out[i] = softplus(values[i])


@kernel
def column_sums(values: Matrix, out: Vector) -> None:
    for lane in range(out.size):
        out[lane] = 0.0
    for k in range(values.shape[0]):
        for lane in range(out.size):
            out[lane] += values[k, lane]


@kernel
def running_sums(values: Matrix, backward: bool, out: Matrix) -> None:
    rows = values.shape[0]
    for k in range(rows):
        row, before = (rows - 1 - k, rows - k) if backward else (k, k - 1)
        for lane in range(values.shape[1]):
            out[row, lane] = values[row, lane]
        if k:
            for lane in range(values.shape[1]):
                out[row, lane] += out[before, lane]
