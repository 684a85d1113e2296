"""Encodes series as the columns of a Parquet file, each in the way that suits what it holds."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from simstudy.estimates import VALUES
from simstudy.store import parquet
from simstudy.store.columns import STATUSES, Series, message_codes, present_rows, replications, utf8, values_of
from simstudy.store.parquet import Column, Encoding, Page, Type

_PAGE_ROWS = 1 << 14
_RUN_OF_NUMBERS, _RUN_OF_CODES = 16, 256
"""The mean length from which runs are worth listing one by one. A number takes eight bytes, and a code one."""


def encode_columns(series: Sequence[Series]) -> tuple[dict[str, Column], tuple[str, ...]]:
    """Return the columns in their order, and the names of those that are not wholly null."""
    series = [each for each in series if each.rows]
    lengths, present = [each.rows for each in series], present_rows(series)
    rows, groups = sum(lengths), list(_groups(series))
    found: dict[str, Column | None] = {
        "cell": _labels([each.cell for each in series], lengths),
        "method": _labels([each.method for each in series], lengths),
        "rule": _labels([each.estimates.rule for each in series], lengths),
        "target": _labels([each.estimates.target for each in series], lengths),
        "replication": _replications(series, rows, present),
        **{name: _values(name, groups) for name in VALUES},
        "status": _statuses(series, present),
        "message": _messages(series, present),
    }
    nulls = [Page(rows, Encoding.PLAIN, [parquet.levels(False, rows)])] if rows else []
    columns = {name: column or Column(_type(name), True, nulls) for name, column in found.items()}
    return columns, tuple(name for name, column in found.items() if column and rows)


def _type(name: str) -> Type:
    return {"covered": Type.BOOLEAN, "message": Type.STRING}.get(name, Type.DOUBLE)


def _groups(series: Sequence[Series]) -> Iterator[list[Series]]:
    """Those of each page. A long series is alone in its page, and so is not copied."""
    group: list[Series] = []
    rows = 0
    for each in series:
        if group and rows + each.rows > _PAGE_ROWS:
            yield group
            group, rows = [], 0
        group.append(each)
        rows += each.rows
    if group:
        yield group


def _coded(texts: Sequence[str], rows: int, content: list[parquet.Bytes], *, optional: bool = False) -> Column:
    dictionary = Page(len(texts), Encoding.PLAIN, [parquet.plain_strings(map(utf8, texts))])
    return Column(Type.STRING, optional, [Page(rows, Encoding.RLE_DICTIONARY, content)], dictionary)


def _labels(labels: Sequence[str], lengths: Sequence[int]) -> Column:
    if not labels:
        return Column(Type.STRING, False, [])
    places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    return _coded(list(places), sum(lengths), [parquet.code_runs([places[label] for label in labels], lengths)])


def _replications(series: Sequence[Series], rows: int, present: NDArray[np.bool_] | slice) -> Column:
    if isinstance(present, slice) and rows >= _RUN_OF_NUMBERS * len(series):
        return Column(Type.INT64, False, [parquet.counting(each.start, each.rows) for each in series])
    return Column(Type.INT64, False, [Page(rows, Encoding.PLAIN, [parquet.plain(replications(series)[present])])])


def _runs(values: NDArray, least: int) -> tuple[NDArray, list[int]] | None:
    """Each run's value and length, if the runs are that long on average."""
    changes = values[1:] != values[:-1]
    if np.count_nonzero(changes) * least > len(values):
        return None
    starts = np.concatenate([[0], np.flatnonzero(changes) + 1])
    return values[starts], np.diff(starts, append=len(values)).tolist()


def _codes(codes: NDArray[np.integer]) -> bytes:
    runs = _runs(codes, _RUN_OF_CODES)
    return parquet.code_runs(runs[0].tolist(), runs[1]) if runs else parquet.code_list(codes)


def _statuses(series: Sequence[Series], present: NDArray[np.bool_] | slice) -> Column:
    if not series:
        return Column(Type.STRING, False, [])
    codes = np.concatenate([each.estimates.status for each in series])[present]
    return _coded(STATUSES[: codes.max() + 1], len(codes), [_codes(codes)])


def _messages(series: Sequence[Series], present: NDArray[np.bool_] | slice) -> Column | None:
    if not any(each.estimates.messages for each in series):
        return None
    codes, texts = message_codes(series)
    codes = codes[present]
    if not (given := codes >= 0).any():
        return None
    return _coded(texts, len(codes), [parquet.levels(given, len(codes)), _codes(codes[given])], optional=True)


def _values(name: str, groups: Sequence[list[Series]]) -> Column | None:
    found = [_given(name, group) for group in groups]
    if not any(len(values) for _, _, values in found):
        return None
    if name == "truth" and (column := _steady(found)):
        return column
    pages = [
        Page(rows, Encoding.PLAIN, [levels, parquet.plain(values == 1 if name == "covered" else values)])
        for rows, levels, values in found
    ]
    return Column(_type(name), True, pages)


def _given(name: str, group: list[Series]) -> tuple[int, bytes, NDArray[np.float64]]:
    """A page's number of rows, its levels, and the values that are not null."""
    if (values := values_of(name, group)) is None:
        rows = sum(each.rows for each in group)
        return rows, parquet.levels(False, rows), np.empty(0)
    values = values[present_rows(group)]
    if not (null := np.isnan(values)).any():
        return len(values), parquet.levels(True, len(values)), values
    return len(values), parquet.levels(~null, len(values)), values[~null]


def _steady(found: Sequence[tuple[int, bytes, NDArray[np.float64]]]) -> Column | None:
    """By a dictionary, if the values come in long runs. They go by their bits, as 0.0 equals -0.0."""
    places: dict[int, int] = {}
    pages = []
    for rows, levels, values in found:
        if not (len(values) and (runs := _runs(values.view(np.int64), _RUN_OF_NUMBERS))):
            return None
        codes = [places.setdefault(bits, len(places)) for bits in runs[0].tolist()]
        pages.append(Page(rows, Encoding.RLE_DICTIONARY, [levels, parquet.code_runs(codes, runs[1])]))
    dictionary = Page(len(places), Encoding.PLAIN, [parquet.plain(np.array(list(places), np.int64))])
    return Column(Type.DOUBLE, True, pages, dictionary)
