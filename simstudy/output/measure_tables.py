"""What all tables of measures share: labels, marks and notes."""

from collections.abc import Iterable, Sequence

import pandas as pd

from simstudy.errors import InputError, suggest
from simstudy.measures.registry import RANKINGS
from simstudy.output.digits import Number, rounded, setting_text, significant, with_decimals
from simstudy.output.layout import Entry, Layout
from simstudy.output.marks import IN_PRINT, Marks
from simstudy.output.names import Names, distinct

MCSE_NOTE = "Monte Carlo standard errors are in parentheses."
_SURE_DIGITS = 12


def cell_settings(summary: pd.DataFrame) -> list[str]:
    """The columns that hold the settings varied between cells."""
    columns = list(summary.columns)
    return [name for name in columns[1 : columns.index("method")] if not name.startswith("method.")]


def with_round_settings(summary: pd.DataFrame) -> pd.DataFrame:
    """A copy, in which a setting is 0.3 where arithmetic made it 0.30000000000000004, unless that makes two alike."""
    summary = summary.copy()
    for name in cell_settings(summary):
        if pd.api.types.is_float_dtype(summary[name]):
            values = summary[name].dropna().unique().tolist()
            noise = min(max(values, default=0), -min(values, default=0)) * 10.0**-_SURE_DIGITS  # where they pass 0
            short = {value: float(f"{value:.{_SURE_DIGITS}g}") if abs(value) > noise else 0.0 for value in values}
            if len(set(short.values())) == len(short):
                summary[name] = summary[name].map(short).astype(float)
    return summary


def texts(column: pd.Series) -> list[str]:
    codes, values = pd.factorize(column, use_na_sentinel=False)
    known = [setting_text(value) for value in values.tolist()]
    return [known[code] for code in codes.tolist()]


def printed_column(column: pd.Series, names: Names) -> list[str]:
    """The values of a setting, or the methods, rules or targets, in their printed forms."""
    own = texts(column)
    return list(map(names.values(str(column.name), own).__getitem__, own))


def method_labels(summary: pd.DataFrame, names: Names, prefix: str = "method", rule: str = "rule") -> list[str]:
    """A method's name, with the rule where the method has several for one target."""
    triples = list(zip(summary[prefix].tolist(), summary[rule].tolist(), summary["target"].tolist(), strict=True))
    rules: dict[tuple[str, str], set[str]] = {}
    for method, name, target in set(triples):
        rules.setdefault((method, target), set()).add(name)
    several = {method for (method, _), own in rules.items() if len(own) > 1}
    methods, plain, printed = names.values("method", summary[prefix].unique()), {}, {}
    for method, name in {triple[:2] for triple in triples}:
        ruled = method in several and name != "region"
        whole = plain[method, name] = f"{method} {name}" if ruled else method
        printed[whole] = names.labels.get(whole, f"{methods[method]} {names(name)}") if ruled else methods[method]
    printed = distinct(printed, printed.__getitem__)
    return [printed[plain[method, name]] for method, name, _ in triples]


def variant_notes(summary: pd.DataFrame, names: Names) -> list[str]:
    """Say what each of a method's variants is."""
    columns = [name for name in summary.columns if name.startswith("method.")]
    notes = []
    for method, *values in summary.drop_duplicates("method")[["method", *columns]].itertuples(index=False):
        settings = zip(columns, map(setting_text, values), strict=True)
        if said := ", ".join(f"{name.removeprefix('method.')} = {text}" for name, text in settings if text):
            notes.append(f"{names(method)}: {said}")
    return notes


def replication_count(summary: pd.DataFrame) -> str:
    counts = summary["replications"] + summary["failed"]
    span = f"{counts.min():,} to {counts.max():,}" if counts.min() < counts.max() else f"{counts.min():,}"
    return "1 replication" if span == "1" else f"{span} replications"


def target_heading(rows: pd.DataFrame, names: Names, against: str = "") -> str:
    """With the truth, if it is the same in every cell."""
    truths = {significant(truth, 10) for truth in rows["truth"].dropna().unique()}
    heading = names(rows["target"].iloc[0]) + (f", against {against}" if against else "")
    return heading + (f" (truth {truths.pop()})" if len(truths) == 1 else "")


def difference_note(summary: pd.DataFrame) -> str:
    ratio = (summary["measure"] == "relative_precision").any()
    note = "Values are the method's less the other's"
    note += "; relative precision is a ratio of variances, less 1." if ratio else "."
    widths = summary[(summary["measure"] == "width") & (summary["replications"] > 0)]
    if widths["value"].isna().any():
        note += " Where both methods have unbounded intervals, their widths have no difference; see `median_width`."
    return note


def main_measures(present: Iterable[str]) -> list[str]:
    """The measures to show when none are asked for."""
    found = set(present)
    point = ["bias", "mse", "mpe"] if found & {"bias", "mse"} else ["mean", "empirical_se"]
    others = ["relative_precision", "coverage", "width", "rejection", "warned_share"]
    return [name for name in [*point, *others] if name in found]


def checked_names(option: str, names: str | Sequence[str], valid: Sequence[str]) -> list[str]:
    wanted = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    for name in wanted:
        if name not in valid:
            raise InputError(f"{option}: these results have no {name!r}; {suggest(str(name), valid)}")
    return wanted


def numbers(summary: pd.DataFrame, marks: Marks = IN_PRINT, digits: int | None = None) -> list[Number]:
    """Each row's value, rounded and marked."""
    columns = (summary[name].tolist() for name in ("value", "mcse", *Marks._fields))
    found = []
    for measure, value, mcse, *counts in zip(summary["measure"], *columns, strict=True):
        decimals = (
            digits if measure not in RANKINGS else 0 if measure != "mean_rank" else 2 if digits is None else digits
        )
        own = marks.of(*counts)
        found.append(rounded(value, mcse, own) if decimals is None else with_decimals(value, mcse, decimals, own))
    return found


def pivot(
    row_names: Sequence[str],
    rows: Iterable[tuple[str, ...]],
    columns: Iterable[tuple[str, ...]],
    entries: Iterable[Entry],
    column_order: Sequence[tuple[str, ...]],
    row_order: Sequence[tuple[str, ...]] = (),
) -> Layout:
    """Put each entry at its row and column. Rows that `row_order` leaves out follow in the order of appearance."""
    place = {column: len(row_names) + number for number, column in enumerate(column_order)}
    blank: list[Entry] = [""] * len(place)
    table: dict[tuple[str, ...], list[Entry]] = {row: [*row, *blank] for row in row_order}
    for row, column, entry in zip(rows, columns, entries, strict=True):
        if row not in table:
            table[row] = [*row, *blank]
        table[row][place[column]] = entry
    levels = [[""] * len(row_names) + list(level) for level in zip(*column_order, strict=True)]
    levels[-1][: len(row_names)] = row_names
    return Layout(levels, list(table.values()), len(row_names))
