"""Hashes a user's function with all of the user's own that it calls or reads, so that an edit is noticed."""

import functools
import hashlib
import random
import sys
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from simstudy.keys.kinds import SpecError
from simstudy.model.family import Family
from simstudy.model.study import Context
from simstudy.usercode import bytecode
from simstudy.usercode.libraries import is_library
from simstudy.usercode.modules import is_users, resolve

_known: dict[int, tuple[Any, str]] = {}
_as_compiled: WeakKeyDictionary[Any, str] = WeakKeyDictionary()
_BOOKKEEPING = {
    *("__doc__", "__dict__", "__weakref__", "__module__", "__firstlineno__", "__slotnames__"),
    *("__annotations__", "__annotate__", "__annotate_func__", "__annotations_cache__"),
    *("__dataclass_fields__", "__dataclass_params__", "_abc_impl"),
}
_STORED_AS = {("simstudy_kernels.pipeline", "Part"): "CPUDispatcher"}
"""The names that stored fingerprints have for our own classes."""


def fingerprint(value: Any) -> str:
    home = getattr(value, "__module__", None)
    return hashlib.sha256("\0".join(_Walk(home).parts(value)).encode(errors="backslashreplace")).hexdigest()[:32]


def fingerprint_of_reference(reference: str, context: Context) -> str:
    value = resolve(reference, context)
    try:
        if reference in context.objects:
            if isinstance(value, Family):
                _refuse_outdated_machine_code(value, reference)
            return fingerprint(value)
        # A module's own caches and counters change as it runs, so it is hashed once, as imported.
        if id(value) not in _known:
            _known[id(value)] = value, fingerprint(value)
    except RecursionError:
        raise SpecError("", f"{reference} reads a value too deeply nested to watch for edits; flatten it") from None
    return _known[id(value)][1]


def reads_a_generator(function: Any) -> bool:
    """Whether a random generator of the user's own is among the values that a function reads."""
    walk = _Walk(getattr(function, "__module__", None), hashing=False)
    with suppress(RecursionError):  # which the fingerprint reports
        deque(walk.parts(function), maxlen=0)
    numpy = sys.modules.get("numpy.random")
    kinds = (random.Random, *((numpy.Generator, numpy.RandomState) if numpy else ()))
    shared = (getattr(random, "_inst", None), numpy and numpy.mtrand._rand)
    held = (value.__self__ if isinstance(value, BuiltinMethodType) else value for _, value in walk.seen.values())
    return any(isinstance(value, kinds) and value not in shared for value in held)


def _refuse_outdated_machine_code(family: Family, reference: str) -> None:
    """numba freezes the globals that a function reads, so a notebook's later change would be ignored."""
    for function in filter(callable, (family.cumulative_hazard, family.log_hazard, family.inverse)):
        now = fingerprint(function)
        if _as_compiled.setdefault(function, now) != now:
            problem = f"{reference} reads a value that has changed since numba compiled it"
            raise SpecError("family", f"{problem}; define the family and its functions again")


