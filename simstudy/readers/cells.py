"""A table of named columns that knows where each of its rows came from."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.errors import InputError, suggest
from simstudy.readers.columns import MISSING, UNCALCULATED, Column, mask
from simstudy.readers.names import key, listed, shown, typed
from simstudy.readers.numerals import Numerals, other_mark

_NO_LABEL = frozenset(MISSING) - {"none"}
_MARK_NAMES = {".": "point", ",": "comma"}
BROKEN = rf"^(#[A-Z/0_]+[!?]|#N/?[AVDB]|#ERROR|{UNCALCULATED})$"
"""A spreadsheet's errors. All but #N/A and its translations end in a mark, which a label such as #AB lacks."""
_DATE = r"\d+[-/. ]+(\d+|[^\W\d]{3,})[-/., ]+\d{2,4}\b|[^\W\d]{3,}[-. ]+\d+\b.*\d\d$|\d{4}-\d\d$"
_REMEDIES = {
    BROKEN: "mend the cell in a spreadsheet program, recalculate, and save the file there",
    r"-?\d+ days?\b|\d+:\d\d": (
        "give a duration as a number in one unit: multiply it by 24 for hours in a spreadsheet, "
        'or divide it by pandas.Timedelta("1h")'
    ),
    _DATE: (
        "turn dates into ages by subtracting each unit's start: =B2-A2 formatted as a number in a spreadsheet, "
        'or (end - start) / pandas.Timedelta("1D")'
    ),
    "[<≤]": "write the limit alone, mark the row in a column `censored`, and give --censoring left",
    r"[>≥]|[\d.,]+ ?\+$": "write a survivor's time alone, and mark the row in a column `censored`",
    "": "correct it or delete the row",
}
"""For a cell that is no number, by how it begins."""


