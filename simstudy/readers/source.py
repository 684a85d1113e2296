"""Fetches a file's bytes, and holds the limits on its size."""

import os
import sys
from typing import BinaryIO

from simstudy.errors import InputError

MAX_BYTES = 500_000_000
MAX_CELLS = 100_000_000
MAX_COLUMNS = 20_000
MAX_SHEET_CELLS = 20_000_000
_CHUNK_BYTES = 1 << 22


def read_bytes(path: str | os.PathLike[str]) -> tuple[bytes, str]:
    """Return the contents of a file, or of standard input for "-", and its name for messages."""
    name = os.fspath(path)
    try:
        if name == "-":
            name = "standard input"
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError(f"{name}: nothing is piped in; pipe the data in, or give a file's name")
            return _read_limited(sys.stdin.buffer, name), name
        with open(os.path.expanduser(name), "rb") as file:
            check_bytes(os.fstat(file.fileno()).st_size, name)
            return _read_limited(file, name), name
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}; give the path of a readable data file") from None


def check_bytes(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{name}: the data is past the limit of {MAX_BYTES // 10**6} MB; "
            "leave out unused columns, or merge equal rows with a count"
        )


def check_cells(rows: int, columns: int, name: str, limit: int = MAX_CELLS) -> None:
    if rows * columns > limit or columns > MAX_COLUMNS:
        raise InputError(
            f"{name}: {rows:,} rows of {columns:,} columns are past the limit of {limit:,} cells "
            f"or {MAX_COLUMNS:,} columns; leave out what is not needed"
        )


def _read_limited(file: BinaryIO, name: str) -> bytes:
    """A pipe has no size to ask for, and may have no end."""
    chunks, size = [], 0
    while chunk := file.read(_CHUNK_BYTES):
        size += len(chunk)
        check_bytes(size, name)
        chunks.append(chunk)
    return b"".join(chunks)
