"""Keeps what was worked out from a folder's rows, under a key that names all that it rests on.

Nothing here is needed: an entry that is absent, damaged or under another key is worked out again.
"""

import hashlib
import json
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.store.layout import MEMO
from simstudy.store.seals import UNSEALED, DamageError, checked_footer, seal

_KEY = "basis"
_NAME_DIGITS = 12


def key_of(*facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


def _release() -> str:
    """Names the code that reads rows and measures them, so that no version has to be raised by hand."""
    home = Path(__file__).parents[1]
    sources = sorted(path for folder in ("", "store", "measures") for path in (home / folder).glob("[!.]*.py"))
    if not sources:
        return uuid.uuid4().hex
    return key_of([hashlib.sha256(path.read_bytes()).hexdigest() for path in sources], pd.__version__)


RELEASE = _release()
"""Taken on import, as the files may be upgraded under a running process."""


def pack(table: pa.Table, key: str) -> bytes:
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(sink, table.schema) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({_KEY: key, **UNSEALED})
    seal(content := sink.getvalue())
    return content.to_pybytes()


def unpack(path: Path, key: str) -> pa.Table | None:
    """Return the table in a file, if that is whole and was packed under this key."""
    with suppress(OSError, DamageError):
        content = path.read_bytes()
        if checked_footer(content).get(_KEY.encode()) == key.encode():
            return pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
    return None


def entry(folder: Path, basis: str, key: str) -> Path:
    return folder / MEMO / f"{basis[:_NAME_DIGITS]}-{key[:_NAME_DIGITS]}"


def keep(path: Path, content: bytes) -> None:
    """Readers hold no lock and may have no right to write, so this may fail, and many may do it at once."""
    unfinished = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}")
    with suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        try:
            unfinished.write_bytes(content)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)


def forget_all_but(folder: Path, basis: str) -> None:
    with suppress(OSError):
        for path in (folder / MEMO).glob("[0-9a-f]" * _NAME_DIGITS + "-*"):
            if not path.name.startswith(basis[:_NAME_DIGITS]):
                path.unlink()
