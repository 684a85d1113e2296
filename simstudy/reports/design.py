"""The report's statement of the design: data, targets and methods."""

import math
from collections.abc import Sequence
from typing import Any

from simstudy.labels import as_text, some_of
from simstudy.model.study import YIELDS
from simstudy.output.digits import rounded, significant
from simstudy.output.layout import Entry, Layout
from simstudy.output.measure_tables import printed_column, with_round_settings
from simstudy.reports.selection import Selection

Facts = list[tuple[str, str]]

_MOST_CELLS = 500


def data_facts(selection: Selection) -> tuple[Facts, Facts]:
    """The settings that all cells share, and the values of those that vary."""
    stored = selection.study
    cells = [_with_label(cell) for cell in stored.manifest["cells"]]
    names = dict.fromkeys(name for cell in cells for name in cell if name != "truth")
    differing = (name for name in names if any(cell.get(name) != cells[0].get(name) for cell in cells))
    varied = list(dict.fromkeys([*stored.cells.columns[1:], *differing]))  # a label hides its case's settings
    shared = [(name, as_text(value)) for name, value in cells[0].items() if name not in varied]
    values = {name: dict.fromkeys(as_text(cell.get(name, "not set")) for cell in cells) for name in varied}
    shared += [
        (f"family {name}", "; ".join(f"{key} = {as_text(value)}" for key, value in table.items()))
        for name, table in stored.document.get("families", {}).items()
    ]
    shared = [(_both(selection, name), said) for name, said in shared]
    return shared, [(_both(selection, name), some_of(list(texts), 40)) for name, texts in values.items()]


def _with_label(cell: dict[str, Any]) -> dict[str, Any]:
    return cell["settings"] | {name: value for name, value in cell["varied"].items() if value is not None}


def case_facts(selection: Selection) -> Facts:
    """The settings that each label stands for."""
    stored = selection.study
    if "label" not in stored.cells or any("label" in settings for settings in stored.cell_settings.values()):
        return []
    return [
        (case["label"], ", ".join(f"{name} = {as_text(value)}" for name, value in case.items() if name != "label"))
        for case in stored.document.get("case", ())
        if "label" in case
    ]


def _mean(value: float = math.nan, mcse: float = math.nan) -> Entry:
    return rounded(value, mcse)


def yield_layout(selection: Selection) -> Layout | None:
    """What each cell's plan yields. None for data that are not lives, and for a folder that does not say."""
    stored, names = selection.study, list(selection.study.cells.columns[1:])
    found = [stored.manifest.get("yields", {}).get(cell["fingerprint"], {}) for cell in stored.manifest["cells"]]
    if not any(found):
        return None
    cells = with_round_settings(stored.cells.assign(method=""))
    columns: list[Sequence[Entry]] = [printed_column(cells[name], selection.names) for name in names]
    columns += [[_mean(*each.get(name, ())) for each in found] for name in YIELDS]
    rows = list(zip(*columns, strict=True))
    notes = [f"These are the first {_MOST_CELLS} of {len(rows):,} cells."] if len(rows) > _MOST_CELLS else []
    header = [*map(selection.names, names), "Failures", "Share censored", "Duration"]
    return Layout([header], rows[:_MOST_CELLS], len(names), notes=notes)


def _both(selection: Selection, name: str) -> str:
    """The design is where a reader learns what a printed name stands for."""
    printed = selection.names(name)
    return printed if printed.casefold() == name.casefold() else f"{printed} ({name})"


def target_facts(selection: Selection) -> Facts:
    summary, facts = selection.summary, []
    for target in selection.study.targets:
        own = summary[summary["target"] == target]
        low, high = (significant(value, 6) for value in (own["truth"].min(), own["truth"].max()))
        if own.empty:
            said = "no method estimates it"
        elif (own["rule"] == "region").all():
            said = "a joint region"
        elif low:
            said = f"the truth is {low}" if low == high else f"the truth runs from {low} to {high} over the cells"
        elif own["measure"].isin(["bias", "coverage"]).any():
            said = "the truth varies between replications"
        else:
            said = "the truth is not known"
        if formula := selection.study.document.get("quantities", {}).get(target):
            said = f"{formula}; {said}"
        null = selection.study.null.get(target)
        facts.append(
            (_both(selection, target), said + ("" if null is None else f"; the null value is {significant(null, 10)}"))
        )
    return facts


def method_facts(selection: Selection) -> Facts:
    def said(method: dict[str, Any]) -> str:
        settings = {"estimator": None} | method["settings"] | {"level": method["level"]}
        return "; ".join(f"{key} = {as_text(value)}" for key, value in settings.items() if value not in (None, {}, []))

    return [(_both(selection, method["name"]), said(method)) for method in selection.study.manifest["methods"]]


def software(selection: Selection) -> str:
    runs = selection.study.manifest["runs"]
    versions = dict.fromkeys(f"{name} {version}" for run in runs for name, version in run.get("versions", {}).items())
    return ", ".join(versions)
