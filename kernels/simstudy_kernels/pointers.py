"""Hands functions to kernels by address, so that each kernel compiles once and serves every family."""

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from simstudy_kernels.compiler import Matrix, argument_types, c_function, kernel
from simstudy_kernels.records import address_of, is_record

_MATRIX = types.float64[:, ::1]
FAMILY_SIGNATURE = types.void(_MATRIX, _MATRIX, _MATRIX, _MATRIX)


@cache
def compile_for_address(function: Callable[..., None], signature: Any = None) -> Any:
    """The cache also keeps the machine code alive while kernels hold its `.address`."""
    return c_function(function, signature or types.void(*argument_types(function)))


def _members(packed: Any) -> list[Any]:
    """The very values that numba has just packed, since a record among them knows its address."""
    members: list[Any] = []
    while isinstance(packed, ir.InsertValue):
        packed, member = packed.operands
        members.insert(0, member)
    return members


@intrinsic
def call(_: Any, address: Any, *arguments: Any) -> Any:
    """Nothing can check that the arguments are of the types that the function was compiled for."""
    packed = types.StarArgTuple.from_types([types.unliteral(argument) for argument in arguments])

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = [
            address_of(builder, value) if is_record(kind) else value
            for kind, value in zip(packed, _members(values[1]), strict=True)
        ]
        shape = ir.FunctionType(context.get_value_type(types.void), [value.type for value in given])
        builder.call(builder.inttoptr(values[0], shape.as_pointer()), given)
        return context.get_dummy_value()

    return types.void(types.int64, packed), generate


@kernel
def apply_function(address: int, parameters: Matrix, log_parameters: Matrix, values: Matrix, out: Matrix) -> None:
    call(address, parameters, log_parameters, values, out)
