"""Compiles kernels on first use, into a cache that is keyed on their sources."""

import ast
import hashlib
import re
import sys
import threading
import time
import uuid
from collections.abc import Callable
from functools import cache, update_wrapper
from importlib.util import resolve_name
from pathlib import Path
from typing import Annotated, Any, Generic, ParamSpec, TypeVar, get_type_hints

import llvmlite
import numba
import numpy as np
from numba import types
from numba.core import codegen
from numba.core.ccallback import CFunc
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.serialize import dumps
from numpy.typing import NDArray

from simstudy_kernels import CompilerOffError
from simstudy_kernels.cache import Entry
from simstudy_kernels.pipeline import KernelCompiler, Part
from simstudy_kernels.records import is_record

if numba.config.DISABLE_JIT:
    raise CompilerOffError("NUMBA_DISABLE_JIT is set, but simstudy's kernels run only when compiled; unset it.")

Vector = Annotated[NDArray[np.float64], types.float64[::1]]
Matrix = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Cube = Annotated[NDArray[np.float64], types.float64[:, :, ::1]]
Indices = Annotated[NDArray[np.int64], types.int64[::1]]
IndexMatrix = Annotated[NDArray[np.int64], types.int64[:, ::1]]

# No fastmath: a lane then gets the same bits in a vector loop as in its scalar remainder, and NaN checks stay.
# No reference counts: kernels allocate nothing, and counting would cost an atomic operation per array and call.
OPTIONS = {"error_model": "numpy", "fastmath": False, "_nrt": False}
_JIT_OPTIONS = OPTIONS | {"nopython": True, "no_cfunc_wrapper": True}
_SOURCES = Path(__file__).parent
_SHAPE_NO_CODE = {_SOURCES / "__init__.py", _SOURCES / "cache.py"}
_IMPORTED_AT = time.time()
# Only these statements are parsed: whole files would slow every start.
_IMPORT = re.compile(
    r"^ *((?:from (?:\.|simstudy_kernels)[\w.]* import|import simstudy_kernels)(?: \([^)]*\)|.*))", re.M
)
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_lock = threading.RLock()

if numba.config.CPU_FEATURES is None and "+avx512f" in (_features := codegen.get_host_cpu_features()):
    numba.config.CPU_FEATURES = f"{_features},-prefer-256-bit"  # LLVM's default on Intel


def inlined(function: Function) -> Function:
    """For scalar functions in the body of a vector loop."""
    return Part(function, {}, _JIT_OPTIONS | {"forceinline": True})


def inner(function: Function) -> Function:
    """For functions that only kernels call."""
    return Part(function, {}, _JIT_OPTIONS | {"forceinline": False})  # or it would take after its first caller


def _numba_type(hint: Any) -> Any:
    if hasattr(hint, "_fields"):
        members = get_type_hints(hint, include_extras=True).values()
        return types.BaseTuple.from_types([_numba_type(member) for member in members], hint)
    return _SCALARS.get(hint) or hint.__metadata__[0]


def argument_types(function: Callable[..., Any]) -> tuple[Any, ...]:
    hints = get_type_hints(function, include_extras=True)
    return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")


def _source_file(module: str) -> Path | None:
    package, *inside = module.split(".")
    path = _SOURCES.joinpath(*inside)
    files = [file for file in (path / "__init__.py", path.with_suffix(".py")) if file.is_file()]
    return files[0] if files and package == __package__ and files[0] not in _SHAPE_NO_CODE else None


@cache
def _read_module(file: Path) -> tuple[str, list[Path]]:
    """Its source, and the kernels' files that it imports, in whatever way."""
    source, names = file.read_text(encoding="utf-8"), []
    package = ".".join(file.relative_to(_SOURCES.parent).parts[:-1])
    for node in ast.parse("\n".join(_IMPORT.findall(source))).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), package)
            names += [home, *(f"{home}.{alias.name}" for alias in node.names)]
    return source, list(filter(None, map(_source_file, names)))


@cache
def source_digest(module: str) -> str:
    """A hash of the module's source, and of all that it imports from the kernels."""
    files = list(filter(None, [_source_file(module)]))
    for file in files:  # the list grows as it is read
        files += [each for each in dict.fromkeys(_read_module(file)[1]) if each not in files]
    if any(_IMPORTED_AT < file.stat().st_mtime <= time.time() for file in files):
        return uuid.uuid4().hex  # upgraded under this process, whose code is then not what the files say
    return hashlib.sha256("".join(_read_module(file)[0] for file in files).encode()).hexdigest()


def _is_ours(function: Callable[..., Any]) -> bool:
    return function.__module__.startswith(f"{__package__}.")


def _compile(function: Callable[..., Any], signature: Any, target: Any, compile_it: Callable[[], Any]) -> None:
    """Compile a numba dispatcher or C function, by way of the cache unless the function is a user's."""
    if not _is_ours(function):
        compile_it()
        return
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    identity = function.__module__, function.__qualname__, function.__code__.co_firstlineno, dumps(captured)
    tools = sys.version, numba.__version__, llvmlite.__version__, cpu_target.target_context.codegen().magic_tuple()
    key = repr((identity, source_digest(function.__module__), type(target).__name__, str(signature), tools))
    target._cache = Entry(function.__name__.strip("<>"), key)
    with _lock, target._cache.opened():
        compile_it()


def c_function(function: Callable[..., None], signature: Any) -> Any:
    """Compile a function that kernels call by its `.address`. Only a user's may allocate."""
    as_kernel = _is_ours(function) or any(map(is_record, signature.args))
    options, pipeline = (OPTIONS, KernelCompiler) if as_kernel else (OPTIONS | {"_nrt": True}, Compiler)
    compiled = CFunc(
        function, (signature.args, signature.return_type), locals={}, options=options, pipeline_class=pipeline
    )
    _compile(function, signature, compiled, compiled.compile)
    return compiled


class kernel(Generic[Arguments, Result]):
    """For functions that Python calls. The annotations are the one signature that is compiled."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self.function = function
        self._compiled: Callable[Arguments, Result] | None = None
        update_wrapper(self, function)

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        return (self._compiled or self.load())(*arguments, **keywords)

    def load(self) -> Callable[Arguments, Result]:
        with _lock:
            self._compiled = self._compiled or self.compile()
        return self._compiled

    def compile(self) -> Any:
        dispatcher = CPUDispatcher(self.function, {}, _JIT_OPTIONS | {"nogil": True}, KernelCompiler)
        signature = argument_types(self.function)
        _compile(self.function, signature, dispatcher, lambda: dispatcher.compile(signature))
        dispatcher.disable_compile()
        return dispatcher
