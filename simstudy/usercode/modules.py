"""Imports users' modules from beside the spec, and again whenever they change."""

import ast
import importlib
import sys
import threading
import traceback
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from simstudy.errors import suggest
from simstudy.spec.model import Context
from simstudy.spec.values import SpecError

_lock = threading.RLock()
_imported: dict[str, tuple[Path, Path, tuple[int, int] | None]] = {}
"""For each module that came from a spec's folder: that folder, the file, and its stamp at the time."""
_ALWAYS_INSTALLED = ("simstudy", "simstudy_kernels", "__main__", "__mp_main__")


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _file_in(folder: Path, name: str, module: ModuleType | None) -> Path | None:
    """The module's file, if it is one that the folder itself supplies."""
    file, top = getattr(module, "__dict__", {}).get("__file__"), name.partition(".")[0]
    if not isinstance(file, str) or top in _ALWAYS_INSTALLED or not file.startswith(str(folder)):
        return None
    return Path(file) if Path(file) == folder / f"{top}.py" or Path(file).is_relative_to(folder / top) else None


def _import_late_neighbours(folder: Path, before: set[str]) -> None:
    """Import now what functions import from beside the spec when called, so that it is found, watched and shipped."""
    done = set(before)
    while new := sorted(set(sys.modules) - done):
        done.update(new)
        for path in filter(None, (_file_in(folder, name, sys.modules.get(name)) for name in new)):
            for name in _imports_inside_functions(path) if path.suffix == ".py" else ():
                top = folder / name.partition(".")[0]
                if top.name not in sys.stdlib_module_names and (top.with_suffix(".py").is_file() or top.is_dir()):
                    with suppress(Exception, SystemExit):  # if the function is used, it will raise this itself
                        importlib.import_module(name)


def _imports_inside_functions(path: Path) -> Iterator[str]:
    for function in ast.walk(ast.parse(path.read_bytes())):
        for node in ast.walk(function) if isinstance(function, ast.FunctionDef) else ():
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module


def _import(name: str, folder: Path | None) -> ModuleType:
    if any(home != folder or _stamp(path) != stamp for home, path, stamp in _imported.values()):
        for stale in _imported:
            sys.modules.pop(stale, None)
        _imported.clear()
    if name in _imported and name in sys.modules:
        return sys.modules[name]
    if folder is None:
        return importlib.import_module(name)
    top = name.partition(".")[0]
    # A module of that name from elsewhere, or from before an edit, must not stand in for the user's file.
    shadowed = sys.modules.pop(top, None) if top not in _imported and (folder / f"{top}.py").is_file() else None
    before, writes = set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True  # cached bytecode misses an edit made within the same second
    try:
        importlib.invalidate_caches()
        module = importlib.import_module(name)
        _import_late_neighbours(folder, before)
        return module
    finally:
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = writes
        for new in set(sys.modules) - before:
            if path := _file_in(folder, new, sys.modules[new]):
                _imported[new] = folder, path, _stamp(path)
        if shadowed and top not in sys.modules:
            sys.modules[top] = shadowed


def resolve(reference: str, context: Context) -> Any:
    """The object that `module:name` stands for."""
    if reference in context.objects:
        return context.objects[reference]
    module_name, _, name = reference.partition(":")
    if reference.startswith("<"):
        raise SpecError(
            "", f"{reference!r} was an object given in Python; give it again, or name it as module:function"
        )
    if not all(part.isidentifier() for part in [*module_name.split("."), name]) or module_name.endswith(".py"):
        raise SpecError("", f"cannot read {reference!r}; write module:function, without a path or .py")
    top = module_name.partition(".")[0]
    if context.folder and top in sys.stdlib_module_names and (context.folder / f"{top}.py").is_file():
        raise SpecError("", f"{top}.py would hide Python's own module of that name; rename the file")
    try:
        with _lock:
            module = _import(module_name, context.folder)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
            raise SpecError(
                "", f"no module {module_name!r}; put {module_name}.py beside the spec, or install it"
            ) from None
        frames = traceback.extract_tb(error.__traceback__)
        frame = [frames[-1], *(each for each in frames if Path(each.filename).parent == context.folder)][-1]
        place = "" if isinstance(error, SyntaxError) else f" ({Path(frame.filename).name}, line {frame.lineno})"
        problem = f"importing {module_name} raised {type(error).__name__}: {error}{place}; correct that module"
        raise SpecError("", problem) from None
    if not hasattr(module, name):
        public = [key for key, item in vars(module).items() if key[:1] != "_" and not isinstance(item, ModuleType)]
        remedy = suggest(name, public)[:300] if public else "define it there"
        raise SpecError("", f"{module_name} has no {name!r}; {remedy}")
    return getattr(module, name)


def is_users(module_name: str | None) -> bool:
    """Whether a module is one of those beside a spec, or the notebook or script itself."""
    return module_name in _imported or module_name in ("__main__", "__mp_main__")


def with_objects(value: Any, context: Context) -> Any:
    """Put back the objects that were given in Python, where settings hold their names."""
    if isinstance(value, Mapping):
        return {key: with_objects(item, context) for key, item in value.items()}
    if isinstance(value, list):
        return [with_objects(item, context) for item in value]
    return context.objects.get(value, value) if isinstance(value, str) else value


def sources(context: Context) -> dict[str, str]:
    """The text of the modules that were imported from the spec's folder, by relative path."""
    from importlib.util import decode_source

    with _lock:
        return {
            path.relative_to(home).as_posix(): decode_source(path.read_bytes())
            for home, path, _ in _imported.values()
            if home == context.folder and path.suffix == ".py"
        }