@dataclass
class Table:
    name: str
    columns: list[Column]
    places: Any
    """Each row's line in the file, row in the sheet, or label in the frame's index."""
    place_word: str = "line"
    separator: str | None = None
    has_header: bool = True
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    """What was skipped or assumed, for the user to see."""
    warnings: list[str] = field(default_factory=list)
    """What may have been misread."""
    start: float = 0.0
    """The time before all failures."""

    def __len__(self) -> int:
        return len(self.places)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def where(self, row: int) -> str:
        return f"{self.name}, {self.place_word} {self.places[row]}"

    def refuse(self, bad: np.ndarray, problem: str, *columns: Column) -> None:
        """Raise for the first bad row, if any. Each {} takes a column's cell, and {name} the first one's name."""
        if bad.any():
            row, others = int(bad.argmax()), int(bad.sum()) - 1
            cells = [f"{shown(column.cell(row))} in column {shown(column.name)}" for column in columns]
            more = f" (and {others:,} more like it)" if others else ""
            name = typed(columns[0].name) if columns else ""
            raise InputError(f"{self.where(row)}{more}: {problem.format(*cells, name=name)}")

    def refuse_broken(self, column: Column) -> None:
        """For a column in which any text would do. A spreadsheet's error must not."""
        if column.is_text:
            broken = mask(pc.match_substring_regex(column.cells, BROKEN))
            self.refuse(broken, "{} is no value; " + _REMEDIES[BROKEN], column)

    def get(self, name: str) -> Column | None:
        """Return the column of this name: as spelt, or else in any case and with any unit."""
        for same in (str, str.casefold, key):
            found = [column for column in self.columns if same(column.name) == same(name) != ""]
            if len(found) > 1:
                numbers = " or ".join(str(self.columns.index(column) + 1) for column in found[:8])
                raise InputError(
                    f"{self.name}: {len(found)} columns are called {shown(name)}; give the number instead: {numbers}"
                )
            if found:
                return found[0]
        return None

    def find(self, name: str | int, option: str) -> Column:
        """Return the column that an option names, or numbers from 1."""
        name = str(name)
        if column := self.get(name):
            return column
        if re.fullmatch("[0-9]{1,6}", name) and 1 <= int(name) <= len(self.columns):
            return self.columns[int(name) - 1]
        remedy = suggest(name, [name[:40] for name in self.names[:30]])
        raise InputError(f"{self.name}: {option} names {shown(name)}, but there is no such column; {remedy}")

    def labels(self, column: Column, missing: Collection[str] = _NO_LABEL) -> np.ndarray:
        """Return a column as text: "" where it is missing, and 1 for 1.0."""
        texts, index = column.distinct()
        texts = [" ".join(unicodedata.normalize("NFC", text).split()) for text in texts]  # what looks alike is alike
        labels = ["" if text.casefold() in missing else text for text in texts]
        if all(re.fullmatch(r"(-?[0-9]+([.,]0{1,2})?)?", label) for label in labels):
            labels = [re.sub(r"[.,]0+$", "", label) for label in labels]
        spellings: dict[str, str] = {}
        for label in labels:
            first = spellings.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
            if first != label:
                self.notes.append(f"{listed([first, label])} in column {shown(column.name)} count as different labels")
                break
        return np.array(labels, dtype=object)[index]

    def numbers(self, *columns: Column) -> list[np.ndarray]:
        """Return columns as floats, NaN where missing. One decimal mark holds for all of them."""
        written = {column: Numerals.of(column) for column in columns if column.is_text}
        for column, numerals in written.items():
            cut_short = mask(column.cells.is_null())
            self.refuse(cut_short, "the row ends before column {name}; add its separators", column)
            if numerals.unreadable.any():
                cell = column.cell(int(numerals.unreadable.argmax()))[:100]
                remedy = next(remedy for pattern, remedy in _REMEDIES.items() if re.match(pattern, cell))
                self.refuse(numerals.unreadable, "{} is not a number; " + remedy, column)
            if column.merged is not None:
                problem = "the cell in column {name} is merged with the one beside it; unmerge them, and fill in each"
                self.refuse(column.merged & numerals.missing, problem, column)
        mark = self.decimal or self._decimal_mark(list(written.values()))
        values = {}
        for column, numerals in written.items():
            problem = f"{{}} is not a number with a decimal {_MARK_NAMES[mark]}; use one mark throughout"
            self.refuse(numerals.needing(other_mark(mark)), problem + ", and name it with --decimal", column)
            values[column] = numerals.values(mark)
            overflowed = np.isinf(values[column])
            if overflowed.any():
                overflowed &= mask(pc.match_substring_regex(numerals.text, "[0-9]"))
                self.refuse(overflowed, "{} is too large a number; use a larger unit", column)
        return [values[column] if column.is_text else _floats(column.cells) for column in columns]

    def _decimal_mark(self, written: Sequence[Numerals]) -> str:
        if mark := _evident_mark(written):
            if mark == "," and "decimal commas" not in self.notes:
                self.notes.append("decimal commas")
            return mark
        if not any(numerals.two_faced(mark).any() for numerals in written for mark in ".,"):
            return "."
        with_commas = any(numerals.two_faced(",").any() for numerals in written)
        if self.separator == "," and not with_commas:
            return "."
        used = [numerals.column for numerals in written]
        others = (Numerals.of(column) for column in self.columns if column.is_text and column not in used)
        others_of_numbers = [numerals for numerals in others if not numerals.unreadable.any()]
        shown_marks = [mark for mark in ".," if any(other.needing(mark).any() for other in others_of_numbers)]
        if len(shown_marks) == 1:
            self.notes.append(f"a decimal {_MARK_NAMES[shown_marks[0]]}, as in the other columns")
            return shown_marks[0]
        problem = "{} could have decimals or thousands; name the decimal mark: --decimal point or --decimal comma"
        for numerals in written:
            self.refuse(numerals.two_faced(","), problem, numerals.column)
        for numerals in written:
            # 850 beside 1.200 suggests thousands, and so do semicolons, which go with decimal commas.
            if self.separator == ";" or mask(pc.match_substring_regex(numerals.text, "^[1-9][0-9]{1,2}$")).any():
                self.refuse(numerals.two_faced("."), problem, numerals.column)
        example = next(each.column.cell(int(rows.argmax())) for each in written if (rows := each.two_faced(".")).any())
        self.notes.append(f"{listed([example])} has a decimal point (if that marks thousands, give --decimal comma)")
        return "."


def _evident_mark(written: Sequence[Numerals]) -> str | None:
    """Return the mark that most cells need, so that the odd ones out are those reported."""
    needs = {mark: sum(int(numerals.needing(mark).sum()) for numerals in written) for mark in ".,"}
    return max(needs, key=needs.__getitem__) if any(needs.values()) else None


def _floats(cells: pa.Array) -> np.ndarray:
    return np.array(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
