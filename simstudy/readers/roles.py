"""Decides what each column of a life-data table is for, and refuses to choose between two."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from simstudy.errors import InputError
from simstudy.readers import vocabulary as words
from simstudy.readers.cells import Table
from simstudy.readers.columns import Column, is_missing, mask
from simstudy.readers.names import key, listed, shown, typed
from simstudy.readers.numerals import is_number
from simstudy.readers.status import code, looks_like_status


@dataclass
class Roles:
    time: Column | None = None
    lower: Column | None = None
    upper: Column | None = None
    status: Column | None = None
    count: Column | None = None
    cause: Column | None = None
    failures: Column | None = None
    removed: Column | None = None
    at_risk: Column | None = None
    entry: Column | None = None

    def used(self) -> dict[str, Column]:
        return {role: column for role, column in vars(self).items() if column}


def assign_roles(table: Table, named: Mapping[str, str | int | None], left_out: Sequence[Column]) -> Roles:
    """`named` holds the user's choice of column for some roles; the others, if not `left_out`, go by the header."""
    roles = Roles(**{role: table.find(name, f"--{role}") for role, name in named.items() if name is not None})
    if roles.time and (roles.lower or roles.upper):
        raise InputError(f"{table.name}: give either --time, or --lower and --upper")
    for (role, column), (other, same) in combinations(roles.used().items(), 2):
        if column is same and (role, other) not in (("status", "cause"), ("lower", "upper")):
            raise InputError(f"{table.name}: --{role} and --{other} name the same column; correct one")
    spoken_for = [*roles.used().values(), *left_out]
    free = _Free(table, {column: words.role_key(column.name) for column in table.columns if column not in spoken_for})

    named_entry = roles.entry
    _find_entry(roles, free)
    if not roles.time:
        _find_times(roles, free)
    if roles.entry and not named_entry:
        _doubt_entry(roles, free)
    if roles.failures or roles.removed or free.called(words.FAILURES | words.REMOVED):
        roles.failures = roles.failures or free.take("failures", words.FAILURES | {"failed", "events", "d"})
        roles.removed = roles.removed or free.take("removed", words.REMOVED | {"censored", "suspended"})
        roles.at_risk = next(iter(free.called(words.AT_RISK)), None)
        free.keys.pop(roles.at_risk, None)  # type: ignore[arg-type]
    roles.status = roles.status or free.take("status", words.STATUS)
    roles.cause = roles.cause or free.take("cause", words.CAUSE)
    if not roles.count:
        roles.count = free.take("count", words.COUNT)
        if roles.count and key(roles.count.name) == "n" and len(table) > 3 and _numbers_rows(roles.count):
            raise free.doubt(roles.count, "could count units or number the rows", "--count")
    _check_left_over(roles, free)
    return roles


@dataclass
class _Free:
    """The columns that have no role yet."""

    table: Table
    keys: dict[Column, str]

    def called(self, keys: frozenset[str] | set[str]) -> list[Column]:
        return [column for column, own in self.keys.items() if own in keys]

    def take(self, role: str, keys: frozenset[str] | set[str]) -> Column | None:
        found = self.called(keys)
        if role in ("time", "status", "count", "cause"):  # an empty bound means something; these do not
            found = [column for column in found if not mask(is_missing(column.text())).all()] or found[:1]
        if len(found) > 1:
            raise InputError(
                f"{self.table.name}: the columns {listed([column.name for column in found])} could each hold "
                f"the {role}; choose one with --{role}, by name or by number"
            )
        if found:
            del self.keys[found[0]]
        return found[0] if found else None

    def doubt(self, column: Column, problem: str, option: str) -> InputError:
        name = typed(column.name)
        remedy = f"give {option} {name} or --ignore {name}"
        return InputError(f"{self.table.name}: column {shown(column.name)} {problem}; {remedy}")


def _find_entry(roles: Roles, free: _Free) -> None:
    roles.entry = roles.entry or free.take("entry", words.ENTRY)
    if not roles.entry and free.called(words.EXIT):
        roles.entry = free.take("entry", words.ENTRY_BESIDE_EXIT)
    if roles.time or roles.lower or roles.upper:
        return
    if not roles.entry and free.called({"stop"}) and (roles.status or free.called(words.STATUS)):
        roles.entry = free.take("entry", {"start"})  # as in R's Surv(start, stop, event)
    if roles.entry and not free.called(words.TIME):
        roles.time = free.take("time", words.EXIT)


def _doubt_entry(roles: Roles, free: _Free) -> None:
    assert roles.entry
    if _is_unbounded(roles.entry, from_right=False):
        return
    if len(free.table) > 3 and _numbers_rows(roles.entry):
        raise free.doubt(roles.entry, "could hold entry ages or number the rows", "--entry")
    if roles.time and key(roles.time.name) in words.SINCE_ENTRY:
        problem = (
            f"holds entry ages only if {shown(roles.time.name)} is the age at the end, and not the time since entry"
        )
        raise free.doubt(roles.entry, problem, "--entry")


