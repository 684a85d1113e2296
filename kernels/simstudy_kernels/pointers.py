"""Hands a family to a kernel as addresses, so that each kernel compiles once and serves every family."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from simstudy_kernels.compiling import OPTIONS, Matrix, caching, kernel

_MATRIX = types.float64[:, ::1]
SIGNATURE = types.void(_MATRIX, _MATRIX, _MATRIX, _MATRIX)


@cache
def compile_family_function(function: Callable[..., None]) -> Any:
    """The cache also keeps the machine code alive while kernels hold its `.address`."""
    with caching(function) as cached:
        ours = function.__module__.startswith("simstudy_kernels.")
        return numba.cfunc(SIGNATURE, cache=cached, **OPTIONS | {"_nrt": not ours})(function)


@intrinsic
def call(_: Any, address: Any, parameters: Any, log_parameters: Any, values: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(context.get_value_type(types.void), [context.get_value_type(_MATRIX)] * 4)
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.void(types.int64, *SIGNATURE.args), generate


@kernel
def apply_function(address: int, parameters: Matrix, log_parameters: Matrix, values: Matrix, out: Matrix) -> None:
    call(address, parameters, log_parameters, values, out)
