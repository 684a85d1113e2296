"""Life data from a file, a frame or arrays, in any of the usual layouts."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.readers import vocabulary
from simstudy.readers.cells import BROKEN, Table
from simstudy.readers.columns import Column
from simstudy.readers.doubts import doubt_dates, doubt_survivors, doubt_unused
from simstudy.readers.entries import read_entries
from simstudy.readers.layouts import Bounds, read_bounds, read_surpyval, read_times
from simstudy.readers.names import key, listed, shown, typed
from simstudy.readers.progressive import read_progressive
from simstudy.readers.roles import Roles, assign_roles
from simstudy.readers.status import SURVIVED, code, looks_like_status
from simstudy.readers.table import read_table

_FOOT_ROWS = 5
_NO_GROUP = ("",)
"""NA may be North America, and - a polarity. A group's label is shown, so none is mistaken."""

Name = str | int | None
Several = str | int | Sequence[str | int] | None


@dataclass(frozen=True, eq=False)
class LifeData:
    """`count` units failed in (lower, upper]: at that time if the two are equal, never if upper is infinite."""

    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    cause: np.ndarray | None = None
    """Labels, "" where a row has none. A survivor's label is its subpopulation."""
    name: str = "the data"
    description: str = ""
    inspections: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The positive bounds of all intervals, in order, those listed with a count of 0 included."""
    start: float = 0.0
    """The `lower` of a left-censored row: 0, or -inf where times may be negative."""
    entry: np.ndarray | None = None
    """The age from which each row's units were watched, if any entered late. No `lower` is below it."""

    def take(self, rows: np.ndarray) -> "LifeData":
        """Without their causes."""
        entry = None if self.entry is None else self.entry[rows]
        return LifeData(self.lower[rows], self.upper[rows], self.count[rows], start=self.start, entry=entry)


Group = tuple[tuple[str, str], ...]
"""Some columns' names, each with a label."""


def read_life_data(source: Any, start: float = 0.0, **options: Any) -> LifeData:
    """Read all rows as one data set. The options are those of `read_groups`."""
    return read_groups(source, start, **options)[()]


