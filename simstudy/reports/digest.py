"""What `run` prints: each target's findings, and a compact table with the methods side by side."""

from dataclasses import replace

import pandas as pd

from simstudy.measures.origin import Origin
from simstudy.output import measure_tables as shared
from simstudy.output.layout import Layout
from simstudy.output.marks import IN_TERMINAL, footnotes
from simstudy.output.text import fits, terminal_width, to_text, wrapped
from simstudy.reports.findings import ALLOWANCE, findings
from simstudy.reports.selection import Selection
from simstudy.store.reader import StoredStudy

MOST_CELLS = 30
_IF_THERE_IS_ROOM = ("bias", "width")
_LEFT_TO_SUMMARY = ("mpe", "warned_share")


def digest(summary: pd.DataFrame, stored: StoredStudy) -> str:
    if summary.empty:
        return "No replications are stored yet.\n"
    selection, width = Selection.of(summary, Origin.of(stored), stored), terminal_width()
    blocks, shown = [], []
    for target, found in findings(selection).items():
        own = selection.only("target", [target])
        lines = wrapped(shared.target_heading(own.summary, selection.names), width)
        lines += [line for finding in found for line in wrapped(f"- {finding.text}", width)]
        cells = own.values("cell")
        own = _with_what_fits(own.only("cell", cells[:MOST_CELLS]), width)
        notes = [f"These are the first {MOST_CELLS} of {len(cells):,} cells."] if len(cells) > MOST_CELLS else []
        blocks += ["\n".join(lines) + "\n", to_text(replace(_side_by_side(own), notes=notes), width)]
        shown.append(own.summary)
    notes = [
        f"{shared.replication_count(summary)}{', of a partial run' if stored.partial else ''}. {ALLOWANCE}",
        "Values are rounded to their Monte Carlo standard errors, which `simstudy summary` gives.",
        *footnotes(pd.concat(shown), IN_TERMINAL),
        *shared.variant_notes(summary, selection.names),
    ]
    return "\n".join([*blocks, "".join(line + "\n" for note in notes for line in wrapped(note, width))])


def _with_what_fits(selection: Selection, width: int) -> Selection:
    present = selection.values("measure")
    main = [name for name in shared.main_measures(present) if name not in _LEFT_TO_SUMMARY] or present
    chosen = [name for name in main if name not in _IF_THERE_IS_ROOM] or main
    for name in _IF_THERE_IS_ROOM:
        if name in main and fits(_side_by_side(selection.only("measure", [*chosen, name])), width):
            chosen.append(name)
    return selection.only("measure", chosen)


def _side_by_side(selection: Selection) -> Layout:
    selection = selection.intervals_once()
    summary, names = selection.summary, selection.names
    order = shared.main_measures(summary["measure"]) or selection.values("measure")
    columns = list(zip(selection.labels, summary["measure"], strict=True))
    column_order = sorted(set(columns), key=lambda column: (selection.series[column[0]], order.index(column[1])))
    settings = [shared.printed_column(summary[name], names) for name in selection.settings]
    rows = list(zip(*settings, strict=True)) or [()] * len(summary)
    entries = [number._replace(mcse="") for number in shared.numbers(summary, IN_TERMINAL)]
    return shared.pivot(list(map(names, selection.settings)), rows, columns, entries, column_order)
