"""Reads any table: delimited text, an xlsx sheet, Parquet, or what is already in memory."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pyarrow.compute as pc

from simstudy.errors import InputError
from simstudy.readers.cells import Table
from simstudy.readers.columns import Column
from simstudy.readers.delimited import read_delimited
from simstudy.readers.frames import read_object, read_parquet
from simstudy.readers.header import Known
from simstudy.readers.names import key
from simstudy.readers.source import read_bytes
from simstudy.readers.text import decode_as

_DECIMAL_MARKS = {None: None, "point": ".", ".": ".", "comma": ",", ",": ","}
_UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (xls) or password-protected workbook; save it as xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it, or pipe it in and give - as the file",
    b"%PDF": "a PDF document; save the table as CSV",
}


def read_table(
    source: Any,
    *,
    columns: Iterable[str] = (),
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a path, "-" for standard input, a data frame, a mapping of arrays, or one array.

    `columns` are names that the header may hold; they tell it from a title above it.
    A file's format is taken from its contents, never from its name.
    """
    if decimal not in _DECIMAL_MARKS:
        raise InputError(f"--decimal is {decimal!r}; use point or comma")
    mark = _DECIMAL_MARKS[decimal]
    keys = {key(str(column)) for column in columns} - {""}
    if isinstance(source, str | os.PathLike):
        table = _read_file(source, lambda cell: key(cell) in keys, sheet, mark, encoding)
    else:
        table = read_object(source)
    if sheet is not None and ", sheet " not in table.name:
        raise InputError(f"{table.name}: this is not a workbook, so leave out --sheet")
    table.decimal = mark
    kept = [column for column in table.columns if column.name or not _is_empty(column)]
    table.columns = [replace(column, name=column.name or str(number)) for number, column in enumerate(kept, 1)]
    if not len(table) or not table.columns:
        raise InputError(f"{table.name}: there are no rows of data; give a header with rows of numbers below it")
    return table


def _read_file(
    path: str | os.PathLike[str], known: Known, sheet: str | int | None, decimal: str | None, encoding: str | None
) -> Table:
    raw, name = read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        from simstudy.readers.workbook import read_workbook

        return read_workbook(raw, name, known, sheet)
    if raw.startswith(b"PAR1\x15"):
        return read_parquet(raw, name)
    for signature, problem in _UNREAD_FORMATS.items():
        if raw.startswith(signature):
            raise InputError(f"{name}: this file is {problem}")
    text, assumed = decode_as(raw, name, encoding)
    del raw
    table = read_delimited(text, name, known, decimal)
    if assumed:
        table.notes.append(f"the text is not UTF-8 and was read as {assumed} (--encoding names another)")
    return table


def _is_empty(column: Column) -> bool:
    return not pc.any(pc.not_equal(column.text(), "")).as_py()
