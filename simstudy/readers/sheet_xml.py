"""What a worksheet's XML says and calamine leaves out: its extent, its merged cells, and cells with no true value."""

import re
from collections import defaultdict
from functools import lru_cache
from string import digits
from xml.parsers import expat

from simstudy.readers.columns import UNCALCULATED

Place = tuple[int, int]
"""A row and a column, from 0."""


class SheetFacts:
    def __init__(self, xml: bytes, *, calculated: bool) -> None:
        """In a workbook that was never `calculated`, a 0 may only stand in for a formula's value."""
        self.height = self.width = 0
        self.merged: list[tuple[Place, Place]] = []
        """Each range's first and last cell."""
        self.broken: dict[Place, str] = {}
        """The text to show for errors and for formulas with no value."""
        self._row = self._column = -1
        self._kind, self._formula = "", False
        self._value: list[str] = []
        self._zeros: dict[int, list[Place]] = defaultdict(list)
        self._with_values: set[int] = set()
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._open, self._close
        self._parser.Parse(xml, True)
        # A program that saves values for some of a column's formulas means its zeros too.
        for column in () if calculated else self._zeros.keys() - self._with_values:
            self.broken |= dict.fromkeys(self._zeros[column], UNCALCULATED)

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "c":  # a row or a cell that gives no place follows the one before
            self._row, self._column = _place(attributes["r"]) if "r" in attributes else (self._row, self._column + 1)
            self._kind, self._formula, self._value = attributes.get("t", "n"), False, []
        elif tag in ("v", "f", "is"):
            self._count_in()
            self._formula |= tag == "f"
            if tag == "v":
                self._parser.CharacterDataHandler = self._value.append
        elif tag == "row":
            self._row, self._column = int(attributes["r"]) - 1 if "r" in attributes else self._row + 1, -1
        elif tag == "mergeCell":
            corners = attributes["ref"].split(":")
            self.merged.append((_place(corners[0]), _place(corners[-1])))

    def _count_in(self) -> None:
        self.height, self.width = max(self.height, self._row + 1), max(self.width, self._column + 1)

    def _close(self, tag: str) -> None:
        self._parser.CharacterDataHandler = None
        if not (self._formula or self._kind == "e") or tag.rpartition(":")[2] != "c":
            return
        place, value = (self._row, self._column), "".join(self._value).strip()
        self._count_in()
        if self._kind == "e":
            self.broken[place] = value if value.startswith("#") else "#ERROR"
        elif not value and self._kind not in ("str", "inlineStr"):
            self.broken[place] = UNCALCULATED
        elif self._kind == "n" and re.fullmatch(r"0(\.0*)?", value):
            self._zeros[self._column].append(place)
        else:
            self._with_values.add(self._column)
        self._kind, self._formula = "", False


def _place(reference: str) -> Place:
    letters = reference.rstrip(digits)
    return int(reference[len(letters) :]) - 1, _column_number(letters) - 1


@lru_cache(maxsize=1 << 14)
def _column_number(letters: str) -> int:
    letters = letters.replace("$", "").upper()
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
