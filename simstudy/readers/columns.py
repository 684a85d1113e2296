"""A column of cells as they were stored, before anything is made of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

MISSING = ("", "na", "n/a", "nan", "<na>", "null", "none", "*", ".", "-", "–", "—")
UNCALCULATED = "=formula with no saved value"


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: pa.Array
    """Numbers, or trimmed text. Text is null where the row ended before this column."""
    stored_as_number: np.ndarray | None = None
    """In a column of text, the cells that a workbook or a frame held as numbers: their mark is the point."""
    merged: np.ndarray | None = None
    """The cells that a workbook has merged into another: with its value if that is above, and empty if it is beside."""

    @property
    def is_text(self) -> bool:
        return bool(pa.types.is_large_string(self.cells.type))

    def text(self) -> pa.Array:
        return self.cells.cast(pa.large_string()).fill_null("")

    def cell(self, row: int) -> str:
        return str(self.cells[int(row)].cast(pa.large_string()).as_py() or "")

    def head(self, rows: int) -> "Column":
        stored, merged = (None if each is None else each[:rows] for each in (self.stored_as_number, self.merged))
        return Column(self.name, self.cells[:rows], stored, merged)

    def distinct(self) -> tuple[list[str], np.ndarray]:
        """Return the different texts in order of appearance, and each row's place among them."""
        encoded = self.text().dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def mask(condition: pa.Array) -> np.ndarray:
    return np.asarray(condition.fill_null(False).to_numpy(zero_copy_only=False))


def is_missing(text: pa.Array) -> pa.Array:
    return pc.is_in(pc.utf8_lower(text), value_set=pa.array(MISSING, pa.large_string()))


def trimmed(text: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(text.cast(pa.large_string()))


def from_arrow(name: str, cells: pa.Array) -> Column:
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    kind = cells.type
    if pa.types.is_floating(kind):
        return Column(name, cells.cast(pa.float64()))
    if pa.types.is_integer(kind):
        return Column(name, cells)
    if pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_boolean(kind):
        return Column(name, trimmed(cells).fill_null(""))
    if pa.types.is_decimal(kind):
        return Column(name, cells.cast(pa.float64()))
    if pa.types.is_duration(kind):  # its ticks must not pass for times
        return Column(name, pa.array(cells.to_pandas().astype(str), pa.large_string(), from_pandas=True).fill_null(""))
    if pa.types.is_temporal(kind):
        return Column(name, trimmed(cells).fill_null(""))
    return from_values(name, cells.to_pylist())


def from_values(name: str, values: Sequence[Any]) -> Column:
    """Build a column from Python values of mixed types."""
    numeric = np.array([type(value) is float or _is_number(value) for value in values], dtype=bool)
    return Column(name, trimmed(pa.array([as_text(value) for value in values], pa.large_string())), numeric)


def as_text(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else repr(float(value)).removesuffix(".0")
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, np.ndarray | list | tuple):
        return "[" + ", ".join(map(as_text, np.atleast_1d(np.asarray(value, dtype=object)))) + "]"
    text = value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
    return text.encode(errors="backslashreplace").decode()


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)
