"""Passes the kernels' named tuples by address.

numba passes a tuple as all its words, which for a model, its data and the work are some 200 at every call. Each of them
is a line for LLVM to read, at both ends. Tuples cannot change, so their address serves as well.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.datamodel import default_manager, models


def is_record(kind: Any) -> bool:
    return isinstance(kind, types.BaseNamedTuple) and kind.instance_class.__module__.startswith(f"{__package__}.")


def address_of(builder: Any, record: Any) -> Any:
    """One that came as an argument is still where it was."""
    if isinstance(record.type, ir.PointerType):
        return record
    return getattr(record, "address", None) or cgutils.alloca_once_value(builder, record)


class _ByAddress:
    def get_argument_type(self: Any) -> Any:
        return self.get_value_type().as_pointer()

    def as_argument(self, builder: Any, record: Any) -> Any:
        return address_of(builder, record)

    def from_argument(self, builder: Any, address: Any) -> Any:
        address.add_attribute("noalias")  # no write to an array changes it
        record = builder.load(address)  # LLVM drops this, unless the tuple is used whole
        record.address = address
        return record


def _register(kind: type, usual: type) -> None:
    """Other packages' named tuples stay as they are."""
    by_address = type(f"Record{usual.__name__}", (_ByAddress, usual), {})
    default_manager.register(kind, lambda manager, each: (by_address if is_record(each) else usual)(manager, each))


_register(types.NamedTuple, models.TupleModel)
_register(types.NamedUniTuple, models.UniTupleModel)
