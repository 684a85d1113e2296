"""Stored rows as arrays, cut into runs of one series: a cell, method, rule and target."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.arrays import Flags, Floats, Integers
from simstudy.estimates import FAR_TAIL, NO_BOUND, WARNED, Status
from simstudy.measures.moments import FEW_RUNS
from simstudy.store.chunks import Chunk
from simstudy.store.columns import Series, message_codes, present_rows, replications, values_of

KEYS = ("cell", "method", "rule", "target")
_VALUES = ("truth", "estimate", "sd", "lower", "upper", "area", "covered", "p_value")
COLUMNS = (*KEYS, "replication", "status", *_VALUES, "message")

Key = tuple[str, str, str, str]
Chunks = Callable[[Sequence[str]], Iterable[pa.Table | Chunk]]
"""Gives the same rows on every call, with at least the columns asked for, and never splits a cell's replication."""


@dataclass(frozen=True)
class Rows:
    series: Integers
    """The number of each run's series."""
    starts: Integers
    lengths: Integers
    replication: Integers
    ok: Flags
    raised: Flags
    values: dict[str, Floats]
    """NaN is null, and a column that is all null is left out. `width` is the area of a region."""
    notes: dict[str, Flags]
    """Which rows' messages have FAR_TAIL, which NO_BOUND, and which a warning. A note that none has is left out."""

    def noted(self) -> dict[str, Flags]:
        """The rows whose estimate is a local value, and those that lack an interval for want of a bound."""
        found = {}
        if FAR_TAIL in self.notes:
            found[FAR_TAIL] = self.notes[FAR_TAIL] & ~np.isnan(self.values.get("estimate", np.nan))
        if NO_BOUND in self.notes:
            found[NO_BOUND] = self.notes[NO_BOUND] & np.isnan(self.values.get("width", np.nan))
        return found

    def spread(self, by_series: np.ndarray) -> np.ndarray:
        """Give each row its series' entry."""
        return np.repeat(by_series[self.series], self.lengths)

    def count(self, flags: Flags) -> Integers:
        """Count the flagged rows of each run."""
        if len(self.starts) <= FEW_RUNS:
            return np.array([np.count_nonzero(run) for run in np.split(flags, self.starts[1:])], np.int64)
        return np.add.reduceat(flags.view(np.uint8), self.starts, dtype=np.uint32).astype(np.int64)


class SeriesIndex:
    """Numbers the series in the order in which they first appear."""

    def __init__(self) -> None:
        self.keys: list[Key] = []
        self._numbers: dict[Key, int] = {}

    def __len__(self) -> int:
        return len(self.keys)

    def number(self, key: Key) -> int:
        if key not in self._numbers:
            self._numbers[key] = len(self.keys)
            self.keys.append(key)
        return self._numbers[key]

    def cut(self, chunk: pa.Table | Chunk) -> Rows | None:
        """Turn a chunk into arrays; None if it has no rows."""
        if isinstance(chunk, list):
            return self._of_series(series) if (series := [each for each in chunk if each.rows]) else None
        return self._of_table(chunk) if len(chunk) else None

    def _of_series(self, stored: Sequence[Series]) -> Rows:
        present = present_rows(stored)
        runs = [(self.number(key), sum(each.rows for each in run)) for key, run in groupby(stored, _key)]
        series, lengths = np.array(runs).T.copy()
        status = np.concatenate([each.estimates.status for each in stored])[present]
        ok = status == np.int8(Status.OK)
        found = {name: column[present] for name in _VALUES if (column := values_of(name, stored)) is not None}
        values = _values({name: column for name, column in found.items() if not _is_null(column)}, ok)
        notes = {}
        if any(each.estimates.messages for each in stored):
            codes, texts = message_codes(stored)
            notes = _notes(codes[present], texts)
        starts, raised = np.cumsum(lengths) - lengths, status == np.int8(Status.ERROR)
        return Rows(series, starts, lengths, replications(stored)[present], ok, raised, values, notes)

    def _of_table(self, table: pa.Table) -> Rows:
        keys = [_encoded(table[name]) for name in KEYS]
        codes = [key.indices.to_numpy() for key in keys]
        changed = np.logical_or.reduce([code[1:] != code[:-1] for code in codes])
        starts = np.concatenate([[0], np.flatnonzero(changed) + 1])
        names = [key.dictionary.take(code[starts]).to_pylist() for key, code in zip(keys, codes, strict=True)]
        series = np.array([self.number(key) for key in zip(*names, strict=True)])
        status = _encoded(table["status"])
        ok = _is(status, "ok")
        filled = [name for name in table.column_names if table[name].null_count < len(table)]
        values = _values({name: table[name].cast(pa.float64()).to_numpy() for name in _VALUES if name in filled}, ok)
        notes = {}
        if "message" in filled:
            messages = _encoded(table["message"])
            notes = _notes(messages.indices.fill_null(-1).to_numpy(), messages.dictionary.to_pylist())
        lengths, replication = np.diff(starts, append=len(table)), table["replication"].to_numpy()
        return Rows(series, starts, lengths, replication, ok, _is(status, "error"), values, notes)


def group_numbers(keys: Iterable[object]) -> Integers:
    """Number equal keys alike."""
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)


def _key(series: Series) -> Key:
    return series.cell, series.method, series.estimates.rule, series.estimates.target


def _is_null(column: Floats) -> bool:
    return bool(np.isnan(column[0]) and np.isnan(column).all())


def _encoded(column: pa.ChunkedArray) -> pa.DictionaryArray:
    if not pa.types.is_dictionary(column.type):
        column = pc.dictionary_encode(column)
    return column.chunk(0) if column.num_chunks == 1 else column.unify_dictionaries().combine_chunks()


def _is(column: pa.DictionaryArray, word: str) -> Flags:
    return column.indices.to_numpy() == column.dictionary.index(word).as_py()


def _notes(codes: np.ndarray, messages: Sequence[str]) -> dict[str, Flags]:
    """A row with no message has the code -1."""
    texts = [*messages, ""]
    has = {note: np.array([note in text.split("; ") for text in texts]) for note in (FAR_TAIL, NO_BOUND)}
    has[WARNED] = np.array([any(part.startswith(WARNED) for part in text.split("; ")) for text in texts])
    return {note: flags[codes] for note, flags in has.items() if flags.any()}


def _values(values: dict[str, Floats], ok: Flags) -> dict[str, Floats]:
    if "estimate" in values and not ok.all():
        values["estimate"] = np.where(ok, values["estimate"], np.nan)
    if "lower" in values and "upper" in values:
        values["width"] = values["upper"] - values["lower"]
    else:
        values.pop("lower", None)
        values.pop("upper", None)
    if "area" in values:
        area = values.pop("area")
        values["width"] = np.where(np.isnan(area), values.get("width", np.nan), area)
    return values
