"""Turns a file, a bundled name or a dict into a document of plain values."""

import os
import re
from collections.abc import Mapping
from datetime import date, time
from functools import partial
from pathlib import Path
from typing import Any

from simstudy.bundled import bundled_specs
from simstudy.errors import InputError
from simstudy.keys import limits
from simstudy.keys.kinds import SpecError
from simstudy.readers.text import decode
from simstudy.spec.syntax import parse_toml


def locate(spec: str | os.PathLike[str]) -> tuple[Path, str]:
    """Return a spec's file and the study's default name."""
    path, bundled = Path(spec), bundled_specs()
    if os.path.exists(path) and not os.path.isdir(path):
        return path, path.stem
    if str(spec) in bundled:
        return bundled[str(spec)], str(spec)
    for near in (f"{spec}.toml", os.path.join(spec, "study.toml")):
        if os.path.isfile(near):
            raise InputError(f"{spec}: not a spec file or a bundled study; did you mean {near}?")
    raise InputError(f"{spec}: no such file or bundled study; give a TOML file, or one of: {', '.join(bundled)}")


def read_document(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(limits.SPEC_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path and its permissions") from None
    if len(raw) > limits.SPEC_BYTES:
        raise InputError(f"{path}: over the limit of {limits.SPEC_BYTES:,} bytes for a spec; split the study")
    return parse_toml(decode(raw, str(path)), str(path))


def has_generator(document: Mapping[str, Any]) -> bool:
    cases = document.get("case")
    tables = [document.get("data"), document.get("grid"), *(cases if isinstance(cases, list | tuple) else ())]
    return any(isinstance(table, Mapping) and "generator" in table for table in tables)


def plain(value: Any, objects: dict[str, Any], where: str = "", depth: int = 0, arrays: bool = False) -> Any:
    """Copy a value into what TOML can hold. Any other object goes into `objects`, and its name takes its place."""
    if depth > limits.NESTING:
        raise SpecError(where, f"is nested more than {limits.NESTING} deep; flatten it")
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        # NumPy arrays reach a user's function as arrays. Anywhere else they stand for lists.
        arguments = {"options", "data"} if not where and has_generator(value) else {"options"}
        return {
            key: plain(item, objects, f"{where}.{key}".lstrip("."), depth + 1, arrays or key in arguments)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple | range):
        if value[limits.LIST_VALUES :]:
            raise SpecError(where, f"is over the limit of {limits.LIST_VALUES:,} values in a list; shorten it")
        return [plain(item, objects, where, depth + 1, arrays) for item in value]
    if type(value).__module__ == "numpy" and hasattr(value, "tolist") and not (arrays and value.ndim):
        return plain(value.tolist(), objects, where, depth + 1)
    if isinstance(value, int) and not -(2**63) <= value < 2**63:  # the range of TOML and of Parquet
        raise SpecError(where, "this number is too large; a whole number must lie within 2^63 of 0")
    if isinstance(value, str) and re.search("[\ud800-\udfff]", value):
        raise SpecError(where, "this text has bytes that are not Unicode; retype it")
    if isinstance(value, str | int | float | date | time):
        return value
    named = value.func if isinstance(value, partial) else value
    own_name = str(getattr(named, "__name__", type(named).__name__)).strip("<>")
    where = re.sub(r"^(grid|case)\.", "data.", where)  # a cell keeps its id when a setting starts to vary
    name, copies = f"<{where}>:{own_name}", 1
    while objects.setdefault(name, value) is not value:
        copies += 1
        name = f"<{where} {copies}>:{own_name}"
    return name
