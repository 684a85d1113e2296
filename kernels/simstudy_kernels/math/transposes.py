"""A matrix's transpose, by tiles of eight by eight that are turned in the CPU's registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from simstudy_kernels.compiler import Matrix, kernel
from simstudy_kernels.math.rows import row

_SIDE = 8


@intrinsic
def _turn_tile(_: Any, source: Any, source_stride: Any, target: Any, target_stride: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def line(start: Any, stride: Any, k: int) -> Any:
            address = builder.gep(start, [builder.mul(stride, stride.type(k))])
            return builder.bitcast(address, ir.VectorType(ir.DoubleType(), _SIDE).as_pointer())

        def choice(k: int, bit: int) -> Any:
            places = [_SIDE * bool(j & bit) + (j & ~bit | k & bit) for j in range(_SIDE)]
            return ir.Constant(ir.VectorType(ir.IntType(32), _SIDE), places)

        lines = [builder.load(line(arguments[0], arguments[1], k), align=8) for k in range(_SIDE)]
        for bit in (1, 2, 4):  # each round swaps one bit of an entry's row with that of its column
            lines = [builder.shuffle_vector(lines[k & ~bit], lines[k | bit], choice(k, bit)) for k in range(_SIDE)]
        for k, turned in enumerate(lines):
            builder.store(turned, line(arguments[2], arguments[3], k), align=8)
        return context.get_dummy_value()

    return types.void(source, types.intp, target, types.intp), generate


@kernel
def transpose(values: Matrix, out: Matrix) -> None:
    rows, columns = values.shape
    tiled_rows, tiled_columns = rows - rows % _SIDE, columns - columns % _SIDE
    for j in range(0, tiled_columns, _SIDE):
        for i in range(0, tiled_rows, _SIDE):
            _turn_tile(row(values, i, j), columns, row(out, j, i), rows)
    for j in range(columns):
        for i in range(tiled_rows if j < tiled_columns else 0, rows):
            out[j, i] = values[i, j]
