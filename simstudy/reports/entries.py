"""What stands in a table's cells: each measure by itself, or several in a template such as "{mean} ({mse})"."""

from collections.abc import Sequence
from dataclasses import dataclass
from string import Formatter

import numpy as np
import pandas as pd

from simstudy.errors import InputError, suggest
from simstudy.measures.rows import KEYS
from simstudy.measures.standings import aims, is_paired, standings
from simstudy.output.digits import Number
from simstudy.output.layout import Filled
from simstudy.output.marks import IN_PRINT
from simstudy.reports.selection import Selection

_EXAMPLE = 'as in "{mean} ({mse})"'


@dataclass(frozen=True)
class Template:
    pieces: tuple[tuple[str, str | None], ...]
    """Text, and the measure that follows it."""

    @classmethod
    def read(cls, text: str, present: Sequence[str]) -> "Template":
        try:
            parsed = list(Formatter().parse(text))
        except (ValueError, TypeError):
            raise InputError(f"cell: cannot read {text!r}; put each measure in braces, {_EXAMPLE}") from None
        for _, name, layout, conversion in parsed:
            if name is not None and name not in present:
                raise InputError(f"cell: these results have no measure {name!r}; {suggest(name, present)}")
            if layout or conversion:
                raise InputError(f"cell: braces hold only a measure's name, {_EXAMPLE}; `digits` sets the decimals")
        template = cls(tuple((literal, name) for literal, name, _, _ in parsed))
        if not template.measures:
            raise InputError(f"cell: {text!r} names no measure; put each in braces, {_EXAMPLE}")
        return template

    @property
    def measures(self) -> list[str]:
        return list(dict.fromkeys(name for _, name in self.pieces if name))

    def titled(self, selection: Selection) -> str:
        return "".join(text + (selection.names.measure(name) if name else "") for text, name in self.pieces)

    def fill(self, summary: pd.DataFrame, numbers: Sequence[Number]) -> list[Filled]:
        """For each row, the entry of its series."""
        keys = list(zip(*(summary[name] for name in KEYS), strict=True))
        series: dict[tuple[str, ...], dict[str, Number]] = {}
        for key, measure, number in zip(keys, summary["measure"], numbers, strict=True):
            series.setdefault(key, {})[measure] = number
        entries = {key: self._entry(found) for key, found in series.items()}
        return [entries[key] for key in keys]

    def _entry(self, found: dict[str, Number]) -> Filled:
        parts: list[str | Number] = []
        for text, name in self.pieces:
            parts += [text, found.get(name, Number(""))._replace(mcse="", marks="")] if name else [text]
        marks = "".join(number.marks for number in found.values())
        return Filled(
            tuple(part for part in parts if part != ""),
            "".join(mark for mark in IN_PRINT if mark in marks),
            tuple(name for name, number in found.items() if number.bold),
        )


def leaders(selection: Selection) -> tuple[pd.Series, str]:
    """Which rows are the best of their cell, target and measure, or tied with it; and a note that says so."""
    summary, origin = selection.summary, selection.origin
    if selection.against or "ranked_by" in summary:
        raise InputError("bold_best: differences and ranks have no best value; give the folder, or its summary")
    bold, judged = pd.Series(False, summary.index), []
    for measure in summary["measure"].unique():
        rows = selection.own(measure)
        if not np.isnan(aims(rows, origin)).all():
            found = standings(rows, origin, selection.stored)
            compared = rows.groupby(["cell", "target"])["value"].transform("size") > 1
            # A value that one replication dominates may pass for a tie, however far from the best it is.
            bold[rows.index] = compared & (found["best"] | (found["tied"] & ~rows["dominated"]))
            judged.append(measure)
    if not judged:
        raise InputError("bold_best: none of these measures has a best value; add one that has, such as mse")
    what = selection.names.in_sentence(judged[0]) if len(judged) == 1 else "value"
    by = "paired differences" if selection.stored and all(map(is_paired, judged)) else "the replications"
    note = f"Bold marks the best {what} in each setting, and any that {by} cannot tell from it at the 5% level."
    return bold, note if bold.any() else ""
