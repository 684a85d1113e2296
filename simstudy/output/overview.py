"""A summary as one table for each target, for the terminal and for notebooks."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from simstudy.measures.origin import Origin
from simstudy.output import measure_tables as shared
from simstudy.output.digits import Number
from simstudy.output.layout import Layout
from simstudy.output.marks import IN_TERMINAL, footnotes
from simstudy.output.names import Names


def overview(summary: pd.DataFrame, measures: Sequence[str] = ()) -> tuple[list[Layout], list[str]]:
    """The tables, with the main measures if none are named, and the notes that go under them."""
    if summary.empty:
        return [], ["No replications are stored yet."]
    layouts, shown, names = [], [], Names(Origin.read(summary).labels)
    summary = shared.with_round_settings(summary)
    summary.attrs = {}  # pandas copies them at every step
    for _, part in summary.groupby("target", sort=False):
        layout, rows = _target_layout(part, measures, names)
        layouts.append(layout)
        shown.append(rows)
    notes = [f"{shared.replication_count(summary)}. {shared.MCSE_NOTE}"]
    if "against" in summary:
        notes.append(shared.difference_note(pd.concat(shown)))
    notes += footnotes(pd.concat(shown), IN_TERMINAL)
    return layouts, notes + shared.variant_notes(summary, names)


def _target_layout(part: pd.DataFrame, measures: Sequence[str], names: Names) -> tuple[Layout, pd.DataFrame]:
    """The table, and the rows that it shows."""
    present = part["measure"].unique().tolist()
    shown = [name for name in measures if name in present] if measures else shared.main_measures(present)
    # A count takes less room than a share with its MCSE.
    counted = not measures and ((part["measure"] == "failed_share") & (part["value"] > 0)).any()
    shown = [*shown, "failed_share"] if counted else shown or present
    part = part[part["measure"].isin(shown)]
    labels = {name: shared.printed_column(part[name], names) for name in shared.cell_settings(part)}
    labels["method"] = shared.method_labels(part, names)
    other = ""
    if "against" in part:
        against = shared.method_labels(part, names, "against", "against_rule")
        if len(set(against)) > 1:
            labels["against"] = against
        else:
            other = against[0]
    rows, columns = zip(*labels.values(), strict=True), [(name,) for name in part["measure"].tolist()]
    entries = shared.numbers(part, IN_TERMINAL)
    if counted:
        counts = (part["value"] * part["replications"]).round().tolist()
        entries = [
            Number(f"{count:.0f}") if column == ("failed_share",) else entry
            for entry, column, count in zip(entries, columns, counts, strict=True)
        ]
    layout = shared.pivot(list(map(names, labels)), rows, columns, entries, [(name,) for name in shown])
    header = [[*layout.header[0][:-1], "failed"]] if counted else layout.header
    return replace(layout, caption=shared.target_heading(part, names, other), header=header), part
