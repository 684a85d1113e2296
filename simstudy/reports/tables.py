"""Tables for a paper."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from simstudy.errors import InputError, suggest
from simstudy.labels import listed
from simstudy.measures.left_out import warn_of_left_out
from simstudy.measures.registry import RANKINGS, SHOWN
from simstudy.output import measure_tables as shared
from simstudy.output.digits import significant
from simstudy.output.latex import to_latex
from simstudy.output.layout import Entry, Layout
from simstudy.output.marks import footnotes
from simstudy.output.names import distinct
from simstudy.output.writers import to_csv, to_markdown, with_stars
from simstudy.reports.conditions import Where
from simstudy.reports.entries import Template, leaders
from simstudy.reports.selection import Selection
from simstudy.reports.sources import Source, select
from simstudy.reports.table_axes import Axes

Several = str | Sequence[str]
_WRITERS = {"markdown": to_markdown, "latex": to_latex, "csv": to_csv}
_MOST_DIGITS = 15
_MOST_IN_CAPTION = 7


def table(
    folder: Source,
    *,
    measures: Several = (),
    rows: Several = (),
    columns: Several = (),
    where: Where | None = None,
    failures: str = "own",
    mcse: bool = True,
    caption: str | None = None,
    format: str | None = None,
    cell: str | None = None,
    digits: int | None = None,
    bold_best: bool = False,
    label: str | None = None,
) -> pd.DataFrame | str:
    """Lay out measures as a table, by default with the digits that their Monte Carlo errors support.

    Nothing is ever averaged. What varies and is named in neither `rows` nor `columns` goes to the rows, or to the
    columns if only `rows` is given; but in a table for print, settings that vary together stay together. A frame or
    CSV is laid out for print only with `cell`, `digits`, `bold_best` or the spec's labels.

    Args:
        folder: A results folder or `Results`; or a frame from `summary`, `compare`, `rank` or `assess`.
        measures: Their names, or "all"; the main ones by default.
        rows: Any of the settings, "method", "rule", "target" and "measure", outermost first.
        columns: Likewise.
        where: The values to keep of settings, "method", "rule" or "target", as in {"n": [25, 50], "shape >": 1}.
        failures: "own" judges a method on the replications that it handled; "common", on those that all handled.
        mcse: Whether to show the Monte Carlo standard errors.
        caption: In place of the generated one.
        format: "markdown", "latex" or "csv".
        cell: A template that puts several measures in each entry, as in "{mean} ({mse})", in place of `measures`.
        digits: A fixed number of decimals.
        bold_best: Whether to set the best method's value in bold, and any that cannot be told from it.
        label: For LaTeX's cross-references, as in "tab:mse".

    Returns:
        A frame of text; or, with a `format`, the table's source.

    Raises:
        InputError: If the folder is not one of results, or they lack something that is named.
        WorkError: If it holds no replications yet.

    Example:
        >>> import simstudy
        >>> results = simstudy.run("al-omari-2014", "example", replications=20)
        >>> where = {"target": "shape", "method": "mle"}
        >>> table = simstudy.table(results, measures="bias", rows="n", columns="shape", where=where)
        >>> list(table.index), list(table.columns)
        (['25', '50', '100'], ['shape = 0.5', 'shape = 1', 'shape = 1.5', 'shape = 2'])
    """
    if format is not None and format not in _WRITERS:
        raise InputError(f"format: {format!r} is not known; {suggest(str(format), _WRITERS)}")
    if digits is not None and (isinstance(digits, bool) or digits not in range(_MOST_DIGITS + 1)):
        raise InputError(f"digits: {digits!r} is not allowed; give a whole number from 0 to {_MOST_DIGITS}")
    if label is not None and not re.fullmatch(r"[A-Za-z0-9:_./+-]+", str(label)):
        raise InputError(f"label: LaTeX cannot take {label!r}; use letters, digits and : _ . / + -, as in tab:mse")
    if label and caption == "":
        raise InputError("label: a table with no caption has no number to refer to; give a caption, or no label")
    if cell is not None and len(measures):
        raise InputError("cell: the template names the measures; give either it or `measures`")
    for_print = format in ("markdown", "latex") or cell is not None or digits is not None or bold_best
    selection = select(folder, failures, plain=not for_print).where(where)
    template = None if cell is None else Template.read(cell, selection.values("measure"))
    chosen = template.measures if template else _chosen_measures(selection, measures)
    layout = table_layout(
        selection, chosen, rows, columns, mcse=mcse, template=template, digits=digits, bold_best=bold_best
    )
    warn_of_left_out(selection.only("measure", chosen).summary)
    layout = replace(layout, caption=layout.caption if caption is None else caption, label=label or "")
    return _as_frame(layout) if format is None else _WRITERS[format](layout)


def _as_list(names: Several) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _chosen_measures(selection: Selection, measures: Several) -> list[str]:
    present, measures = selection.values("measure"), _as_list(measures)
    chosen = [name for name in SHOWN if name in present] if "all" in measures else measures
    return shared.checked_names("measure", chosen, present) or shared.main_measures(present) or present


def table_layout(
    selection: Selection,
    chosen: list[str],
    rows: Several = (),
    columns: Several = (),
    *,
    mcse: bool = True,
    template: Template | None = None,
    digits: int | None = None,
    bold_best: bool = False,
) -> Layout:
    rows, columns = _as_list(rows), _as_list(columns)
    selection = selection.only("measure", chosen).showing(rows + columns)
    if not selection.plain and (not template or all(SHOWN[name].depends_on_level for name in chosen)):
        selection = selection.intervals_once()
    summary, titles = selection.summary, distinct(chosen, selection.names.measure)
    numbers = shared.numbers(summary, digits=digits)
    notes = (
        [_errors(selection, chosen) if template else shared.MCSE_NOTE] if mcse and "ranked_by" not in summary else []
    )
    if bold_best:
        bold, note = leaders(selection)
        numbers = [number._replace(bold=is_bold) for number, is_bold in zip(numbers, bold.tolist(), strict=True)]
        notes.append(note)
    entries: Sequence[Entry] = [number if mcse else number._replace(mcse="") for number in numbers]
    placed = selection
    if template:
        entries, titles = template.fill(summary, numbers), {chosen[0]: template.titled(selection)}
        placed = replace(selection, summary=summary.assign(measure=chosen[0]))
    axes = Axes(placed, rows, columns, titles)
    (row_keys, row_order), (column_keys, column_order) = axes.row_labels(), axes.column_labels()
    layout = shared.pivot(axes.row_names, row_keys, column_keys, entries, column_order, row_order)
    what = template.titled(selection) if template else _listed_measures(selection, chosen)
    return replace(layout, caption=_caption(selection, what, axes.unsaid), notes=_notes(selection, notes))


def _listed_measures(selection: Selection, measures: list[str]) -> str:
    names = selection.names
    if measures[0] in RANKINGS:
        return f"Ranks by {names.in_sentence(selection.summary['ranked_by'].iloc[0])}"
    if len(measures) > _MOST_IN_CAPTION:
        return "Performance"
    return listed([names.measure(measures[0]), *map(names.in_sentence, measures[1:])])


def _caption(selection: Selection, what: str, unsaid: dict[str, str]) -> str:
    what += f" for {unsaid['target']}" if "target" in unsaid else ""
    what += f" by {unsaid['method']}" if "method" in unsaid else ""
    what += f", against {selection.against}" if selection.against else ""
    held = [f"{selection.names(name)} = {text}" for name, text in unsaid.items() if name in selection.settings and text]
    what += f", at {', '.join(held)}" if held else ""
    what += "" if "ranked_by" in selection.summary else f", over {shared.replication_count(selection.summary)}"
    return what + (" (a partial run)." if selection.origin.partial else ".")


def _errors(selection: Selection, measures: list[str]) -> str:
    largest = selection.summary.groupby("measure")["mcse"].max().dropna()
    each = [
        f"{significant(largest[name], 2)} for the {selection.names.in_sentence(name)}"
        for name in measures
        if name in largest
    ]
    return f"Monte Carlo standard errors are at most {listed(each)}." if each else ""


def _notes(selection: Selection, notes: list[str]) -> list[str]:
    summary, names = selection.summary, selection.names
    methods = [name for name in summary["method"].unique() if name in selection.origin.levels]
    if methods and any(SHOWN[name].depends_on_level for name in selection.values("measure")):
        levels = {names(name): significant(selection.origin.levels[name], 10) for name in methods}
        each = listed([f"{level} for {name}" for name, level in levels.items()])
        notes.append(f"The nominal level is {each if len(set(levels.values())) > 1 else max(levels.values())}.")
    if selection.against:
        notes.append(shared.difference_note(summary))
    if "ranked_by" in summary:
        notes.append("Cells are counted as tied where paired differences cannot tell a method from the best.")
    notes = [" ".join(filter(None, notes))] if any(notes) else []
    notes += footnotes(summary, common=selection.origin.failures == "common")
    return notes + shared.variant_notes(summary, names)


def _as_frame(layout: Layout) -> pd.DataFrame:
    names = layout.header[-1][: layout.labels]
    index = pd.MultiIndex.from_tuples([tuple(row[: layout.labels]) for row in layout.rows], names=names)
    columns = pd.MultiIndex.from_arrays([level[layout.labels :] for level in layout.header])
    index, columns = (axis.get_level_values(0) if axis.nlevels == 1 else axis for axis in (index, columns))
    entries = [[with_stars(entry) for entry in row[layout.labels :]] for row in layout.rows]
    return pd.DataFrame(entries, index=index, columns=columns)
