"""Grids as LaTeX that needs only the booktabs package."""

import re

from simstudy.output import escaping
from simstudy.output.grid import Entry, Grid
from simstudy.output.rounding import Number

ROWS_ON_A_PAGE = 36
# How many digits fit across the text of the standard article class.
_ROOM = {"small": 74, "footnotesize": 80, "scriptsize": 86}
_GAP = 2
_NUMBER = re.compile(r"(-?\d+)(\.\d*)?(?:e([-+]?\d+))?")


def to_latex(grid: Grid) -> str:
    """Write one `table` float, or several under one number if the grid is too wide or too long for a page."""
    parts = []
    for panel in grid.panels(_widths(grid), max(_ROOM.values())):
        for start, stop in _pages(panel):
            parts.append(Grid(panel.header, panel.rows[start:stop], panel.labels, panel.caption, panel.notes))
    floats = [_float(part, continued=number > 0) for number, part in enumerate(parts)]
    # LaTeX can hold only so many floats that it has not yet placed.
    return "".join(text + "\\clearpage\n" * (number % 12 == 11) for number, text in enumerate(floats))


def _pages(grid: Grid) -> list[tuple[int, int]]:
    """Break between groups of rows where there are any."""
    pages, start = [], 0
    while len(grid.rows) - start > ROWS_ON_A_PAGE:
        ends = range(start + ROWS_ON_A_PAGE, start + ROWS_ON_A_PAGE // 2, -1)
        stop = min(ends, key=lambda end: _shared_labels(grid, end))
        pages.append((start, stop))
        start = stop
    return [*pages, (start, len(grid.rows))]


def _shared_labels(grid: Grid, row: int) -> int:
    return next((i for i in range(grid.labels) if grid.rows[row][i] != grid.rows[row - 1][i]), grid.labels)


def _widths(grid: Grid) -> list[float]:
    widths = []
    for column in range(grid.size):
        entries = [row[column] for row in grid.rows]
        pieces = zip(*(_pieces(entry) for entry in entries), strict=True)
        width = sum(max(map(_length, piece)) for piece in pieces)
        widths.append(max(width, _length(grid.header[-1][column])) + _GAP)
    for level in range(len(grid.header) - 1):
        for text, first, size in grid.spans(level):
            widths[first + size - 1] += max(0, _length(text) + _GAP - sum(widths[first : first + size]))
    return widths


def _pieces(entry: Entry) -> tuple[str, str, str]:
    if isinstance(entry, str):
        return entry, "", ""
    whole, point, rest = entry.value.partition(".")
    return whole, point + rest, f" ({entry.mcse})" * bool(entry.mcse) + entry.marks


def _length(text: str) -> float:
    return sum(0.65 if char in " .,()[]il" else 1.5 if char in "-mw" or char.isupper() else 1 for char in text)


def _float(grid: Grid, *, continued: bool) -> str:
    numeric = [any(isinstance(row[column], Number) for row in grid.rows) for column in range(grid.size)]
    # A column of numbers is three: up to the point, after it, and the MCSE.
    edges = [sum(3 if is_number else 1 for is_number in numeric[:column]) for column in range(grid.size + 1)]
    columns = "".join("r@{}l@{}l" if is_number else "l" for is_number in numeric)
    width = sum(_widths(grid))
    lines = [r"\begin{table}[htbp]", r"\centering"]
    if grid.caption:
        lines += [r"\addtocounter{table}{-1}"] * continued
        lines.append(rf"\caption{{{escaping.latex(grid.caption)}{' (continued)' * continued}}}\smallskip")
    lines.append("\\" + next((size for size, room in _ROOM.items() if width <= room), "scriptsize"))
    lines += [r"\setlength{\tabcolsep}{4pt}", rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
    for level in range(len(grid.header)):
        lines += _header(grid, level, edges)
    lines.append(r"\midrule")
    rows = grid.without_repeats()
    grouped = grid.labels > 1 and sum(row[0] == "" for row in rows) >= len(rows) / 2
    for number, row in enumerate(rows):
        lines += [r"\addlinespace"] * (grouped and number > 0 and _shared_labels(grid, number) == 0)
        lines.append(" & ".join(map(_entry, row, numeric)) + r" \\")
    lines += [r"\bottomrule", r"\end{tabular}"]
    if grid.notes:
        notes = r"\par ".join(map(escaping.latex, grid.notes))
        lines.append(rf"\par\smallskip\parbox{{0.9\linewidth}}{{\footnotesize\raggedright {notes}}}")
    return "\n".join([*lines, r"\end{table}", ""])


def _header(grid: Grid, level: int, edges: list[int]) -> list[str]:
    cells, rules = [], []
    for text, first, size in grid.spans(level):
        left, right = edges[first], edges[first + size]
        escaped = escaping.latex(text)
        cells.append(escaped if right - left == 1 else rf"\multicolumn{{{right - left}}}{{c}}{{{escaped}}}")
        if text and level < len(grid.header) - 1:
            rules.append(rf"\cmidrule(lr){{{left + 1}-{right}}}")
    return [" & ".join(cells) + r" \\", *["".join(rules)] * bool(rules)]


def _entry(entry: Entry, numeric: bool) -> str:
    if isinstance(entry, str):
        return rf"\multicolumn{{3}}{{c}}{{{escaping.latex(entry)}}}" if numeric else escaping.latex(entry)
    whole, rest = _split(entry.value)
    mcse = rf"\,({''.join(_split(entry.mcse))})" if entry.mcse else ""
    return f"{whole} & {rest} & {mcse}{escaping.latex(entry.marks)}"


def _split(number: str) -> tuple[str, str]:
    """A number up to its point, and from there on."""
    found = _NUMBER.fullmatch(number)
    if not found:
        return {"": "--", "inf": r"$\infty$", "-inf": r"$-\infty$"}.get(number, escaping.latex(number)), ""
    power = rf"${{\times}}10^{{{int(found[3])}}}$" if found[3] else ""
    return found[1].replace("-", "$-$"), (found[2] or "") + power
