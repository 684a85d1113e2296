"""Finds the header among the first rows, below any title and above any row of units."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from simstudy.readers.columns import MISSING
from simstudy.readers.names import is_unit
from simstudy.readers.numerals import is_number

SAMPLE_ROWS = 100
_LOOK_AHEAD = 10

Known = Callable[[str], bool]
"""Tells whether a cell is a column name that the caller is looking for."""


class Header(NamedTuple):
    row: int
    last_row: int
    """The row of units, if there is one."""
    names: list[str]
    recognised: int
    fits: bool
    """Whether the rows below have numbers, in no more cells than the header has."""


def find_header(rows: Sequence[list[str]], known: Known) -> Header | None:
    """Pick among rows that are not empty. None means that the data starts at once."""
    numeric = [[place for place, cell in enumerate(row) if is_number(cell)] for row in rows]
    # Rows of data above a header would be lost. A row such as "Units, 12" is only a remark.
    widths_of_data: set[int] = set()
    best, best_rank = None, None
    for index, row in enumerate(rows):
        recognised = len({cell.casefold() for cell in row if cell and known(cell)})
        starts_with_number = bool(numeric[index]) and not any(row[: numeric[index][0]])
        if starts_with_number or (numeric[index] and recognised < 2) or all(cell.lower() in MISSING for cell in row):
            if starts_with_number:
                widths_of_data.add(width(row))
            continue
        last = index + (index + 1 < len(rows) and all(map(is_unit, rows[index + 1])))
        below = range(last + 1, min(last + 1 + _LOOK_AHEAD, len(rows)))
        if widths_of_data and (not below or any(width(rows[other]) in widths_of_data for other in below)):
            continue
        # R and pandas print one cell more than the header has: the row's name.
        fitting = sum(bool(numeric[other]) and width(rows[other]) <= len(row) + (len(row) > 1) for other in below)
        fits = 2 * fitting >= len(below) > 0
        rank = (recognised, fits, bool(below and numeric[below[0]]))
        if best_rank is None or rank > best_rank:
            units = rows[last] if last > index else []
            best, best_rank = Header(index, last, _with_units(row, units), recognised, fits), rank
    return best


def width(row: list[str]) -> int:
    """Count the cells up to the last that holds anything."""
    return max((place + 1 for place, cell in enumerate(row) if cell), default=0)


def skipped_notes(header: Header, places: Sequence[int], word: str) -> list[str]:
    notes = [f"the header is on {word} {places[header.row]}, and what is above it was skipped"] if header.row else []
    return notes + ([f"{word} {places[header.last_row]} holds units"] if header.last_row > header.row else [])


def _with_units(names: list[str], units: list[str]) -> list[str]:
    units = [unit.strip("()[]{}-#") for unit in units] + [""] * len(names)
    return [f"{name} ({unit})" if unit and name else name for name, unit in zip(names, units, strict=False)]
