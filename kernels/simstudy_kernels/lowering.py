"""Writes what kernels mostly consist of, indexing and loops, in few of LLVM's instructions.

numba's translation copies an array's description to the stack and back at every index, and leaves LLVM to undo that.
The meaning here is the same, with negative indices and slices that overshoot. All that is not listed is left to numba.
"""

import copy
from collections.abc import Sequence
from functools import reduce
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, ir
from numba.core.ir_utils import build_definitions
from numba.core.lowering import Lower

from simstudy_kernels.records import is_record

_WORD = llvm.IntType(64)
_ZERO, _ONE = _WORD(0), _WORD(1)
_ITEMS = (types.float64, types.int64)
_OF_A_FAMILY = (types.float64[:, ::1],) * 4


def _is_dense(kind: Any) -> bool:
    return type(kind) is types.Array and kind.layout == "C" and kind.aligned and kind.dtype in _ITEMS


def extreme_type(function: Any, arguments: Sequence[Any]) -> Any:
    """That of `min` or `max` of numbers of one kind, for which numba would compile a function. Otherwise None."""
    if isinstance(function, types.Function) and function.typing_key in (min, max) and len(arguments) > 1:
        kind, *others = set(map(types.unliteral, arguments))
        return kind if kind in _ITEMS and not others else None
    return None


