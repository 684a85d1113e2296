"""The table of a progressive test: at each time, how many units had failed and how many were removed."""

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.readers.cells import Table
from simstudy.readers.layouts import AT_ZERO, Bounds, check_counts, check_times, close_bounds
from simstudy.readers.names import key, shown
from simstudy.readers.roles import Roles


def read_progressive(table: Table, roles: Roles, failure_times: str | None, group: np.ndarray) -> Bounds:
    """Each `group` of rows, numbered from 0, is a test of its own."""
    for column in (roles.status, roles.count):
        if column:
            raise InputError(
                f"{table.name}: column {shown(column.name)} has no place beside columns of failures or removals; "
                "leave one or the other out with --ignore"
            )
    columns = {role: column for role, column in roles.used().items() if role not in ("cause", "entry")}
    values = dict(zip(columns, table.numbers(*columns.values()), strict=True))
    for role in ("failures", "removed"):
        if role in columns:
            check_counts(table, values[role], columns[role])
    failures, removed = values.get("failures", np.ones(len(table))), values.get("removed", np.zeros(len(table)))

    if roles.time:
        upper = values["time"]
        check_times(table, upper, roles.time)
        exact = _has_exact_times(table, roles, failures, failure_times)
        lower = upper if exact else _previous_times(table, roles, upper, group)
        layout = (
            "failures at each time" if exact else "failures since the time before (else give --failure-times exact)"
        )
    elif roles.failures:
        lower, upper = close_bounds(table, values["lower"], values["upper"], columns["lower"], columns["upper"])
        layout = "failures between the bounds"
    else:
        raise InputError(f"{table.name}: there are removals but no failures; name their column with --failures")
    end = roles.time or columns["upper"]
    table.refuse((upper == table.start) & (failures > 0), AT_ZERO, end)
    table.refuse(np.isinf(upper) & (removed > 0), "{} gives the removed units no time; fill it in", end)
    if roles.at_risk and not roles.cause:
        starts = pd.Series(values["at_risk"]).groupby(group).max()
        for start, total in zip(starts, np.bincount(group, failures + removed), strict=True):
            if start != total:
                raise InputError(
                    f"{table.name}: column {shown(roles.at_risk.name)} starts with {start:.0f} units, but {total:.0f} "
                    "fail or are removed; add the last survivors to the removals, or leave it out with --ignore"
                )
    leaving = np.flatnonzero(removed)
    return Bounds(
        f"a progressive table of {layout}",
        np.concatenate([lower, upper[leaving]]),
        np.concatenate([upper, np.full(len(leaving), np.inf)]),
        np.concatenate([failures, removed[leaving]]),
        np.concatenate([np.arange(len(table)), leaving]),
    )


def _has_exact_times(table: Table, roles: Roles, failures: np.ndarray, failure_times: str | None) -> bool:
    """Inspections find failures in batches. One failure a row is how a progressive Type-II test is written."""
    # A Kaplan-Meier listing has the same shape, but speaks of events or deaths, and its times are exact.
    inspected = roles.removed and roles.failures and failures.max() > 1 and "fail" in key(roles.failures.name)
    if failure_times is None and not inspected:
        raise InputError(
            f"{table.name}: the failures could be at each row's time, or found at an inspection then; "
            "give --failure-times exact or --failure-times interval"
        )
    return failure_times == "exact"


def _previous_times(table: Table, roles: Roles, time: np.ndarray, group: np.ndarray) -> np.ndarray:
    assert roles.time
    inspections, index = np.unique(np.column_stack([group, time]), axis=0, return_inverse=True)
    index = index.reshape(-1)
    place = index - np.searchsorted(inspections[:, 0], group)
    cause = pd.factorize(table.labels(roles.cause))[0] if roles.cause else np.zeros(len(time), int)
    series = pd.factorize(group * len(time) + cause)[0]
    repeated = pd.Series(series * len(time) + place).duplicated().to_numpy()
    table.refuse(repeated, "{} repeats an inspection; merge the rows, or give --failure-times exact", roles.time)
    # Otherwise a missing row could be an inspection that found nothing, or one that a subpopulation never had.
    gap = np.bincount(series, weights=place) != (rows := np.bincount(series)) * (rows - 1) / 2
    if roles.cause:
        table.refuse(gap[series], "{} skips an inspection; list each time for each cause, with 0 failures", roles.cause)
    return np.where(place > 0, inspections[index - 1, 1], table.start)
