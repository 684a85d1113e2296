"""What a function's code does, with comments, docstrings and layout left out."""

import dis
import sys
from bisect import bisect_left
from collections.abc import Iterator
from types import CodeType
from typing import Any

_JUMPS = {*dis.hasjrel, *dis.hasjabs}
_CONSTANTS = set(dis.hasconst)
_NOTES = ("__firstlineno__", "__doc__") if sys.version_info >= (3, 13) else ()
"""What a class's body stores about its source. Before 3.13, stored fingerprints hold its docstring."""


def meaning(code: CodeType) -> list[Any]:
    """The arguments, instructions and exception handlers. Places are counted in instructions that do something."""
    bytecode = dis.Bytecode(code)
    steps = [step for step in bytecode if step.opname not in ("NOP", "EXTENDED_ARG")]
    notes = {place for place, step in enumerate(steps) if step.opname == "STORE_NAME" and step.argval in _NOTES}
    steps = [step for place, step in enumerate(steps) if notes.isdisjoint((place, place + 1))]
    offsets = [step.offset for step in steps]

    def operand(step: dis.Instruction) -> Any:
        if step.opcode in _JUMPS:
            return bisect_left(offsets, step.argval)
        return code.co_consts[step.arg or 0] if step.opcode in _CONSTANTS else step.argval

    handlers = [
        [bisect_left(offsets, place) for place in (entry.start, entry.end, entry.target)]
        for entry in getattr(bytecode, "exception_entries", ())
    ]
    arguments = code.co_argcount, code.co_kwonlyargcount, code.co_varnames
    return [arguments, [(step.opname, operand(step)) for step in steps], handlers]


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def names(code: CodeType, *operations: str) -> list[str]:
    """The names that these operations use, here and in nested functions. With no operations, every name."""
    if not operations:
        return list(dict.fromkeys(name for one in _with_nested(code) for name in one.co_names))
    steps = (step for one in _with_nested(code) for step in dis.get_instructions(one))
    return list(dict.fromkeys(step.argval for step in steps if step.opname in operations))
