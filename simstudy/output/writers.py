"""Grids as Markdown, CSV and HTML."""

import csv
import html
import io
import re

from simstudy.output import escaping
from simstudy.output.grid import Entry, Grid
from simstudy.output.rounding import Number

_STARTS_A_LIST = re.compile(r"^(?=[-+])|^\d+(?=[.)](?: |$))")


def to_markdown(grid: Grid) -> str:
    lines = [[escaping.markdown(str(entry)) for entry in row] for row in [grid.flat_header(), *grid.rows]]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * (w - 1) + ("-" if column < grid.labels else ":") for column, w in enumerate(widths)])
    table = "\n".join(
        "| "
        + " | ".join((text.ljust if i < grid.labels else text.rjust)(widths[i]) for i, text in enumerate(line))
        + " |"
        for line in lines
    )
    paragraphs = [_paragraph(grid.caption), table, *map(_paragraph, grid.notes)]
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def _paragraph(text: str) -> str:
    return _STARTS_A_LIST.sub(r"\g<0>\\", escaping.markdown(text.strip()), count=1)


def to_csv(grid: Grid) -> str:
    """One header line and no notes. MCSEs and marks get columns of their own, so that numbers stay numbers."""
    columns = []
    for column, name in enumerate(grid.flat_header()):
        entries = [row[column] for row in grid.rows]
        numbers = [entry if isinstance(entry, Number) else Number(entry) for entry in entries]
        columns.append([name, *(number.value for number in numbers)])
        for part in ("mcse", "marks"):
            if any(texts := [getattr(number, part) for number in numbers]):
                columns.append([f"{name} {part}", *texts])
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        map(escaping.spreadsheet, row) for row in zip(*columns, strict=True)
    )
    return text.getvalue()


def to_html(grid: Grid) -> str:
    lines = [f'<p class="caption">{_text(grid.caption)}</p>' * bool(grid.caption), '<div class="scroll"><table><thead>']
    for level in range(len(grid.header)):
        cells = (_heading(text, first < grid.labels, size) for text, first, size in grid.spans(level))
        lines.append(f"<tr>{''.join(cells)}</tr>")
    lines.append("</thead><tbody>")
    for row in grid.rows:
        cells = (
            f'<th scope="row">{_text(str(entry))}</th>' if column < grid.labels else f"<td>{_entry(entry)}</td>"
            for column, entry in enumerate(row)
        )
        lines.append(f"<tr>{''.join(cells)}</tr>")
    lines.append("</tbody></table></div>")
    return "\n".join(filter(None, [*lines, *(f'<p class="note">{_text(note)}</p>' for note in grid.notes)]))


def _text(text: str) -> str:
    return html.escape(escaping.one_line(text))


def _heading(text: str, is_label: bool, size: int) -> str:
    kind = "label" if is_label else "group" if size > 1 else "value"
    return f'<th class="{kind}" colspan="{size}">{_text(text)}</th>'


def _entry(entry: Entry) -> str:
    if isinstance(entry, str):
        return _text(entry)
    value = _text(entry.value.replace("-", "−").replace("inf", "∞")) or "–"
    mcse = f" <small>({_text(entry.mcse.replace('-', '−'))})</small>" if entry.mcse else ""
    return value + mcse + (f"<sup>{_text(entry.marks)}</sup>" if entry.marks else "")
