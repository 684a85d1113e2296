"""Turns a file, a bundled name or a dict into a document of plain values."""

import os
import tomllib
from collections.abc import Mapping
from datetime import date, time
from pathlib import Path
from typing import Any

from simstudy.bundled import bundled_specs
from simstudy.errors import InputError
from simstudy.readers.text import decode
from simstudy.spec import limits
from simstudy.spec.values import SpecError


def locate(spec: str | os.PathLike[str]) -> tuple[Path, str]:
    """Return a spec's file and the study's default name."""
    path, bundled = Path(spec), bundled_specs()
    if os.path.exists(path) and not path.is_dir():
        return path, path.stem
    if str(spec) in bundled:
        return bundled[str(spec)], str(spec)
    raise InputError(f"{spec}: no such file or bundled study; give a TOML file, or one of: {', '.join(bundled)}")


def read_document(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(limits.SPEC_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path and its permissions") from None
    if len(raw) > limits.SPEC_BYTES:
        raise InputError(f"{path}: over the limit of {limits.SPEC_BYTES:,} bytes for a spec; split the study")
    try:
        return tomllib.loads(decode(raw, str(path)).replace("\r\n", "\n").replace("\r", "\n"))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}; correct the syntax there") from None


def plain(value: Any, objects: dict[str, Any], where: str = "", depth: int = 0) -> Any:
    """Copy a value into what TOML can hold. Any other object goes into `objects`, and its name takes its place."""
    if depth > limits.NESTING:
        raise SpecError(where, f"is nested more than {limits.NESTING} deep; flatten it")
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: plain(item, objects, f"{where}.{key}".lstrip("."), depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        if len(value) > limits.UNITS:
            raise SpecError(where, f"has more than {limits.UNITS:,} values; shorten it")
        return [plain(item, objects, where, depth + 1) for item in value]
    is_argument = where.startswith("data.") or ".options." in where
    if type(value).__module__ == "numpy" and hasattr(value, "tolist") and not (is_argument and value.ndim):
        return plain(value.tolist(), objects, where, depth + 1)
    if isinstance(value, str | int | float | date | time):
        return value
    own_name = str(getattr(value, "__name__", type(value).__name__)).strip("<>")
    name, copies = f"<{where}>:{own_name}", 1
    while objects.setdefault(name, value) is not value:
        copies += 1
        name = f"<{where} {copies}>:{own_name}"
    return name
