"""Layouts as plain text that fits a terminal."""

import shutil
import textwrap
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from rich.cells import cell_len

from simstudy.output.digits import Number
from simstudy.output.escapes import one_line
from simstudy.output.layout import Entry, Layout

GAP = 2
_BOUND = "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}"


def terminal_width() -> int:
    return max(40, shutil.get_terminal_size((100, 24)).columns)


def wrapped(text: str, width: int) -> list[str]:
    return wrap_whole_settings(one_line(text), width, subsequent_indent="  ")


def wrap_whole_settings(text: str, width: int, **options: Any) -> list[str]:
    """No line ends within "n = 25"."""
    lines = textwrap.wrap(text.replace(" = ", _BOUND), width, break_on_hyphens=False, **options)
    return [line.replace(_BOUND[0], " ") for line in lines]


def to_text(layout: Layout, width: int) -> str:
    """Columns that do not fit go into further panels. Labels that leave no room become headings."""
    names = [one_line(name) for name in layout.header[-1]]
    columns = _columns(layout)
    widths = [_width(column[0]) + GAP for column in columns]
    widest = sorted(widths[layout.labels :], reverse=True)
    moved = 0
    while moved < layout.labels:
        # The last label is worth keeping even if it leaves room for only one column.
        needed = sum(widths[moved : layout.labels]) + sum(widest[: 1 if moved == layout.labels - 1 else 2])
        if needed <= width + GAP:
            break
        moved += 1
    headings = [
        ", ".join(f"{name} = {value}" for name, value in zip(names[:moved], row, strict=False) if value)
        for row in layout.rows
    ]
    header, *rows = zip(*columns[moved:], strict=True)
    blocks = ["\n".join(wrapped(layout.caption, width))]
    above = [level[moved:] for level in layout.header[:-1]]
    for panel in Layout([*above, header], rows, layout.labels - moved).panels(widths[moved:], width + GAP):
        lines = [_spanning(panel, level) for level in range(len(above))]
        lines += [_line(panel.header[-1]), _line(["-" * _width(name) for name in panel.header[-1]])]
        for heading, group in groupby(zip(headings, panel.rows, strict=True), key=lambda pair: pair[0]):
            lines += wrapped(heading, width) + [_line(row) for _, row in group]
        blocks.append("\n".join(lines) + "\n")
    blocks += ["\n".join(wrapped(note, width)) for note in layout.notes]
    return "\n".join(filter(None, blocks)).rstrip("\n") + "\n"


def fits(layout: Layout, width: int) -> bool:
    """Whether it needs only one panel."""
    return sum(_width(column[0]) + GAP for column in _columns(layout)) <= width + GAP


def _columns(layout: Layout) -> list[list[str]]:
    """Each with its name first, and wide enough for the headings above it."""
    columns = [_aligned(one_line(name), [row[i] for row in layout.rows]) for i, name in enumerate(layout.header[-1])]
    for level in range(len(layout.header) - 1):
        for text, first, size in layout.spans(level):
            room = sum(_width(column[0]) + GAP for column in columns[first : first + size]) - GAP
            columns[first] = [" " * (_width(one_line(text)) - room) + entry for entry in columns[first]]
    return columns


def _spanning(panel: Layout, level: int) -> str:
    headings = []
    for text, first, size in panel.spans(level):
        spare = _width((" " * GAP).join(panel.header[-1][first : first + size])) - _width(one_line(text))
        rule = "_" if text else " "
        headings.append(rule * (spare // 2) + one_line(text) + rule * (spare - spare // 2))
    return _line(headings)


def _line(entries: Sequence[Entry]) -> str:
    return (" " * GAP).join(map(str, entries)).rstrip()


def _width(text: str) -> int:
    return len(text) if text.isascii() else cell_len(text)


def _aligned(name: str, entries: Sequence[Entry]) -> list[str]:
    """Pad a column to one width. Numbers line up on their points."""
    numbers = [entry for entry in entries if isinstance(entry, Number)]
    if not numbers:
        texts = [name, *(one_line(str(entry)) for entry in entries)]
        size = max(map(_width, texts))
        return [text + " " * (size - _width(text)) for text in texts]
    before = max(len(number.value.partition(".")[0]) for number in numbers) or 1
    values = [
        " " * (before - (len(entry.value.partition(".")[0]) or 1)) + (entry.value or "-")
        if isinstance(entry, Number)
        else one_line(str(entry))
        for entry in entries
    ]
    size = max(map(len, values))
    texts = [
        value.ljust(size) + entry.bracketed_mcse + entry.marks if isinstance(entry, Number) else value
        for value, entry in zip(values, entries, strict=True)
    ]
    size = max(map(len, texts))
    return [text.ljust(size).rjust(len(name)) for text in [name.center(size), *texts]]