class _Walk:
    def __init__(self, home: str | None, *, hashing: bool = True) -> None:
        self.home, self.hashing = home, hashing
        self.seen: dict[int, tuple[int, Any]] = {}
        self.inside: list[tuple[ModuleType, Sequence[str]]] = []

    def _own(self, module_name: object) -> bool:
        """Libraries are known by name only."""
        if not isinstance(module_name, str):  # code run by `exec` has none; some compiled types have a descriptor
            return module_name is None
        at_home = module_name == self.home and module_name != "builtins"
        return is_users(module_name) or at_home or not is_library(module_name)

    def parts(self, value: Any, attributes: Sequence[str] = ()) -> Iterator[str]:
        """`attributes` are those that the function at hand may take from a module."""
        if value is None or isinstance(value, str | bytes | float | complex | range):
            yield repr(value)
        elif isinstance(value, int):
            yield hex(value) + type(value).__name__
        elif isinstance(value, ModuleType):
            yield value.__name__
            if self._own(value.__name__) and (value, attributes) not in self.inside:
                self.inside.append((value, attributes))
                for item in _read(vars(value), attributes, "getattr" in attributes):
                    yield from self.parts(item, attributes)
                self.inside.pop()
        elif id(value) in self.seen:
            yield f"again {self.seen[id(value)][0]}"
        else:
            if not isinstance(value, tuple | frozenset | CodeType):  # the compiler shares these as it pleases
                self.seen[id(value)] = len(self.seen), value
            kind = type(value)
            if isinstance(value, FunctionType) and self._own(value.__globals__.get("__name__")):
                members, attributes = _function_members(value), bytecode.names(value.__code__)
            else:
                members = [*self._members(value), *[kind] * self._own(kind.__module__)]
            name = _STORED_AS.get((str(kind.__module__), kind.__name__), kind.__name__)
            yield f"{name} {len(members)}"
            for member in members:
                yield from self.parts(member, attributes)

    def _members(self, value: Any) -> list[Any]:
        if isinstance(value, CodeType):
            return bytecode.meaning(value)
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, set | frozenset):
            return sorted(map(fingerprint, value))
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, BuiltinMethodType) and isinstance(value.__self__, dict | list):
            return [value.__name__, value.__self__]
        if isinstance(value, property | functools.cached_property):
            return [value.fget if isinstance(value, property) else value.func]
        if isinstance(value, type):
            members = [item for item in vars(value).items() if item[0] not in _BOOKKEEPING]
            return [value.__qualname__, *([members, value.__bases__] if self._own(value.__module__) else [])]
        state = getattr(value, "__dict__", {})
        if isinstance(value, staticmethod | classmethod) or "__wrapped__" in state:
            return [value.__wrapped__]
        if "_random_state" in state:
            # A SciPy distribution also holds NumPy's global random state, which differs in every process.
            data = {name: item for name, item in state.items() if not callable(item)}
            return [type(value), {name: item for name, item in data.items() if name != "_random_state"}]
        if self._own(type(value).__module__) or isinstance(value, Family) or state.keys() >= {"dist", "args", "kwds"}:
            slots = [name for kind in type(value).__mro__ for name in getattr(kind, "__slots__", ())]
            return [state, [getattr(value, name, None) for name in slots]]
        return [_library_object(value)] if self.hashing else []


def _read(namespace: Mapping[str, Any], names: Sequence[str], by_computed_name: bool) -> list[Any]:
    if by_computed_name:
        names = sorted(name for name in namespace if not name.startswith("__"))
    return [(name, namespace[name]) if by_computed_name else namespace[name] for name in names if name in namespace]


def _function_members(function: FunctionType) -> list[Any]:
    code = function.__code__
    names = bytecode.names(code, "LOAD_GLOBAL", "LOAD_NAME")
    # All of a notebook's globals would include its history.
    computed = not {"globals", "eval"}.isdisjoint(names) and "__file__" in function.__globals__
    imported = [sys.modules.get(name) for name in bytecode.names(code, "IMPORT_NAME") if is_users(name)]
    enclosed = []
    for cell in function.__closure__ or ():
        try:
            enclosed.append(cell.cell_contents)
        except ValueError:  # not assigned yet
            enclosed.append(None)
    own = [code, function.__defaults__, function.__kwdefaults__, vars(function)]
    return [*own, *_read(function.__globals__, names, computed), *imported, *enclosed]


def _library_object(value: Any) -> Any:
    legacy = sys.modules.get("numpy.random.mtrand")
    if value is getattr(legacy, "_rand", None) or type(value).__module__ == "random":
        return "a global random state"
    if callable(value) and isinstance(getattr(value, "__name__", None), str):
        return str(getattr(value, "__module__", "")), value.__name__
    import joblib

    try:
        return joblib.hash(value)
    except Exception:  # an open file or a lock has no content to compare
        return type(value).__module__
