"""Turns estimates into the columns of the replications table."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from simstudy.estimates import VALUES, Estimates, Status
from simstudy.store.pieces import FilledPiece

COLUMNS = ("cell", "method", "rule", "target", "replication", *VALUES, "status", "message")
_NULLABLE = {*VALUES, "message"}
_LONG_SERIES = 4096
STATUSES = tuple(status.name.lower() for status in Status)


class Series(NamedTuple):
    """Consecutive rows of one cell, method, rule and target."""

    cell: str
    method: str
    start: int
    estimates: Estimates

    @property
    def rows(self) -> int:
        present = self.estimates.present
        return len(self.estimates.status) if present is None else int(np.count_nonzero(present))


def series_of(stored: Iterable[FilledPiece]) -> list[Series]:
    return [Series(piece.cell, piece.method, piece.start, each) for piece, estimates in stored for each in estimates]


def present_rows(series: Sequence[Series]) -> NDArray[np.bool_] | slice:
    """Which entries of the columns below are rows."""
    masks = [(each.estimates.present, len(each.estimates.status)) for each in series]
    if all(mask is None for mask, _ in masks):
        return slice(None)
    return np.concatenate([np.ones(size, bool) if mask is None else mask for mask, size in masks])


def replications(series: Sequence[Series]) -> NDArray[np.int64]:
    lengths = _lengths(series)
    numbers = np.repeat(np.array([each.start for each in series], np.int64) - (np.cumsum(lengths) - lengths), lengths)
    numbers += np.arange(len(numbers))
    return numbers


def values_of(name: str, series: Sequence[Series]) -> NDArray[np.float64] | None:
    """One of VALUES, unless no series has it."""
    found = [(each.estimates.values.get(name), len(each.estimates.status)) for each in series]
    if all(column is None for column, _ in found):
        return None
    filled = [np.full(size, np.nan) if column is None else column for column, size in found]
    return np.ascontiguousarray(filled[0], np.float64) if len(filled) == 1 else np.concatenate(filled, dtype=np.float64)


def message_codes(series: Sequence[Series]) -> tuple[NDArray[np.int32], list[str]]:
    """Each entry's place among the distinct messages, or -1; and those messages."""
    lengths = _lengths(series)
    codes: dict[str, int] = {}
    indices = np.full(lengths.sum(), -1, np.int32)
    for each, offset in zip(series, (np.cumsum(lengths) - lengths).tolist(), strict=True):
        if messages := each.estimates.messages:
            for text in dict.fromkeys(messages.values()):
                codes.setdefault(text, len(codes))
            indices[offset + np.fromiter(messages, np.int64)] = list(map(codes.__getitem__, messages.values()))
    return indices, list(codes)


def _lengths(series: Sequence[Series]) -> NDArray[np.int64]:
    return np.array([len(each.estimates.status) for each in series], dtype=np.int64)


def build_table(series: Sequence[Series], columns: Sequence[str] = COLUMNS) -> pa.Table:
    """Return the rows as an Arrow table, with text dictionary-encoded and NaN as null."""
    lengths = _lengths(series)
    arrays = [_column(name, series, lengths) for name in columns]
    # A column that cannot be null is written twice as fast.
    fields = [pa.field(name, array.type, name in _NULLABLE) for name, array in zip(columns, arrays, strict=True)]
    table = pa.Table.from_arrays(arrays, schema=pa.schema(fields))
    present = present_rows(series)
    return table if isinstance(present, slice) else table.filter(_wrap(pa.bool_(), present))


def _column(name: str, series: Sequence[Series], lengths: NDArray[np.int64]) -> pa.Array | pa.ChunkedArray:
    if name in VALUES:
        # Arrow takes long series as they lie, and a copy of them all would not fit the cache.
        groups = [[each] for each in series] if lengths.sum() > _LONG_SERIES * len(series) else [series]
        return pa.chunked_array([_values(name, group) for group in groups])
    if name == "replication":
        return _wrap(pa.int64(), replications(series))
    if name == "status":
        statuses = np.concatenate([np.empty(0, np.int32), *(each.estimates.status for each in series)])
        return _coded(statuses, STATUSES if statuses.any() else STATUSES[:1])  # a file that is all `ok` then says so
    if name == "message":
        indices, texts = message_codes(series)
        return _coded(indices, texts, indices >= 0)
    codes: dict[str, int] = {}
    labels = (getattr(each if name in ("cell", "method") else each.estimates, name) for each in series)
    indices = np.array([codes.setdefault(label, len(codes)) for label in labels], dtype=np.int32)
    return _coded(np.repeat(indices, lengths), codes)


def _values(name: str, series: Sequence[Series]) -> pa.Array:
    kind = pa.bool_() if name == "covered" else pa.float64()
    if (values := values_of(name, series)) is None:
        return pa.nulls(int(_lengths(series).sum()), kind)
    return _wrap(kind, values == 1 if name == "covered" else values, ~np.isnan(values))


def _coded(indices: NDArray[np.int32], labels: Iterable[str], valid: NDArray[np.bool_] | None = None) -> pa.Array:
    # An exception's text may hold lone surrogates, which UTF-8 cannot.
    texts = [label.encode(errors="backslashreplace") for label in labels]
    ends = np.cumsum([0, *map(len, texts)], dtype=np.int32)
    dictionary = pa.Array.from_buffers(pa.string(), len(texts), [None, *map(pa.py_buffer, (ends, b"".join(texts)))])
    return pa.DictionaryArray.from_arrays(_wrap(pa.int32(), indices, valid), dictionary, safe=False)


def _wrap(kind: pa.DataType, values: NDArray, valid: NDArray[np.bool_] | None = None) -> pa.Array:
    # Not pa.array, which imports pandas: that would double the time a worker takes to start.
    data = _bits(values) if values.dtype == np.bool_ else pa.py_buffer(values)
    return pa.Array.from_buffers(kind, len(values), [None if valid is None or valid.all() else _bits(valid), data])


def _bits(flags: NDArray[np.bool_]) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))
