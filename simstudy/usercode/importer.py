"""Imports users' modules from beside the spec, and again whenever they change."""

import ast
import hashlib
import importlib
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from simstudy.errors import WorkError
from simstudy.usercode import prints
from simstudy.usercode.libraries import is_installed


class Imported(NamedTuple):
    folder: Path
    path: Path
    stamp: tuple[int, int] | None
    text: str
    version: str


lock = threading.RLock()
imported: dict[str, Imported] = {}
"""The modules that came from a spec's folder, as they were at the time."""
_ALWAYS_INSTALLED = ("simstudy", "simstudy_kernels", "__main__", "__mp_main__")


class EditedError(WorkError):
    pass


def load(name: str, folder: Path | None, versions: Mapping[str, str]) -> ModuleType:
    """With `versions`, give those versions or none. Without, give what is on disk now."""

    def outdated(module_name: str, entry: Imported) -> bool:
        if versions:
            return entry.folder != folder or versions.get(module_name, entry.version) != entry.version
        return entry.folder != folder or _stamp(entry.path) != entry.stamp

    with lock:
        if any(outdated(*item) for item in imported.items()):
            for stale in imported:
                sys.modules.pop(stale, None)
            imported.clear()
        if name in imported and name in sys.modules:
            return sys.modules[name]
        with prints.to_standard_error():
            module = importlib.import_module(name) if folder is None else _import_from(folder, name)
        if edited := [entry.path.name for key, entry in imported.items() if versions and outdated(key, entry)]:
            raise EditedError(f"{edited[0]} was edited during the run; run the same command again to go on with it")
        return module


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _file_in(folder: Path, name: str) -> Path | None:
    """A module's file, if it is one that the folder itself supplies."""
    file, top = getattr(sys.modules.get(name), "__dict__", {}).get("__file__"), name.partition(".")[0]
    if not isinstance(file, str) or top in _ALWAYS_INSTALLED or not file.startswith(str(folder)):
        return None
    if is_installed(top, folder):  # as by `pip install --target .`
        return None
    return Path(file) if Path(file) == folder / f"{top}.py" or Path(file).is_relative_to(folder / top) else None


def _import_from(folder: Path, name: str) -> ModuleType:
    top = name.partition(".")[0]
    # A module of that name from elsewhere, or from before an edit, must not stand in for the user's file.
    shadowed = sys.modules.pop(top, None) if top not in imported and (folder / f"{top}.py").is_file() else None
    seen, writes = set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True  # cached bytecode misses an edit made within the same second
    try:
        importlib.invalidate_caches()
        return importlib.import_module(name)
    finally:
        while new := sorted(set(sys.modules) - seen):
            seen.update(new)
            for each in new:
                _record(folder, each)
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = writes
        if shadowed and top not in sys.modules:
            sys.modules[top] = shadowed


def _record(folder: Path, name: str) -> None:
    """Also import what its functions import from the folder when called, so that it is found, watched and shipped."""
    if not (path := _file_in(folder, name)):
        return
    text = decode_source(path.read_bytes()) if path.suffix == ".py" else ""
    imported[name] = Imported(folder, path, _stamp(path), text, hashlib.sha256(text.encode()).hexdigest())
    for late in _imports_inside_functions(text):
        top = folder / late.partition(".")[0]
        if top.name not in sys.stdlib_module_names and (top.with_suffix(".py").is_file() or top.is_dir()):
            with suppress(Exception, SystemExit):  # a function that is used will raise this itself
                importlib.import_module(late)


def _imports_inside_functions(text: str) -> Iterator[str]:
    for function in ast.walk(ast.parse(text)):
        for node in ast.walk(function) if isinstance(function, ast.FunctionDef) else ():
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module
