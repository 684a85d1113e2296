"""Cuts and wraps a layout until each part fits a page of the article class. Lengths are in digits' widths."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeGuard

from simstudy.output import escapes
from simstudy.output.digits import Number
from simstudy.output.layout import Entry, Filled, Layout

_ROOM = {"small": 74, "footnotesize": 80, "scriptsize": 86}
"""Across the text, at each size of type."""
PLAIN = re.compile(r"-?\d*\.?\d+")
_WIDEST = max(_ROOM.values())
_LINES_ON_A_PAGE = 46
_MOST_ROWS, _FEWEST_ROWS = 36, 8
_GAP, _WIDE_GAP = 1.5, 2.4
"""Between columns that are padded by 3 points a side, and by 5."""
_NARROWEST = 5
_LONGEST_LINE = 28
_MOST_LINES = 12
_NOTE_LINE = 60
_LETTERS = {" .,:;!'[]iljf": 0.65, "()rst": 0.8, "bdhnpuqkvxy": 1.1, "mM%@&": 1.8, "W—…‰": 2.1, "-w=+<>#": 1.55}
_LENGTHS = {char: length for chars, length in _LETTERS.items() for char in chars}


class Fitted(NamedTuple):
    parts: list[Layout]
    longest: float
    """Each label and heading is to be set as `lines(text, longest)`."""
    size: str
    padding: int
    """In points, on each side of a column."""
    problems: list[str]


def fit(layout: Layout) -> Fitted:
    longest = _longest_line(layout)
    panels = layout.panels(widths(layout, longest), _WIDEST)
    parts = [replace(panel, rows=panel.rows[start:stop]) for panel in panels for start, stop in _pages(panel, longest)]
    problems = []
    if any(sum(widths(part, longest)) > _WIDEST for part in parts):
        problems.append("this table is wider than a page; put less in its rows or in each entry")
    if _spare_lines(layout, longest) < _FEWEST_ROWS:
        problems.append("this table's caption and notes leave it too little of a page; show fewer methods")
    texts = {text for row in (*layout.header, *layout.rows) for text in row if isinstance(text, str)}
    if any(len(lines(text, longest, cut=False)) > _MOST_LINES for text in texts):
        problems.append("a label is too long for a page, and was cut short; give it a shorter one under [labels]")
    loose = max(sum(widths(part, longest)) + (_WIDE_GAP - _GAP) * part.size for part in parts)
    size = next((size for size, room in _ROOM.items() if loose <= room), "scriptsize")
    parts = [*(replace(part, notes=()) for part in parts[:-1]), parts[-1]]
    return Fitted(parts, longest, size, 5 if loose <= _WIDEST else 3, problems)


def _longest_line(layout: Layout) -> float:
    """Text is wrapped only where the table would otherwise be cut into panels, and no more than leaves it room."""
    if sum(widths(layout, math.inf)) <= _WIDEST:
        return math.inf
    for longest in range(_LONGEST_LINE, _NARROWEST, -1):
        own = widths(layout, longest)
        labels, values = sum(own[: layout.labels]), own[layout.labels :]
        if labels + max(*values, min(sum(values), _WIDEST / 2), 0) <= _WIDEST:
            return longest
    return _NARROWEST


def length(text: str) -> float:
    if not (text.isascii() and text.isprintable()):
        text = "".join("[U+0000]" if escapes.CODE_POINT in escapes.latex(char) else char for char in text)
        text = escapes.one_line(text.replace("\N{NO-BREAK SPACE}", " "))
    return sum(_LENGTHS.get(char, 1.5 if char.isupper() or not char.isascii() else 1) for char in text)


def lines(text: str, longest: float, *, cut: bool = True) -> list[str]:
    if length(text) <= longest:
        return [text]
    found = [""]
    for word in re.findall(r"[^ ,_-]*[ ,_-]*", text):
        for piece in [word] if length(word.rstrip()) <= longest else word:
            if found[-1] and length((found[-1] + piece).rstrip()) > longest:
                found.append("")
            found[-1] += piece
    return [
        line.strip() for line in (found if len(found) <= _MOST_LINES or not cut else [*found[: _MOST_LINES - 1], "…"])
    ]


def _pages(layout: Layout, longest: float) -> list[tuple[int, int]]:
    """Break between groups of rows where there are any."""
    room = min(_MOST_ROWS, max(_FEWEST_ROWS, _spare_lines(layout, longest)))
    heights = [max(len(lines(entry, longest)) if isinstance(entry, str) else 1 for entry in row) for row in layout.rows]
    grouped = is_grouped(layout)
    spaces = [0.5 if grouped and shared_labels(layout, row) == 0 else 0.0 for row in range(len(heights))]
    pages, start = [], 0
    while start < len(heights):
        stop, used = start + 1, float(heights[start])
        while stop < len(heights) and (used := used + heights[stop] + spaces[stop]) <= room:
            stop += 1
        if stop < len(heights):
            stop = min(range(stop, (start + stop) // 2, -1), key=lambda end: shared_labels(layout, end))
        pages.append((start, stop))
        start = stop
    return pages or [(0, 0)]


def _spare_lines(layout: Layout, longest: float) -> int:
    heading = sum(max(len(lines(text, longest)) for text in level) for level in layout.header)
    prose = sum(math.ceil(length(text) / _NOTE_LINE) for text in (layout.caption, *layout.notes))
    return _LINES_ON_A_PAGE - heading - prose - 3  # for the rules and the space around them


def shared_labels(layout: Layout, row: int) -> int:
    """How many of a row's labels repeat those above."""
    return next((i for i in range(layout.labels) if layout.rows[row][i] != layout.rows[row - 1][i]), layout.labels)


def is_grouped(layout: Layout) -> bool:
    return layout.labels > 1 and sum(row[0] == "" for row in layout.without_repeats()) >= len(layout.rows) / 2


def widths(layout: Layout, longest: float) -> list[float]:
    found = []
    for column in range(layout.size):
        entries = [row[column] for row in layout.rows]
        found.append(max(_column_width(entries, longest), _width(layout.header[-1][column], longest)) + _GAP)
    for level in range(len(layout.header) - 1):
        for text, first, size in layout.spans(level):
            found[first + size - 1] += max(0, _width(text, longest) + _GAP - sum(found[first : first + size]))
    return found


def _width(text: str, longest: float) -> float:
    return max(map(length, lines(text, longest)))


def _column_width(entries: Sequence[Entry], longest: float) -> float:
    filled = [entry.parts for entry in entries if isinstance(entry, Filled)]
    numbers = [entry for entry in entries if isinstance(entry, Number)]
    aligned = sum(max(map(length, piece)) for piece in zip(*map(pieces, filter(is_plain, numbers)), strict=True))
    others = [length(str(entry)) + 1.5 * str(entry).count("e") for entry in numbers if not is_plain(entry)]
    thicker = max((0.15 * length(entry.value) for entry in numbers if entry.bold), default=0)
    return max(
        max([aligned, *others]) + thicker,
        sum(_column_width(part, math.inf) for part in zip(*filled, strict=True)),
        *(_width(text, longest) for text in {entry for entry in entries if isinstance(entry, str)}),
    )


def is_plain(entry: Entry) -> TypeGuard[Number]:
    return isinstance(entry, Number) and bool(PLAIN.fullmatch(entry.value)) and "e" not in entry.mcse


def pieces(number: Number) -> tuple[str, str, str]:
    """Up to the point, from the point on, and the MCSE."""
    whole, point, rest = number.value.partition(".")
    return whole, point + rest, number.bracketed_mcse
