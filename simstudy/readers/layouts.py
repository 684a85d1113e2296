"""Turns the columns of each layout into bounds on the failure times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from simstudy.errors import InputError
from simstudy.readers import vocabulary
from simstudy.readers.cells import Table
from simstudy.readers.columns import Column
from simstudy.readers.names import key, shown, split_unit
from simstudy.readers.roles import Roles
from simstudy.readers.status import code, read_status

MAX_COUNT = 10**15
AT_ZERO = (
    "{} is a failure at exactly 0, where the likelihood is unbounded; record it as left-censored "
    "(lower 0, upper the first time it could be seen) or delete the row"
)


@dataclass
class Bounds:
    layout: str
    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    rows: np.ndarray | slice
    """The row of the table that each entry came from."""


def read_times(
    table: Table, roles: Roles, failed: Sequence[str], survived: Sequence[str], censoring: str | None
) -> Bounds:
    """One time per row: a failure, unless a status says otherwise."""
    assert roles.time
    (time,), count = _with_count(table, roles, roles.time)
    check_times(table, time, roles.time)
    layout, is_failure = "exact times", np.ones(len(time), bool)
    if roles.status:
        is_failure, codes = read_status(table, roles.status, failed, survived, censoring)
        layout = f"times with a status ({codes})"
        if "left" in key(roles.status.name) and not censoring:
            problem = f"the name {shown(roles.status.name)} suggests left-censoring"
            raise InputError(f"{table.name}: {problem}; give --censoring left or --censoring right")
    if censoring == "left":
        lower, upper = np.where(is_failure, time, table.start), time
    else:
        lower, upper = time, np.where(is_failure, time, np.inf)
    table.refuse((upper == table.start) & (count > 0), AT_ZERO, roles.time)
    return Bounds(layout, lower, upper, count, slice(None))


def read_bounds(table: Table, roles: Roles, failed: Sequence[str], survived: Sequence[str]) -> Bounds:
    """Two bounds per row, either of which may be open."""
    assert roles.lower
    assert roles.upper
    (lower, upper), count = _with_count(table, roles, roles.lower, roles.upper)
    keys = key(roles.lower.name), key(roles.upper.name)
    layout = vocabulary.BOUNDS.get(keys, "lower and upper bounds")
    if keys[1] == "right" and (marked := (upper == -1) & ((table.start == 0) | (lower > -1))).any():
        layout, upper = "WeibullR's left and right", np.where(marked, np.inf, upper)
    lower, upper = close_bounds(table, lower, upper, roles.lower, roles.upper)
    table.refuse((upper == table.start) & (count > 0), AT_ZERO, roles.upper)
    if roles.status:
        _check_agreement(table, roles.status, lower, upper, keys[0], failed, survived)
    return Bounds(layout, lower, upper, count, slice(None))


def read_surpyval(table: Table, roles: Roles) -> Bounds:
    """surpyval's flag c is 0 for a failure, 1 for a survivor, -1 for left-censored and 2 for an interval."""
    assert roles.status
    left, right = _split_pairs(roles.time) if roles.time else (roles.lower, roles.upper)
    assert left
    assert right
    (lower, upper), count = _with_count(table, roles, left, right)
    texts, index = roles.status.distinct()
    flag = np.array([{"-1": -1, "0": 0, "1": 1, "2": 2}.get(code(text), 3) for text in texts])[index]
    table.refuse(flag == 3, "{} is none of surpyval's flags -1, 0, 1 and 2; correct it, or give --failed", roles.status)
    lower, upper = close_bounds(table, lower, upper, left, right)
    point = lower == upper
    agrees = np.select(
        [flag == -1, flag == 0, flag == 1], [point | (lower == table.start), point, point | np.isinf(upper)], ~point
    )
    problem = "{} does not fit the row's times: flag 2 takes two different bounds, and the others one time"
    table.refuse(~agrees, problem, roles.status)
    lower, upper = np.where(flag == -1, table.start, lower), np.where(flag == 1, np.inf, upper)
    table.refuse((upper == table.start) & (count > 0), AT_ZERO, right)
    return Bounds("surpyval's x, c, n (c: 0 failed, 1 survived)", lower, upper, count, slice(None))


