"""Layouts as Markdown, CSV and HTML."""

import csv
import html
import io
import re
from collections.abc import Callable, Sequence

from simstudy.output import escapes
from simstudy.output.digits import Number
from simstudy.output.layout import Entry, Filled, Layout

_DIGIT, _POINT = "\N{FIGURE SPACE}", "\N{PUNCTUATION SPACE}"
_STARTS_A_LIST = re.compile(r"^(?=[-+])|^\d+(?=[.)](?: |$))")


def with_stars(entry: Entry, escape: Callable[[str], str] = str) -> str:
    """As text, with what is bold between double asterisks."""
    if isinstance(entry, Filled) and entry.best:
        return "".join(with_stars(part, escape) for part in (*entry.parts, entry.marks))
    if isinstance(entry, Number) and entry.bold:
        return f"**{escape(entry.value)}**{escape(entry.bracketed_mcse + entry.marks)}"
    return escape(str(entry))


def to_markdown(layout: Layout) -> str:
    lines = [[with_stars(entry, escapes.markdown) for entry in row] for row in [layout.flat_header(), *layout.rows]]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * (w - 1) + ("-" if column < layout.labels else ":") for column, w in enumerate(widths)])
    table = "\n".join(
        "| "
        + " | ".join((text.ljust if i < layout.labels else text.rjust)(widths[i]) for i, text in enumerate(line))
        + " |"
        for line in lines
    )
    paragraphs = [_paragraph(layout.caption), table, *map(_paragraph, layout.notes)]
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def _paragraph(text: str) -> str:
    return _STARTS_A_LIST.sub(r"\g<0>\\", escapes.markdown(text.strip()), count=1)


def to_csv(layout: Layout) -> str:
    """One header line and no notes. MCSEs, marks and bold get columns of their own, so that numbers stay numbers."""
    columns = []
    for column, name in enumerate(layout.flat_header()):
        entries = [row[column] for row in layout.rows]
        numbers = list(map(_as_number, entries))
        columns.append([name, *(number.value for number in numbers)])
        for part in ("mcse", "marks"):
            if any(texts := [getattr(number, part) for number in numbers]):
                columns.append([f"{name} {part}", *texts])
        flags = list(map(_flags, entries))
        for flag in sorted(set().union(*flags)):
            columns.append([f"{name} {flag}", *(str(flag in own).lower() for own in flags)])
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(escapes.spreadsheet, row) for row in zip(*columns, strict=True))
    return text.getvalue()


def _as_number(entry: Entry) -> Number:
    if isinstance(entry, Filled):
        return Number(str(Filled(entry.parts)), marks=entry.marks)
    return entry if isinstance(entry, Number) else Number(entry)


def _flags(entry: Entry) -> set[str]:
    """A template's measures each have their own, since a method may be best by one and not by another."""
    if isinstance(entry, Filled):
        return {f"{measure} best" for measure in entry.best}
    return {"best"} if isinstance(entry, Number) and entry.bold else set()


def to_html(layout: Layout) -> str:
    lines = [
        f'<p class="caption">{_text(layout.caption)}</p>' if layout.caption else "",
        '<div class="scroll"><table><thead>',
    ]
    for level in range(len(layout.header)):
        cells = (_heading(text, first < layout.labels, size) for text, first, size in layout.spans(level))
        lines.append(f"<tr>{''.join(cells)}</tr>")
    lines.append("</thead><tbody>")
    columns = [
        [f'<th scope="row">{_text(str(entry))}</th>' for entry in entries]
        if column < layout.labels
        else _values(entries)
        for column, entries in enumerate(zip(*layout.rows, strict=True))
    ]
    lines += (f"<tr>{''.join(cells)}</tr>" for cells in zip(*columns, strict=True))
    lines.append("</tbody></table></div>")
    return "\n".join(filter(None, [*lines, *(f'<p class="note">{_text(note)}</p>' for note in layout.notes)]))


def _text(text: str) -> str:
    return html.escape(escapes.one_line(text))


def _heading(text: str, is_label: bool, size: int) -> str:
    kind = "label" if is_label else "value"
    return f'<th class="{kind}" colspan="{size}">{_text(text)}</th>'


def _values(entries: Sequence[Entry]) -> list[str]:
    """One column's cells, padded with digit-wide spaces so that the points line up."""
    plain = [entry for entry in entries if isinstance(entry, Number) and "e" not in entry.value + entry.mcse]
    decimals = max((len(number.value.partition(".")[2]) for number in plain), default=0)
    longest = max((len(number.mcse) for number in plain), default=0)
    cells = []
    for entry in entries:
        if not isinstance(entry, Number):
            cells.append(f"<td>{_text(str(entry))}</td>")
            continue
        text = _text(entry.value.replace("-", "−").replace("inf", "∞")) or "–"
        text += _DIGIT * (decimals - len(entry.value.partition(".")[2]))
        if decimals and "." not in entry.value:
            text += _POINT
        marks = f"<sup>{_text(entry.marks)}</sup>" if entry.marks else ""
        if entry.mcse:
            padding = _DIGIT * (longest - len(entry.mcse))
            text += f" <small>({_text(entry.mcse.replace('-', '−'))}){marks}{padding}</small>"
        else:
            text += marks
        cells.append(f"<td>{text}</td>")
    return cells
