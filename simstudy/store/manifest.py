"""manifest.json: the study that a folder belongs to, in a form that needs no code to understand."""

import json
import os
import tomllib
from dataclasses import asdict
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.model.study import Study
from simstudy.store.layout import FORMAT, MANIFEST, SPEC, refuse_newer, write_whole

Manifest = dict[str, Any]

_PRODUCER = "simstudy"
_SHAPE = {
    "name": str,
    "seed": int,
    "replications": int,
    "targets": list,
    "null": dict,
    "precision": dict,
    "spec": dict,
    "cells": list,
    "methods": list,
    "stops": dict,
    "files": list,
    "runs": list,
}


def describe(study: Study, folder: Path) -> Manifest:
    """Return the manifest of a study that has no results yet."""
    manifest = {
        "producer": _PRODUCER,
        "format": FORMAT,
        "name": study.name,
        "seed": study.context.seed,
        "replications": study.replications,
        "targets": study.context.targets,
        "null": dict(study.null),
        "precision": {measure: asdict(goal) for measure, goal in study.precision.items()},
        "shard": None,
        "code_folder": study.context.folder and _route(folder, study.context.folder),
        "spec": json.loads(json.dumps(study.document, default=str), parse_constant=str),  # JSON has no infinity
        "methods": [
            {
                "name": method.name,
                "fingerprint": method.fingerprint,
                "level": method.level,
                "settings": dict(method.settings),
                "varied": dict(method.varied),
            }
            for method in study.methods
        ],
        "cells": [
            {
                "id": cell.id,
                "fingerprint": cell.fingerprint,
                "settings": dict(cell.settings),
                "varied": dict(cell.varied),
            }
            for cell in study.cells
        ],
        "stops": dict(study.stops),
        "yields": {},
        "files": [],
        "runs": [],
    }
    return json.loads(json.dumps(manifest, default=str))


def _route(origin: Path, destination: Path) -> str:
    """Relative where it can be, so that a project can move with its results."""
    try:
        return os.path.relpath(destination.resolve(), origin.resolve())
    except ValueError:  # Another drive.
        return str(destination.resolve())


def moved(manifest: Manifest, origin: Path, folder: Path) -> Manifest:
    """Return the manifest as it should read in another folder."""
    route = manifest.get("code_folder")
    return manifest | {"code_folder": route and _route(folder, origin / route)}


def stopping_points(manifest: Manifest) -> dict[str, int]:
    """Return how many replications each cell is to have."""
    return {cell["id"]: manifest["stops"].get(cell["id"], manifest["replications"]) for cell in manifest["cells"]}


def identity(manifest: Manifest) -> dict[str, Any]:
    """Return all that decides which rows a study has, by the words that a message would use."""
    return {
        "seed": manifest["seed"],
        "cells or their generating code": {cell["id"]: cell["fingerprint"] for cell in manifest["cells"]},
        "methods, targets or their code": {method["name"]: method["fingerprint"] for method in manifest["methods"]},
        "replications": manifest["replications"],
        "[precision]": (manifest["precision"], manifest["precision"] and manifest["null"]),
    }


def read_manifest(folder: Path) -> Manifest | None:
    """Return the folder's manifest, or None if it has no sound one of ours."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError, RecursionError):
        return None
    except OSError as error:
        raise InputError(f"{folder / MANIFEST}: cannot be read ({error.strerror}); check the path.") from error
    if not isinstance(manifest, dict) or manifest.get("producer") != _PRODUCER:
        return None
    if not isinstance(manifest.get("format"), int):
        return None
    refuse_newer(manifest["format"], folder)
    return manifest if all(isinstance(manifest.get(key), kind) for key, kind in _SHAPE.items()) else None


def require_manifest(folder: Path) -> Manifest:
    manifest = read_manifest(folder)
    if manifest is not None:
        return manifest
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; name one that `simstudy run` wrote, such as results/NAME.")
    if (folder / MANIFEST).exists():
        raise InputError(f"{folder / MANIFEST}: damaged, or not simstudy's; running the study again rebuilds it.")
    raise InputError(f"{folder}: not a results folder, as it has no {MANIFEST}; name one that `simstudy run` wrote.")


def read_spec(folder: Path) -> dict[str, Any]:
    try:
        return tomllib.loads((folder / SPEC).read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{folder / SPEC}: cannot be read ({error}); running the study again rewrites it.") from error


def write_manifest(folder: Path, manifest: Manifest) -> None:
    # A line per key: `indent` would turn off the fast encoder, which thousands of cells need.
    lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in manifest.items())
    write_whole(folder / MANIFEST, f"{{\n{lines}\n}}\n".encode(), durable=True)