class KernelLower(Lower):
    """For functions that keep no reference counts."""

    def init(self) -> None:
        super().init()
        self._definitions = build_definitions(self.func_ir.blocks)
        self._arguments: dict[str, Any] = {}
        self._fields: dict[tuple[str, str], Any] = {}
        self._loops: dict[int, Any] = {}

    # Variables

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if argidx and len(self._definitions[name]) == 1:
            self._arguments[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._arguments[name] if name in self._arguments else super().loadvar(name)

    def _member(self, kind: Any, value: Any, name: str) -> Any:
        return self.builder.extract_value(value, self.context.data_model_manager[kind].get_field_position(name))

    def _struct(self, kind: Any, **members: Any) -> Any:
        model, value = self.context.data_model_manager[kind], self.context.get_constant_null(kind)
        for name, member in members.items():
            value = self.builder.insert_value(value, member, model.get_field_position(name))
        return value

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        shorter = getattr(self, f"_short_{expr.op}", None)
        return (shorter and shorter(resty, expr)) or super().lower_expr(resty, expr)

    def _short_getattr(self, resty: Any, expr: Any) -> Any:
        name, kind = expr.value.name, self.typeof(expr.value.name)
        if _is_dense(kind) and expr.attr in ("size", "shape"):
            return self._member(kind, self.loadvar(name), "nitems" if expr.attr == "size" else "shape")
        if not (is_record(kind) and name in self._arguments and expr.attr in kind.fields):
            return None
        if (name, expr.attr) not in self._fields:
            place = kind.fields.index(expr.attr)
            with self.builder.goto_entry_block():  # and so outside every loop
                field = self.builder.load(cgutils.gep_inbounds(self.builder, self._arguments[name].address, 0, place))
            self._fields[name, expr.attr] = field
        return self.context.cast(self.builder, self._fields[name, expr.attr], kind[kind.fields.index(expr.attr)], resty)

    # Arrays

    def _indices(self, array: ir.Var, index: ir.Var | None) -> list[tuple[Any, Any]] | None:
        """Their types and values, if they are whole numbers but for a last slice without a step."""
        if index is None or not _is_dense(self.typeof(array.name)) or self.context.enable_boundscheck:
            return None
        kind = self.typeof(index.name)
        kinds = [types.unliteral(each) for each in (kind if isinstance(kind, types.BaseTuple) else [kind])]
        whole = kinds[:-1] if kinds[-1:] == [types.slice2_type] else kinds
        if not kinds or any(each not in (types.int64, types.uint64) for each in whole):
            return None
        value = self.loadvar(index.name)
        values = cgutils.unpack_tuple(self.builder, value) if isinstance(kind, types.BaseTuple) else [value]
        return list(zip(kinds, values, strict=True))

    def _from_the_end(self, index: Any, length: Any) -> Any:
        return self.builder.select(self.builder.icmp_signed("<", index, _ZERO), self.builder.add(length, index), index)

    def _within(self, value: Any, least: Any, most: Any) -> Any:
        value = self.builder.select(self.builder.icmp_signed(">", value, most), most, value)
        return self.builder.select(self.builder.icmp_signed("<", value, least), least, value)

    def _locate(self, kind: Any, array: Any, indices: list[tuple[Any, Any]]) -> tuple[Any, list[Any]]:
        """The address of the first item, and the shape of what is left."""
        builder, offset, left = self.builder, None, []
        shape = cgutils.unpack_tuple(builder, self._member(kind, array, "shape"))
        for axis, (index_kind, index) in enumerate(indices):
            length, place = shape[axis], index
            if index_kind == types.slice2_type:
                start, stop = (self._member(index_kind, index, end) for end in ("start", "stop"))
                place = self._within(self._from_the_end(start, length), _ZERO, length)
                left = [builder.sub(self._within(self._from_the_end(stop, length), place, length), place)]
            elif index_kind.signed:
                place = self._from_the_end(index, length)
            step = reduce(builder.mul, shape[axis + 1 :], place)
            offset = builder.add(offset, step) if offset else step
        return builder.gep(self._member(kind, array, "data"), [offset]), left + shape[len(indices) :]

    def _item(self, resty: Any, variable: ir.Var, index: ir.Var | None) -> Any:
        is_view = isinstance(resty, types.Array)
        if (is_view and not _is_dense(resty)) or not (indices := self._indices(variable, index)):
            return None
        builder, kind, array = self.builder, self.typeof(variable.name), self.loadvar(variable.name)
        address, shape = self._locate(kind, array, indices)
        if not is_view:
            return self.context.cast(builder, builder.load(address), kind.dtype, resty)
        strides = cgutils.unpack_tuple(builder, self._member(kind, array, "strides"))[-len(shape) :]
        return self._struct(
            resty,
            **{name: self._member(kind, array, name) for name in ("meminfo", "parent", "itemsize")},
            nitems=reduce(builder.mul, shape),
            data=address,
            shape=cgutils.pack_array(builder, shape),
            strides=cgutils.pack_array(builder, strides),
        )

    def _short_getitem(self, resty: Any, expr: Any) -> Any:
        return self._item(resty, expr.value, expr.index)

    def _short_static_getitem(self, resty: Any, expr: Any) -> Any:
        return self._item(resty, expr.value, expr.index_var)

    def lower_setitem(self, target: ir.Var, index: ir.Var, value: ir.Var, signature: Any) -> Any:
        kind, indices = self.typeof(target.name), self._indices(target, index)
        if not indices or len(indices) < kind.ndim or indices[-1][0] == types.slice2_type:
            return super().lower_setitem(target, index, value, signature)
        item = self.context.cast(self.builder, self.loadvar(value.name), self.typeof(value.name), kind.dtype)
        return self.builder.store(item, self._locate(kind, self.loadvar(target.name), indices)[0])

    # Loops

    def _short_getiter(self, resty: Any, expr: Any) -> Any:
        made = self._definitions[expr.value.name]
        if self.typeof(expr.value.name) != types.range_state64_type or len(made) != 1:
            return None
        if getattr(made[0], "op", None) != "call" or made[0].vararg or len(made[0].args) > 2:
            return None
        if getattr(self.typeof(made[0].func.name), "typing_key", None) is not range:
            return None
        builder, span = self.builder, self.loadvar(expr.value.name)
        start, stop = (self._member(types.range_state64_type, span, end) for end in ("start", "stop"))
        count = builder.sub(stop, start)
        count = builder.select(builder.icmp_signed(">", count, _ZERO), count, _ZERO)
        place, count = (cgutils.alloca_once_value(builder, each) for each in (start, count))
        return self._struct(resty, iter=place, stop=stop, step=_ONE, count=count)

    def _short_iternext(self, resty: Any, expr: Any) -> Any:
        kind = self.typeof(expr.value.name)
        if kind != types.range_iter64_type or resty.first_type != types.int64:
            return None
        builder, state = self.builder, self.loadvar(expr.value.name)
        place, step, count = (self._member(kind, state, name) for name in ("iter", "step", "count"))
        value, left = builder.load(place), builder.load(count)
        builder.store(builder.add(value, step), place)
        builder.store(builder.sub(left, _ONE, flags=["nsw"]), count)
        return self._struct(resty, first=value, second=builder.icmp_signed(">", left, _ZERO))

    def post_block(self, block: ir.Block) -> None:
        """LLVM would lay out eight copies of each loop that takes the few lanes left over by a vector loop."""
        super().post_block(block)
        for target in block.terminator.get_targets():
            if self.blkmap[target].is_terminated and any(self.blocks[target].find_exprs("iternext")):
                self.builder.block.terminator.set_metadata("llvm.loop", self._loop_note(target))

    def _loop_note(self, header: int) -> Any:
        if header not in self._loops:
            wishes: list[list[Any]] = [["llvm.loop.unroll.runtime.disable"]]
            if self.fndesc.argtypes == _OF_A_FAMILY:  # exp and log are long chains, so four vectors go side by side
                wishes.append(["llvm.loop.interleave.count", llvm.IntType(32)(4)])
            note = self._loops[header] = llvm.MDValue(self.module, [], name=str(len(self.module.metadata)))
            note.operands = (note, *map(self.module.add_metadata, wishes))
        return self._loops[header]

    # Calls

    def _short_call(self, resty: Any, expr: Any) -> Any:
        function, builder = self.typeof(expr.func.name), self.builder
        if expr.kws or expr.vararg or not (kind := extreme_type(function, [self.typeof(a.name) for a in expr.args])):
            return None
        compare = builder.fcmp_ordered if kind == types.float64 else builder.icmp_signed
        best, *others = (self._cast_var(each, kind) for each in expr.args)
        for each in others:  # as in Python, a NaN wins only if it comes first
            best = builder.select(compare(">" if function.typing_key is max else "<", each, best), each, best)
        return self.context.cast(builder, best, kind, resty)

    def post_lower(self) -> None:
        """Each copy of a loop would be vectorised on its own, which costs far more than a call."""
        super().post_lower()
        if self._loops and not self.fndesc.inline:
            self.function.attributes.add("noinline")

    def create_cfunc_wrapper(self) -> None:
        """It too takes records by address, as `pointers.call` gives them."""
        usual, context = self.context, copy.copy(self.context)
        context.get_value_type = lambda kind: (usual.get_argument_type if is_record(kind) else usual.get_value_type)(
            kind
        )
        context.create_cfunc_wrapper(self.library, self.fndesc, self.env, self.call_helper)
