"""Numbers as they are written around the world, a whole column at a time."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.readers.columns import Column, is_missing, mask

_INFINITY = r"[+-]?(?:inf|infinity|∞)"


def _pattern(mark: str, other: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[ '’{other}][0-9]{{3}})+|[1-9][0-9]?(?:[{other}][0-9]{{2}})+[{other}][0-9]{{3}}"
    plain = rf"(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:e[+-]?[0-9]+)?"
    return rf"(?i)^(?:[+-]?(?:{plain}|(?:{grouped})(?:[{mark}][0-9]*)?)|{_INFINITY})$"


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_EITHER = [re.compile(pattern) for pattern in PATTERNS.values()]


def is_number(cell: str) -> bool:
    return len(cell) < 400 and any(pattern.match(_plain(cell)) for pattern in _EITHER)


@dataclass(frozen=True)
class Numerals:
    """A text column, and which of its cells are numbers under each decimal mark."""

    column: Column
    text: pa.Array
    missing: np.ndarray
    stored: np.ndarray
    valid: dict[str, np.ndarray]

    @classmethod
    def of(cls, column: Column) -> "Numerals":
        text = column.text()
        foreign = ~mask(pc.string_is_ascii(text))
        if foreign.any():
            plain = [_plain(cell) for cell in text.filter(foreign).to_pylist()]
            text = pc.replace_with_mask(text, pa.array(foreign), pa.array(plain, text.type))
        stored = np.zeros(len(text), bool) if column.stored_as_number is None else column.stored_as_number
        valid = {mark: mask(pc.match_substring_regex(text, pattern)) | stored for mark, pattern in PATTERNS.items()}
        return cls(column, text, mask(is_missing(text)), stored, valid)

    @property
    def unreadable(self) -> np.ndarray:
        return np.asarray(~(self.valid["."] | self.valid[","] | self.missing))

    def needing(self, mark: str) -> np.ndarray:
        """The cells that are numbers under this decimal mark alone."""
        return np.asarray(self.valid[mark] & ~self.valid[other_mark(mark)])

    def two_faced(self, mark: str) -> np.ndarray:
        """The cells such as 1,234, where this mark could set off decimals or thousands."""
        return np.asarray(self.valid["."] & self.valid[","] & ~self.stored & mask(pc.match_substring(self.text, mark)))

    def values(self, mark: str) -> np.ndarray:
        """Convert, once every cell is known to be missing or valid under the mark."""
        text = self.text
        for old, new in ((other_mark(mark), ""), (" ", ""), ("'", ""), ("’", ""), (",", "."), ("∞", "inf")):
            if pc.any(pc.match_substring(text, old)).as_py():
                text = pc.replace_substring(text, old, new)
        text = pc.if_else(self.missing, None, pc.if_else(self.stored, self.text, text))
        return np.array(text.cast(pa.float64()).to_numpy(zero_copy_only=False))


def other_mark(mark: str) -> str:
    return "," if mark == "." else "."


def _plain(cell: str) -> str:
    """Spell wide digits, narrow spaces and the minus sign in ASCII, but leave 10³ and ½ to be refused."""
    return "".join(
        char if unicodedata.category(char) == "No" else unicodedata.normalize("NFKC", char) for char in cell
    ).replace("−", "-")