def read_groups(
    source: Any,
    start: float = 0.0,
    by: Several = None,
    *,
    time: Name = None,
    lower: Name = None,
    upper: Name = None,
    status: Name = None,
    count: Name = None,
    cause: Name = None,
    failures: Name = None,
    removed: Name = None,
    entry: Name = None,
    ignore: Several = None,
    failed: Several = None,
    survived: Several = None,
    censoring: str | None = None,
    failure_times: str | None = None,
    sheet: Name = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> dict[Group, LifeData]:
    """Read a path, "-" for standard input, a data frame, a mapping of arrays, or one array of times.

    The rows that agree in the columns `by` make one data set. Those and the options from `time` to `ignore` name
    columns, or number them from 1. `failed` and `survived` are status codes, and `censoring` is the side on which the
    latter are censored. `failure_times` is "exact" or "interval", for a progressive table.
    Rows with a count of 0 are left out.
    With a `start` of -inf, times may be negative, and only a row with no lower bound is left-censored.
    """
    if failure_times not in (None, "exact", "interval"):
        raise InputError(f"--failure-times is {failure_times!r}; use exact or interval")
    if censoring not in (None, "left", "right"):
        raise InputError(f"--censoring is {censoring!r}; use left or right")
    named = {"time": time, "lower": lower, "upper": upper, "status": status, "count": count, "cause": cause}
    named |= {"failures": failures, "removed": removed, "entry": entry}
    given = [name for name in [*named.values(), *_texts(by)] if isinstance(name, str) and not name.isdigit()]
    table = read_table(source, columns=[*vocabulary.ALL, *given], sheet=sheet, decimal=decimal, encoding=encoding)
    table.start = start
    ignored = [table.find(name, "--ignore") for name in _texts(ignore)]
    grouping = list(dict.fromkeys(table.find(name, "--by") for name in _texts(by)))
    roles = assign_roles(table, named, [*ignored, *grouping])
    _refuse_totals(table, ignored)
    group, groups = _number_groups(table, roles, grouping)
    bounds = _read_layout(table, roles, _texts(failed), _texts(survived), censoring, failure_times, group)
    entries, causes = read_entries(table, roles, bounds), _causes(table, roles, bounds)

    unused = [column for column in table.columns if column not in [*roles.used().values(), *grouping]]
    doubt_dates(table, roles, bounds, entries, named=(entry if roles.entry else lower) is not None)
    if not (roles.entry or roles.failures):  # a life table's other columns are worked out from its counts
        doubt_unused(table, [column for column in unused if column not in ignored], bounds)
    remarks = _remarks(table, roles, unused)
    by_status = bounds.layout.startswith("times with a status") and not censoring
    found: dict[Group, LifeData] = {}
    for number, labels in enumerate(groups):
        name = ", ".join([table.name, *(f"{column} = {shown(label)}" for column, label in labels)])
        data = _data_set(name, bounds, group[bounds.rows] == number, causes, entries, start)
        warnings = doubt_survivors(name, data.lower, np.isinf(data.upper), data.count) if by_status else []
        lines = [_census(data, bounds.layout), *(remarks if not found else ()), *(f"warning: {w}" for w in warnings)]
        found[labels] = replace(data, description="\n".join(lines))
    return found


def _number_groups(table: Table, roles: Roles, columns: list[Column]) -> tuple[np.ndarray, list[Group]]:
    """Each row's group, in the order of appearance."""
    if not columns:
        return np.zeros(len(table), int), [()]
    # Labels that nearly match would split a group, so here they deserve a warning and not a note.
    labels = [replace(table, notes=table.warnings).labels(column, _NO_GROUP) for column in columns]
    for column, own in zip(columns, labels, strict=True):
        table.refuse(own == "", "{} names no group; fill it in, since --by needs one in every row", column)
        table.refuse_broken(column)
        if key(column.name) in vocabulary.STATUS and looks_like_status(column) and roles.time and not roles.status:
            raise InputError(
                f"{table.name}: --by names {shown(column.name)}, which seems to tell failures from survivors; "
                "give it to --status too, or rename it"
            )
        if key(column.name) in vocabulary.ENTRY and not roles.entry:
            table.warnings.append(f"{shown(column.name)} only groups the rows; for late entry, give it to --entry too")
    numbers, distinct = pd.MultiIndex.from_arrays(labels).factorize()
    return numbers, [tuple(zip((column.name for column in columns), each, strict=True)) for each in distinct]


def _data_set(
    name: str, bounds: Bounds, own: np.ndarray, causes: np.ndarray | None, entries: np.ndarray | None, start: float
) -> LifeData:
    kept = own & (bounds.count > 0)
    if not kept.any():
        raise InputError(f"{name}: every count is 0; give at least one unit")
    interval = own & (bounds.lower < bounds.upper) & np.isfinite(bounds.upper)
    inspections = np.union1d(bounds.lower[interval], bounds.upper[interval])
    return LifeData(
        bounds.lower[kept] + 0.0,  # no -0.0
        bounds.upper[kept],
        bounds.count[kept],
        None if causes is None else causes[kept],
        name,
        inspections=inspections[inspections > 0],
        start=start,
        entry=entries[kept] if entries is not None and (entries[kept] > start).any() else None,
    )


def split_options(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those that are the reader's options, and the rest."""
    own = set(read_groups.__kwdefaults__ or ())
    return {key: keywords[key] for key in keywords if key in own}, {
        key: keywords[key] for key in keywords if key not in own
    }


def _texts(values: Several) -> list[str]:
    return [] if values is None else [str(values)] if isinstance(values, str | int | float) else list(map(str, values))


def _refuse_totals(table: Table, ignored: list[Column]) -> None:
    """A sum or an average at the foot of a sheet would pass for one more unit."""
    last_rows = range(max(len(table) - _FOOT_ROWS, 0), len(table))
    for column in table.columns:
        for row in last_rows if column.is_text and column not in ignored else ():
            if key(column.cell(row)) in vocabulary.SUMMARIES and column.text().index(column.cell(row)).as_py() == row:
                raise InputError(
                    f"{table.where(row)}: {shown(column.cell(row))} marks a summary and not a unit; "
                    f"delete the row, or give --ignore {typed(column.name)} if it is one"
                )


def _read_layout(
    table: Table,
    roles: Roles,
    failed: list[str],
    survived: list[str],
    censoring: str | None,
    timing: str | None,
    group: np.ndarray,
) -> Bounds:
    if censoring and not (roles.time and roles.status):
        raise InputError(f"{table.name}: --censoring needs columns of times and status; give --time and --status")
    if (failed or survived) and not roles.status:
        raise InputError(f"{table.name}: --failed and --survived need a status column; name it with --status")
    progressive = roles.failures or roles.removed
    if timing and not (progressive and roles.time):
        raise InputError(f"{table.name}: --failure-times needs columns of times and failures; give --failures too")
    if progressive:
        return read_progressive(table, roles, timing, group)
    first = roles.time or roles.lower
    keys = [key(column.name) for column in (first, roles.status) if column]
    if keys in (["x", "c"], ["xl", "c"]) and not (failed or survived or censoring):
        return read_surpyval(table, roles)
    if roles.time:
        return read_times(table, roles, failed, survived, censoring)
    return read_bounds(table, roles, failed, survived)


def _causes(table: Table, roles: Roles, bounds: Bounds) -> np.ndarray | None:
    if not roles.cause:
        return None
    index, labels = pd.factorize(table.labels(roles.cause)[bounds.rows])
    if not any(labels):
        return None
    if broken := [label for label in labels if re.match(BROKEN, label)]:
        table.warnings.append(
            f"{listed(broken)} in column {shown(roles.cause.name)} counts as a cause, but is a spreadsheet's error"
        )
    spelling = pd.Series(labels).str.casefold().duplicated().to_numpy()[index[: len(table)]]
    table.refuse(spelling, "{} differs from an earlier cause in case alone; spell each cause one way", roles.cause)
    survivor = np.isinf(bounds.upper)
    # "Censored" or "none" in a column of failure modes is no cause, unless a failure has it too.
    no_cause = np.array([code(label) in SURVIVED | {"", "0"} for label in labels])
    if roles.time and not (roles.status or roles.failures or roles.removed):
        doubtful = no_cause & [len(label) != 1 or label == "0" for label in labels]
        problem = "{} might mark a survivor; if so give --status {name} --survived CODE, else add a status column"
        table.refuse(doubtful[index], problem, roles.cause)
    no_cause &= np.bincount(index[~survivor], minlength=len(labels)) == 0
    no_cause &= [label not in ("c", "C", "s", "S") for label in labels]  # as likely a group's letter
    blank = no_cause[index] | (survivor & (roles.cause is roles.status))
    return np.where(blank, "", np.asarray(labels, dtype=object)[index])


def _census(data: LifeData, layout: str) -> str:
    exact, survivor = data.lower == data.upper, np.isinf(data.upper)
    interval = ~exact & ~survivor
    units = [int(data.count[kind].sum()) for kind in (exact, interval, survivor, interval & (data.lower == data.start))]
    total = sum(units[:3])
    left_censored = f" ({units[3]:,} of them left-censored)" if units[3] else ""
    late = "" if data.entry is None else f"; {int(data.count[data.entry > data.start].sum()):,} entered late"
    return (
        f"{data.name}: read as {layout}: {total:,} {'unit' if total == 1 else 'units'}, of which {units[0]:,} exact, "
        f"{units[1]:,} interval{left_censored} and {units[2]:,} surviving{late}"
    )


def _remarks(table: Table, roles: Roles, unused: list[Column]) -> list[str]:
    """The lines that hold for the whole table."""
    columns = [
        shown(column.name) + ("" if key(column.name) == role else f" as {role.replace('_', ' ')}")
        for role, column in roles.used().items()
    ]
    details = [
        "columns " + ", ".join(columns),
        *([f"not used: {listed([column.name for column in unused])}"] if unused else []),
        *dict.fromkeys(table.notes),
    ]
    return ["  " + "; ".join(details), *(f"warning: {table.name}: {warning}" for warning in table.warnings)]
