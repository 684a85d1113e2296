"""Hashes a user's function with all of the user's own that it calls or reads, so that an edit is noticed."""

import dis
import functools
import hashlib
import sys
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from simstudy.spec.model import Context
from simstudy.usercode.modules import is_users, resolve

_known: dict[int, tuple[Any, str]] = {}


def fingerprint(value: Any) -> str:
    home = getattr(value, "__module__", None)
    return hashlib.sha256("\0".join(_Walk(home).parts(value)).encode(errors="backslashreplace")).hexdigest()[:32]


def fingerprint_of_reference(reference: str, context: Context) -> str:
    value = resolve(reference, context)
    if reference in context.objects:
        return fingerprint(value)
    # A module's own caches and counters change as it runs, so it is hashed once, as imported.
    if id(value) not in _known:
        _known[id(value)] = value, fingerprint(value)
    return _known[id(value)][1]


def _names(code: CodeType) -> list[str]:
    nested = [name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)]
    return list(dict.fromkeys([*code.co_names, *nested]))


class _Walk:
    def __init__(self, home: str | None) -> None:
        self.home = home
        self.seen: dict[int, Any] = {}

    def _own(self, module_name: str | None) -> bool:
        """Libraries are known by name only."""
        file = getattr(sys.modules.get(module_name or ""), "__file__", None) or ""
        top = (module_name or "").partition(".")[0]
        library = "-packages" in file or top in (*sys.stdlib_module_names, "simstudy", "simstudy_kernels")
        return is_users(module_name) or module_name == self.home or not library

    def parts(self, value: Any, attributes: list[str] | None = None) -> Iterator[str]:
        if value is None or isinstance(value, str | bytes | int | float | complex | range):
            yield repr(value)
        elif isinstance(value, ModuleType):
            yield value.__name__
            used = [name for name in attributes or () if name in vars(value)] if self._own(value.__name__) else []
            for name in used:
                yield from self.parts(vars(value)[name], [other for other in attributes or () if other != name])
        elif id(value) in self.seen:
            yield "again"
        else:
            if not isinstance(value, tuple | frozenset):
                self.seen[id(value)] = value
            yield type(value).__name__
            for item in self._contents(value):
                yield from self.parts(*item)

    def _contents(self, value: Any) -> list[tuple[Any, ...]]:
        if isinstance(value, FunctionType):
            if not self._own(value.__globals__.get("__name__")):
                return [(value.__module__,), (value.__qualname__,), (getattr(value, "__wrapped__", None),)]
            names = _names(value.__code__)
            read = [value.__globals__[name] for name in names if name in value.__globals__]
            cells = [cell.cell_contents for cell in value.__closure__ or () if "empty" not in repr(cell)]
            own = [value.__code__, value.__defaults__, value.__kwdefaults__, vars(value)]
            return [(item, names) for item in [*own, *read, *cells]]
        return [(item,) for item in self._members(value)]

    def _members(self, value: Any) -> list[Any]:
        if isinstance(value, CodeType):
            # Instructions, not source or line numbers: comments and layout do not count as edits.
            steps = [(step.opname, step.argval) for step in dis.get_instructions(value) if step.opname != "NOP"]
            return [value.co_varnames, steps, [c for c in value.co_consts if isinstance(c, tuple)]]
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
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, type):
            hidden = ("__doc__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "__dataclass_fields__")
            members = [item for item in vars(value).items() if item[0] not in hidden]
            return [value.__qualname__, *([members, value.__bases__] if self._own(value.__module__) else [])]
        if wrapped := getattr(value, "__wrapped__", None):
            return [wrapped]
        kind = type(value)
        if hasattr(value, "__dict__") and (self._own(kind.__module__) or kind.__module__.startswith("simstudy.")):
            return [kind, vars(value)]
        return [_library_object(value)]


def _library_object(value: Any) -> Any:
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        # A frozen SciPy distribution also holds NumPy's global random state, which differs in every process.
        return type(value.dist).__name__, value.args, value.kwds
    if callable(value):
        return type(value).__module__, str(getattr(value, "__name__", ""))
    import joblib

    try:
        return joblib.hash(value)
    except Exception:  # an open file or a lock has no content to compare
        return type(value).__module__
