"""Data that can be read, but look as if they meant something else. The rules go by the numbers more than by names."""

import math
import re
from dataclasses import replace

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.cells import Table
from simstudy.readers.columns import Column
from simstudy.readers.layouts import Bounds
from simstudy.readers.names import key, listed, shown, typed
from simstudy.readers.roles import Roles

_FIRST_ROWS = 100
_BY_CHANCE = 0.01
_LEAST_DATE = 1000
_CALENDARS = ((1800, 2100), (15_000, 50_000), (18_000_101, 21_001_231))
"""Years; the days that spreadsheets, SAS and R count; yyyymmdd."""
_LONGEST_PERIOD = 31
"""Of a table by date, such as decades or months. Longer steps that lead back to 0 are between ages."""
_UNITS = np.array([1 / 3600, 1 / 60, 1, 24, 168, 730.5, 8766])
_CONVERSIONS = np.append(np.outer(_UNITS, 1 / _UNITS), [720, 1000, 1.609])
"""The factors between units of time, and between those of distance."""
_YEAR_OR_DAY = re.compile(r"(19|20)\d\d((0[1-9]|1[0-2])([0-3]\d)?)?")


def doubt_dates(table: Table, roles: Roles, bounds: Bounds, entries: np.ndarray | None, *, named: bool) -> None:
    """Dates, in any calendar, lie close together and far from 0. Unless the user `named` the columns, ask."""
    first, last = roles.entry or roles.lower, roles.time or roles.upper
    assert last
    if not first:
        texts = last.distinct()[0] if _YEAR_OR_DAY.fullmatch(last.cell(0)) else []
        if len(texts) > 3 and all(map(_YEAR_OR_DAY.fullmatch, texts)) and len(set(map(len, texts))) == 1:
            table.warnings.append(f"column {shown(last.name)} looks like dates; if so, subtract each unit's start")
        return
    if re.search(r"^lower|^age|age$", key(first.name)):  # these names leave no doubt
        return
    starts = bounds.lower if entries is None else entries
    times = np.concatenate([starts, bounds.lower, bounds.upper])
    times = np.unique(times[np.isfinite(times) & (times != table.start)])  # a blank start may be an unknown date
    if not _could_be_dates(times, starts[starts > table.start], bounds.upper[starts > table.start], starts.size):
        return
    problem = (
        f"{listed([first.name, last.name])} run only from {times.min():.12g} to {times.max():.12g}, like dates. "
        "If they are dates, add a column of each unit's end minus its start in one unit, and give it to --time"
    )
    if named or not re.search("start|^time|ent", key(first.name)):
        table.warnings.append(problem)
        return
    options = ("--entry", "--time" if roles.time else "--upper") if roles.entry else ("--lower", "--upper")
    naming = f"{options[0]} {typed(first.name)} {options[1]} {typed(last.name)}"
    raise InputError(f"{table.name}: {problem}; if they are ages, give {naming}")


def _could_be_dates(times: np.ndarray, starts: np.ndarray, ends: np.ndarray, rows: int) -> bool:
    """`times` are in order. `starts` and `ends` are of the rows that have a start."""
    spans = starts < ends
    if not spans.any() or times[0] < max(_LEAST_DATE, times[-1] / 2):
        return False
    closed = spans & np.isfinite(ends)
    # Planned inspections are at round ages, or at least part the time into intervals that do not overlap.
    in_step = closed.any() and (times.searchsorted(ends[closed]) - times.searchsorted(starts[closed]) == 1).all()
    in_step &= np.isin(starts, ends).any()
    most, round_ages = 2 * spans.sum() > rows, not (times % 50).any()
    if not any(first <= times[0] and times[-1] <= last for first, last in _CALENDARS):
        return bool(most and not in_step and not round_ages)
    step = np.diff(times).min(initial=np.inf)
    from_0 = step > _LONGEST_PERIOD and not (times % step).any()
    if not (times % 500).any() or (in_step and (round_ages or from_0)):
        return False
    return bool(most or (closed.any() and 2 * starts.size > rows))


def doubt_unused(table: Table, unused: list[Column], bounds: Bounds) -> None:
    """Every unit outlived its entry, so a column of entry ages is below the time in every row."""
    ends = np.where(np.isinf(bounds.upper), bounds.lower, bounds.upper)[: len(table)]
    found = [
        column.name
        for column in unused
        if _stays_below(table, column.head(_FIRST_ROWS), ends) is not None
        and (values := _stays_below(table, column, ends)) is not None
        and _could_be_ages(values, ends)
    ]
    if found:
        name = typed(found[0]) if len(found) == 1 else "COL"
        table.warnings.append(
            f"{listed(found)} (not used) may be an entry age, since no row's time is below it. If units came under "
            f"observation late, give --entry {name}; if not, give --ignore {name}"
        )


def _stays_below(table: Table, column: Column, ends: np.ndarray) -> np.ndarray | None:
    """The column's numbers, if it has nothing else and each could be an entry."""
    try:
        (values,) = replace(table, notes=[]).numbers(column)
    except InputError:
        return None
    return None if ((values > ends[: values.size]) | (values < table.start)).any() else values


def _could_be_ages(values: np.ndarray, ends: np.ndarray) -> bool:
    given = np.isfinite(values)
    values, ends, distinct = values[given], ends[given], np.unique(values[given])
    if set(distinct[:3]) <= {0, 1}:  # a flag
        return False
    if (np.diff(distinct) == 1).all() and distinct[0] % 1 == 0:
        numbers_rows = distinct.size == given.size > 2 and (distinct[0] in (0, 1) or (values == distinct).all())
        if numbers_rows or (distinct[0] in (0, 1) and 10 * distinct[-1] < np.median(ends)):  # or batches
            return False
    return not (distinct.size > 2 and _in_another_unit(values, ends)) and bool((values < ends).any())


def _in_another_unit(values: np.ndarray, ends: np.ndarray) -> bool:
    in_proportion = np.allclose(values * ends.sum(), ends * values.sum(), rtol=0.01, atol=0)
    return bool(in_proportion and np.isclose(values.sum() * _CONVERSIONS, ends.sum(), rtol=0.01, atol=0).any())


def doubt_survivors(name: str, time: np.ndarray, survived: np.ndarray, count: np.ndarray) -> list[str]:
    """Of rows with a time and a status. Survivors gather at a test's end, and failures do not."""
    gone, kept = time[~survived], time[survived]
    failures, survivors = count[~survived].sum(), count[survived].sum()
    if not (failures and survivors):
        return []
    if survivors > 1 and 0 < kept.max() <= gone.min() < gone.max():
        orders = math.lgamma(failures + survivors + 1) - math.lgamma(failures + 1) - math.lgamma(survivors + 1)
        if kept.min() == kept.max() or orders > -math.log(_BY_CHANCE):
            return [
                f"{name}: all {survivors:,.0f} censored units are at or below the smallest failure, as values under a "
                "detection limit would be. They were read as survivors; if they are left-censored, give "
                "--censoring left, and if not, --censoring right"
            ]
    if gone.min() == gone.max() >= kept.max() and failures > 2 and np.unique(kept).size > 2:
        return [
            f"{name}: every failure is at the last time, where survivors would be. If the status is the wrong way "
            "round, give the failures' code with --failed"
        ]
    return []
