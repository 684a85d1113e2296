"""Tells an installed library from the user's own modules."""

import os
import sys
from functools import lru_cache
from pathlib import Path

_WELL_KNOWN = ("simstudy", "simstudy_kernels", "matplotlib", "numba", "numpy", "pandas", "pyarrow", "scipy")
"""These are libraries even where no installer has left a record."""


def is_library(module_name: str) -> bool:
    top = module_name.partition(".")[0]
    if top in sys.stdlib_module_names or top in _WELL_KNOWN:
        return True
    file = getattr(sys.modules.get(module_name), "__file__", None) or ""
    return bool(file) and _in_a_library(file, top)


@lru_cache(maxsize=4096)
def _in_a_library(file: str, top: str) -> bool:
    if "-packages" in file:
        return True
    path = Path(file)
    for entry in path, *path.parents:
        if entry.name.partition(".")[0] == top:
            linked = entry.resolve().parent.name in ("site-packages", "dist-packages")
            if linked or is_installed(top, entry.parent):
                return True
    return False


def is_installed(top: str, folder: Path) -> bool:
    """Whether an installer put this module or package in the folder, which may be anywhere on the path."""
    try:
        return top in _installed(folder, os.stat(folder).st_mtime_ns)
    except OSError:
        return False


@lru_cache(maxsize=64)
def _installed(folder: Path, changed: int) -> set[str]:
    """An editable install's record lists none of its source, so that stays the user's own."""
    records = (path.read_text(encoding="utf-8", errors="replace") for path in folder.glob("*.dist-info/RECORD"))
    return {line.partition("/")[0].partition(".")[0] for record in records for line in record.splitlines()}
