"""A spec as given, with its top level checked. Studies and fits both start from it."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.keys import limits
from simstudy.keys.kinds import POSITIVE, PROPORTION, TABLE, TEXT, SpecError, check_table, list_of, whole
from simstudy.model.families import FAMILIES
from simstudy.model.study import Study
from simstudy.schemes.registry import SCHEMES
from simstudy.spec.document import locate, plain, read_document
from simstudy.spec.objects import array_warnings

Spec = str | os.PathLike[str] | Mapping[str, Any] | Study

TOP_LEVEL = {
    "name": TEXT,
    "description": TEXT,
    "seed": whole(0, 2**63 - 1),
    "replications": whole(1, limits.REPLICATIONS),
    "level": PROPORTION,
    "targets": list_of(TEXT, limits.TARGETS),
    "keep": TEXT,
    "time_limit": POSITIVE,
    "null": TABLE,
    "precision": TABLE,
    "families": TABLE,
    "quantities": TABLE,
    "labels": TABLE,
    "data": TABLE,
    "grid": TABLE,
    "case": list_of(TABLE, limits.CELLS),
    "methods": TABLE,
}
_DATA_KEYS = {"family", "scheme", "generator", "n", "causes", "separate", "cause_names"}.union(
    *(family.by_name for family in FAMILIES.values()), *(scheme.settings for scheme in SCHEMES.values())
)


@dataclass(frozen=True)
class Source:
    label: str
    """How messages name the spec."""
    document: dict[str, Any]
    folder: Path | None
    objects: dict[str, Any]
    warnings: tuple[str, ...] = ()


@contextmanager
def blaming(label: str) -> Iterator[None]:
    try:
        yield
    except SpecError as error:
        raise InputError(f"{label}: {error}") from None


def _refuse_misplaced(document: Mapping[str, Any]) -> None:
    if isinstance(document.get("case"), dict):
        raise SpecError("case", "is a list of tables; write [[case]], with double brackets, above each")
    for key in document:
        if key == "warnings":
            raise SpecError(key, "unknown key here; put it on each of your own methods, under [methods.NAME]")
        if key in _DATA_KEYS:
            raise SpecError(key, "unknown key here; move it under [data], or list its values under [grid]")


def read_source(spec: Spec | None, overrides: Mapping[str, Any]) -> Source:
    label, name, objects = "the spec", "study", {}
    folder: Path | None = Path.cwd()
    if isinstance(spec, Study):
        document, folder, objects = dict(spec.document), spec.context.folder, dict(spec.context.objects)
    elif isinstance(spec, str | os.PathLike):
        path, name = locate(spec)
        label, folder, document = str(spec), path.resolve().parent, read_document(path)
    elif spec is None or isinstance(spec, Mapping):
        document = dict(spec or {})
    else:
        raise InputError(f"a spec is a path, a bundled name, a dict or a Study, not {type(spec).__name__}")
    document = {"name": name, **document, **{key: value for key, value in overrides.items() if value is not None}}
    warnings = array_warnings(document, spec.warnings if isinstance(spec, Study) else ())
    with blaming(label):
        document = plain(TABLE.check("", document), objects)
        _refuse_misplaced(document)
        document = check_table(document, TOP_LEVEL)
        for key, text in document.get("labels", {}).items():
            if not TEXT.check(f"labels.{key}", text).strip():
                raise SpecError(f"labels.{key}", "is empty; give the text to print, or drop it")
        targets = document.get("targets", [])
        if len(set(targets)) < len(targets):
            raise SpecError("targets", "a target is listed twice; keep one")
    return Source(label, document, folder, objects, warnings)