def _find_times(roles: Roles, free: _Free) -> None:
    table = free.table
    if roles.lower or roles.upper:
        roles.lower = roles.lower or free.take("lower", words.LOWER)
        roles.upper = roles.upper or free.take("upper", words.UPPER)
        if not (roles.lower and roles.upper):
            raise InputError(f"{table.name}: give --lower and --upper together")
        return
    pairs = [pair for pair in words.BOUNDS if free.called({pair[0]}) and free.called({pair[1]})]
    if pairs:
        roles.lower, roles.upper = free.take("lower", {pairs[0][0]}), free.take("upper", {pairs[0][1]})
        rivals = free.called({name for pair in pairs[1:] for name in pair})
        # Start and end are often dates beside a duration. Lower and upper are our own names.
        rivals += free.called(words.TIME) if pairs[0] not in list(words.BOUNDS)[:4] else free.called({"time"})
        if rivals and roles.lower and roles.upper:
            raise InputError(
                f"{table.name}: the times could be in {listed([roles.lower.name, roles.upper.name])} or in "
                f"{listed([column.name for column in rivals])}; choose with --lower and --upper, or with --time"
            )
        return
    surpyval = free.called({"x"}) and (free.called({"c"}) or not free.called(words.TIME))
    roles.time = free.take("time", {"x"} if surpyval else words.TIME)
    if not roles.time and len(table.columns) == 1 and not _may_be_mistyped_time(table):
        roles.time = free.take("time", set(free.keys.values()) - words.ALL)
    if not roles.time:
        found = f"the columns are {listed(table.names)}" if table.has_header else "there is no header"
        commas = " (or --decimal comma, if 1,5 is one time)" if not table.has_header and table.separator == "," else ""
        raise InputError(
            f"{table.name}: cannot tell where the times are: {found}; "
            f"give --time, or --lower and --upper, with a column's name or number{commas}"
        )


def _may_be_mistyped_time(table: Table) -> bool:
    """A first line such as "12h" or ">100" must not be lost as the header of a lone column."""
    from_file = table.has_header and table.place_word != "index"
    return from_file and bool(re.search(r"^\W|(?<!\w)\d", table.names[0]))


def _check_left_over(roles: Roles, free: _Free) -> None:
    """Refuse a column that would change the answer if it means what it seems to."""
    surpyval = any(key(column.name) in ("x", "xl") for column in (roles.time, roles.lower) if column)
    # With both bounds left over, the user has chosen a time column instead.
    lone_bound = roles.time and not (free.called(words.LOWER) and free.called(words.UPPER))
    progressive = roles.failures or roles.removed
    for column, own in free.keys.items():
        from_right = own in words.RIGHT_TRUNCATION
        truncates = from_right or (surpyval and own == "t")
        enters = not roles.entry and (
            (lone_bound and own == "start") or _may_hold_entries(free.table, roles, column, own)
        )
        if (truncates or enters) and _is_unbounded(column, from_right):
            continue
        if truncates:
            raise InputError(
                f"{free.table.name}: column {shown(column.name)} seems to hold right truncation, which the likelihood "
                f"here cannot allow for; give entry ages alone with --entry, or give --ignore {typed(column.name)}"
            )
        if enters:
            raise free.doubt(column, "might hold the ages at which units entered (left truncation)", "--entry")
        if lone_bound and (own in words.LOWER | words.UPPER or own in words.OTHER_CENSORING):
            raise InputError(
                f"{free.table.name}: column {shown(column.name)} suggests that not all times are exact; give each "
                f"row's bounds in two columns named by --lower and --upper, or give --ignore {typed(column.name)}"
            )
        if own in words.MAYBE_COUNT and not (roles.count or progressive) and not _numbers_rows(column):
            raise free.doubt(column, "might count the units of each row", "--count")
        if own in words.MAYBE_REMOVED and not roles.removed:
            raise free.doubt(column, "might count the units that left at each time", "--removed")
        if progressive and not roles.failures and "fail" in own:
            raise free.doubt(column, "might count the failures of each row", "--failures")
        if roles.time and not (roles.status or progressive) and looks_like_status(column) and not _numbers_rows(column):
            raise free.doubt(column, "might tell failures from survivors", "--status")


def _may_hold_entries(table: Table, roles: Roles, column: Column, own: str) -> bool:
    if not words.MAYBE_ENTRY.search(own) or re.search("date|id$|no$|number", own):
        return False
    if own.startswith("trunc"):
        return True
    counts_units = own in words.ENTRY_BESIDE_EXIT and (roles.failures or roles.removed)
    end = roles.time or roles.upper
    if counts_units or not end or not any(map(is_number, column.distinct()[0][:100])):
        return False
    try:
        entries, ends = table.numbers(column, end)
    except InputError:
        return True
    return bool((entries > ends).mean() <= 0.5)  # a number that most units did not live to is no age


def _is_unbounded(column: Column, from_right: bool) -> bool:
    open_ends = ("", "inf") if from_right else ("", "0", "-inf", "[-inf, inf]", "[0, inf]")
    return all(code(text) in open_ends for text in column.distinct()[0])


def _numbers_rows(column: Column) -> bool:
    texts, index = column.distinct()
    return len(texts) == len(index) and np.array_equal(texts, np.arange(1, len(index) + 1).astype(str))