def check_times(table: Table, time: np.ndarray, column: Column) -> None:
    table.refuse(~np.isfinite(time), "{} is no time; fill it in or delete the row", column)
    table.refuse(time < table.start, "{} is a negative time; correct it or delete the row", column)


def check_counts(table: Table, count: np.ndarray, column: Column) -> None:
    whole = (count >= 0) & (count <= MAX_COUNT) & (count == np.floor(count))
    table.refuse(~whole, "{} is no count of units; give a whole number from 0 to 1e15", column)
    if column.merged is not None:
        problem = "{} is merged over rows, and could count each or all of them; unmerge it, and fill in each"
        table.refuse(column.merged & (count > 0), problem, column)


def close_bounds(
    table: Table, lower: np.ndarray, upper: np.ndarray, left: Column, right: Column
) -> tuple[np.ndarray, np.ndarray]:
    """Give open bounds as the start and infinity, and check the rest."""
    units = [split_unit(column.name)[1] for column in (left, right)]
    if all(unit in vocabulary.TIME_UNITS or len(unit) == 1 for unit in units) and units[0][0] != units[1][0]:
        raise InputError(f"{table.name}: {shown(left.name)} and {shown(right.name)} differ in unit; convert one")
    no_lower, no_upper = np.isnan(lower) | (lower == -np.inf), np.isnan(upper) | (upper == np.inf)
    table.refuse(no_lower & no_upper, "{} is no time, and the row has no other; fill it in or delete the row", left)
    if no_lower.any():
        table.notes.append(
            f"no lower bound means left-censored, as on {table.place_word} {table.places[no_lower.argmax()]}"
        )
    check_times(table, np.where(no_lower, 0.0, lower), left)
    lower, upper = np.where(no_lower, table.start, lower), np.where(no_upper, np.inf, upper)
    table.refuse(
        (upper < table.start) | (upper == -np.inf),
        "{} is a negative time; correct it, or leave it empty for a survivor",
        right,
    )
    table.refuse(upper < lower, "the bounds are reversed: {} is above {}; swap or correct them", left, right)
    return lower, upper


def _with_count(table: Table, roles: Roles, *columns: Column) -> tuple[list[np.ndarray], np.ndarray]:
    if not roles.count:
        return table.numbers(*columns), np.ones(len(table))
    *values, count = table.numbers(*columns, roles.count)
    check_counts(table, count, roles.count)
    return values, count


def _split_pairs(column: Column) -> tuple[Column, Column]:
    """surpyval writes an interval as [lower, upper] in its one column."""
    if not column.is_text:
        return column, column
    pair = r"^[\[(]\s*([^\s,]+)[\s,]+([^\s,]+)\s*[\])]$"
    left, right = (pc.replace_substring_regex(column.cells, pair, part) for part in (r"\1", r"\2"))
    return Column(column.name, left, column.stored_as_number), Column(column.name, right, column.stored_as_number)


def _check_agreement(
    table: Table,
    status: Column,
    lower: np.ndarray,
    upper: np.ndarray,
    lower_key: str,
    failed: Sequence[str],
    survived: Sequence[str],
) -> None:
    """The bounds say everything, so a status beside them must repeat it. If not, they are something else."""
    remedy = (
        "For ages at entry and exit, name the columns with --entry and --time; "
        "if the bounds alone enclose each failure, leave the status out with --ignore"
    )
    if lower_key.startswith(("start", "time")) and ((lower < upper) & np.isfinite(upper)).all():
        raise InputError(
            f"{table.name}: there is a status, {shown(status.name)}, beside two columns of times. {remedy}"
        )
    try:
        is_failure, _ = read_status(replace(table, warnings=[]), status, failed, survived)
    except InputError:
        raise InputError(
            f"{table.name}: column {shown(status.name)} is no status that goes with the bounds; "
            "give it to --count if it counts failures, or else leave it out with --ignore"
        ) from None
    if not np.array_equal(is_failure, lower == upper):  # lifelines counts only exact times as events
        table.refuse(is_failure != np.isfinite(upper), "{} contradicts the bounds. " + remedy, status)
