"""bounds.parquet: the Cramér-Rao bounds, stored because reading a folder never runs a model."""

import json
import zlib
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.store.layout import BOUNDS, write_whole
from simstudy.store.manifest import Manifest

Bounds = dict[tuple[str, str], dict[str, tuple[float, float]]]
"""(cell, method) -> target -> (bound, mcse). A pair that has no bounds maps to nothing."""

_SCHEMA = pa.schema(
    dict.fromkeys(("cell", "method", "key", "target"), pa.string()) | dict.fromkeys(("bound", "mcse"), pa.float64())
)
_NO_BOUNDS: Any = None, (None, None)


def _keys(manifest: Manifest) -> dict[tuple[str, str], str]:
    """Return all that each pair's bounds depend on."""
    return {
        (cell["id"], method["name"]): f"{cell['fingerprint']} {method['fingerprint']} {manifest['replications']}"
        for cell in manifest["cells"]
        for method in manifest["methods"]
    }


def _checksum(columns: dict[str, list]) -> bytes:
    return b"%08x" % zlib.crc32(json.dumps(columns).encode())


def read_bounds(folder: Path, manifest: Manifest) -> Bounds:
    """Return the stored bounds that are current. A damaged file has none, and the next run replaces it."""
    try:
        with pq.ParquetFile(folder / BOUNDS) as file:
            columns = file.read(use_threads=False).to_pydict()
            if file.metadata.metadata[b"crc32"] != _checksum(columns):
                return {}
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError):
        return {}
    keys = _keys(manifest)
    bounds: Bounds = {}
    for cell, method, key, target, bound, mcse in zip(*columns.values(), strict=True):
        if keys.get((cell, method)) == key:
            bounds.setdefault((cell, method), {}).update({} if target is None else {target: (bound, mcse)})
    return bounds


def write_bounds(folder: Path, manifest: Manifest, bounds: Bounds) -> None:
    rows = [
        (*pair, key, target, *numbers)
        for pair, key in _keys(manifest).items()
        if pair in bounds
        for target, numbers in list(bounds[pair].items()) or [_NO_BOUNDS]
    ]
    table = pa.table([[row[i] for row in rows] for i in range(len(_SCHEMA))], schema=_SCHEMA)
    sink = pa.BufferOutputStream()
    pq.write_table(table.replace_schema_metadata({"crc32": _checksum(table.to_pydict())}), sink)
    write_whole(folder / BOUNDS, sink.getvalue().to_pybytes())
