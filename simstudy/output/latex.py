"""Layouts as LaTeX that needs only the booktabs package."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from simstudy.messages import say
from simstudy.output import escapes
from simstudy.output.digits import Number
from simstudy.output.latex_fit import PLAIN, Fitted, fit, is_grouped, is_plain, lines, pieces, shared_labels
from simstudy.output.layout import Entry, Filled, Layout

# LaTeX can hold only so many floats that it has not yet placed.
_MOST_FLOATS = 12
_WIDTHS = {"-": 1.556, ".": 0.556, " ": 0.333, "(": 0.778, ")": 0.778}
_NUMBER = re.compile(rf"({PLAIN.pattern})(?:e([-+]?\d+))?")
_LONGEST_WORD = 20
_BOLDER = 0.077
"""How much wider a bold digit is, in ems."""


def to_latex(layout: Layout) -> str:
    """Write one `table` float, or several under one number if the layout is too wide or too long for a page."""
    fitted = fit(_with_headings_sunk(layout))
    floats = [_float(part, fitted, continued=number > 0) for number, part in enumerate(fitted.parts)]
    for number in range(_MOST_FLOATS - 1, len(floats), _MOST_FLOATS):
        floats[number] += "\\clearpage\n"
    source = "".join(floats)
    if escapes.CODE_POINT in source:
        fitted.problems.append("characters that pdflatex cannot set are shown by their code points; see [labels]")
    for problem in fitted.problems:
        say(f"warning: {problem}.")
    return source


def _with_headings_sunk(layout: Layout) -> Layout:
    """A heading with nothing under it belongs on the last line."""
    columns = [list(column) for column in zip(*layout.header, strict=True)]
    for level in range(len(layout.header) - 1):
        for _, first, size in replace(layout, header=list(zip(*columns, strict=True))).spans(level):
            if not any(column[level + 1] for column in columns[first : first + size]):
                for column in columns[first : first + size]:
                    column[level : level + 2] = "", column[level]
    return replace(layout, header=list(zip(*columns, strict=True)))


def _float(layout: Layout, fitted: Fitted, *, continued: bool) -> str:
    numeric = [any(not isinstance(row[column], str) for row in layout.rows) for column in range(layout.size)]
    sides = ["c" if is_number else "l" for is_number in numeric]
    source = [r"\begin{table}[htbp]", r"\centering"]
    if layout.caption:
        caption, label = _prose(layout.caption), rf"\label{{{layout.label}}}" if layout.label else ""
        if continued:
            source.append(r"\addtocounter{table}{-1}")
            caption, label = caption.removesuffix(".") + " (continued).", ""
        source.append(rf"\caption{{{caption}}}{label}\smallskip")
    source.append(rf"\{fitted.size}\setlength{{\tabcolsep}}{{{fitted.padding}pt}}")
    tabular = [rf"\begin{{tabular}}{{{''.join(sides)}}}", r"\toprule"]
    for level in range(len(layout.header)):
        tabular += _header(layout, level, fitted.longest, sides)
    tabular += [r"\midrule", *_body(layout, fitted.longest), r"\bottomrule", r"\end{tabular}"]
    if layout.notes:  # as wide as the table, unless that is very narrow
        source += [r"\sbox0{%", *tabular[:-1], r"\end{tabular}}\usebox0\par\smallskip"]
        source.append(r"\parbox{\ifdim\wd0<0.5\linewidth 0.5\linewidth\else\wd0\fi}{\raggedright")
        source.append("\\par\n".join(map(_prose, layout.notes)) + "}")
    else:
        source += tabular
    return "\n".join([*source, r"\end{table}", ""])


def _prose(text: str) -> str:
    """A word that may be longer than a line gets places at which to break, with room to stretch."""
    return " ".join(
        r"\hfil\penalty0\hfilneg{}".join(map(escapes.latex, lines(word, _LONGEST_WORD, cut=False)))
        for word in text.split(" ")
    )


def _wrapped(text: str, longest: float, anchor: str, side: str) -> str:
    first, *others = map(escapes.latex, lines(text, longest))
    rest = "".join(rf"\\{line}" for line in others)
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{first}{rest}\end{{tabular}}" if others else first


def _header(layout: Layout, level: int, longest: float, sides: Sequence[str]) -> list[str]:
    cells, rules = [], []
    for text, first, size in layout.spans(level):
        escaped = _wrapped(text, longest, "b", sides[first])
        cells.append(escaped if size == 1 else rf"\multicolumn{{{size}}}{{c}}{{{escaped}}}")
        if text and level < len(layout.header) - 1:
            rules.append(rf"\cmidrule(lr){{{first + 1}-{first + size}}}")
    line = " & ".join(cells) + r" \\"
    return [line, "".join(rules)] if rules else [line]


def _body(layout: Layout, longest: float) -> list[str]:
    grouped, source = is_grouped(layout), []
    columns = (_column(entries, longest) for entries in zip(*layout.without_repeats(), strict=True))
    for number, cells in enumerate(zip(*columns, strict=True)):
        if grouped and number > 0 and shared_labels(layout, number) == 0:
            source.append(r"\addlinespace")
        source.append(" & ".join(cells) + r" \\")
    return source


def _column(entries: Sequence[Entry], longest: float) -> list[str]:
    """Numbers are padded to one width with phantoms, so that a centred column lines up on the first point."""
    rows = {row: entry for row, entry in enumerate(entries) if not isinstance(entry, str)}
    parts = [entry.parts if isinstance(entry, Filled) else (entry,) for entry in rows.values()]
    padded = zip(*map(_padded, zip(*parts, strict=True)), strict=True)
    cells = {}
    for (row, entry), own in zip(rows.items(), padded, strict=True):
        marks = rf"\rlap{{{escapes.latex(entry.marks)}}}" if entry.marks else ""
        befores, texts, afters = zip(*own, strict=True)
        cells[row] = befores[0] + "".join(texts) + marks + "".join([*befores[1:], *afters])
    return [
        _wrapped(entry, longest, "t", "l") if isinstance(entry, str) else cells[row]
        for row, entry in enumerate(entries)
    ]


def _padded(entries: Sequence[str | Number]) -> list[tuple[str, str, str]]:
    """Each entry, between the phantoms that give it the width of the others."""
    widest = [max(piece, key=_true_width) for piece in zip(*map(pieces, filter(is_plain, entries)), strict=True)]
    found, some_bold = [], any(isinstance(entry, Number) and entry.bold for entry in entries)
    for entry in entries:
        if isinstance(entry, str):
            found.append(("", escapes.latex(entry), ""))
            continue
        before, between, after = map(_phantom, pieces(entry), widest) if is_plain(entry) else ("", "", "")
        value = rf"\textbf{{{_number(entry.value)}}}" if entry.bold else _number(entry.value)
        if some_bold and not entry.bold:
            between += rf"\hspace*{{{_BOLDER * _true_width(entry.value):.2f}em}}"
        mcse = rf"\,({_number(entry.mcse)})"
        found.append((before, value + between + mcse, after) if entry.mcse else (before, value, between + after))
    return found


def _true_width(piece: str) -> float:
    """In digits, in TeX's own fonts."""
    return sum(_WIDTHS.get(char, 1) for char in piece)


def _phantom(piece: str, widest: str) -> str:
    gap = _true_width(widest) - _true_width(piece)
    lacking = Counter(re.sub(r"\d", "0", widest))
    lacking.subtract(re.sub(r"\d", "0", piece))
    if min(lacking.values(), default=0) < 0:  # a minus sign here against a digit there
        return rf"\hspace*{{{gap / 2:.2f}em}}"
    text = "".join(lacking.elements()).replace("-", "$-$").replace(" ", r"\,")
    return rf"\phantom{{{text}}}" if text else ""


def _number(text: str) -> str:
    found = _NUMBER.fullmatch(text)
    if not found:
        return {"": "--", "inf": r"$\infty$", "-inf": r"$-\infty$"}.get(text, escapes.latex(text))
    return found[1].replace("-", "$-$") + (rf"${{\times}}10^{{{int(found[2])}}}$" if found[2] else "")
