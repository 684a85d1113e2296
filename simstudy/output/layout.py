"""A table before it is written in any language."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

from simstudy.output.digits import Number


class Filled(NamedTuple):
    """A template with numbers in it."""

    parts: tuple[str | Number, ...]
    marks: str = ""
    best: tuple[str, ...] = ()
    """The measures that are bold."""

    def __str__(self) -> str:
        return "".join(map(str, self.parts)) + self.marks


Entry = str | Number | Filled


@dataclass(frozen=True)
class Layout:
    """Every text is plain: the writers escape it."""

    header: Sequence[Sequence[str]]
    """One or more rows, each with an entry per column. Equal neighbours above the last row become one."""
    rows: Sequence[Sequence[Entry]]
    labels: int = 1
    """How many columns, from the left, name the row."""
    caption: str = ""
    notes: Sequence[str] = ()
    label: str = ""
    """For LaTeX's cross-references."""

    @property
    def size(self) -> int:
        """The number of columns."""
        return len(self.header[0])

    def spans(self, level: int) -> list[tuple[str, int, int]]:
        """One header row as (text, first column, number of columns)."""
        if level == len(self.header) - 1:
            return [(text, column, 1) for column, text in enumerate(self.header[level])]
        groups = groupby(range(self.size), key=lambda column: [row[column] for row in self.header[: level + 1]])
        runs = [list(columns) for _, columns in groups]
        return [(self.header[level][run[0]], run[0], len(run)) for run in runs]

    def flat_header(self) -> list[str]:
        return [" ".join(filter(None, column)) for column in zip(*self.header, strict=True)]

    def without_repeats(self) -> list[list[Entry]]:
        """The rows, with a label left blank where it and all before it repeat the row above."""
        rows = [list(row) for row in self.rows]
        for row, above in zip(rows[1:], self.rows, strict=False):
            for column in range(self.labels - 1):
                if row[column] != above[column]:
                    break
                row[column] = ""
        return rows

    def panels(self, widths: Sequence[float], room: float) -> list["Layout"]:
        """Cut a table that is too wide into several, each with all the labels."""
        room -= sum(widths[: self.labels])
        groups = [list(range(first, first + size)) for _, first, size in self.spans(0) if first >= self.labels]
        groups = groups if sum(map(len, groups)) == self.size - self.labels else [list(range(self.labels, self.size))]
        pieces = [piece for group in groups for piece in _evenly([[column] for column in group], widths, room)]
        panels = _evenly(pieces, widths, room)
        return [self] if len(panels) == 1 else [self._only([*range(self.labels), *panel]) for panel in panels]

    def _only(self, columns: Sequence[int]) -> "Layout":
        header = [[row[column] for column in columns] for row in self.header]
        return replace(self, header=header, rows=[[row[column] for column in columns] for row in self.rows])


def _evenly(pieces: list[list[int]], widths: Sequence[float], room: float) -> list[list[int]]:
    """The least room that needs no more panels makes them about equally wide."""
    count = len(_packed(pieces, widths, room))
    tries = (_packed(pieces, widths, room * (share / 20)) for share in range(10, 21))
    return next(each for each in tries if len(each) <= count)


def _packed(pieces: list[list[int]], widths: Sequence[float], room: float) -> list[list[int]]:
    panels: list[list[int]] = [[]]
    for piece in pieces:
        if panels[-1] and sum(widths[column] for column in panels[-1] + piece) > room:
            panels.append([])
        panels[-1] += piece
    return panels
