"""Takes what a user's generator returns as life data, so that the built-in estimators can serve it."""

import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from simstudy.errors import InputError, WorkError
from simstudy.model.design import Design
from simstudy.model.rows import sharpened, side_by_side
from simstudy.model.samples import DataSet, Sample
from simstudy.numerics.streams import Streams
from simstudy.usercode.generator import GeneratorSource

_LAYOUTS = ({"lower", "upper"}, {"time"}, {"time", "status"})
_EXTRAS = {"count", "cause", "entry"}
_MOST_UNITS = 1e15


def draw_life_data(source: GeneratorSource, design: Design, streams: Streams) -> Sample:
    data_sets = []
    for position, returned in enumerate(source.draw(streams).data_sets):
        try:
            data_sets.append(as_data_set(returned, design))
        except InputError as error:
            problem = f"returned data that break the rules in replication {streams.start + position}"
            raise WorkError(f"in cell {source.site.label}, {source.site.who} {problem}: {error}") from None
    return side_by_side(data_sets, design, design.family.start)


def token_life_data(design: Design) -> Sample:
    """One data set that the design allows: a failure from each cause."""
    low, high = design.family.widest
    time = next(each for each in (1.0, low + 1, high - 1, (low + high) / 2) if low < each < high)
    rows = {"time": np.full(design.causes, time), "cause": np.arange(design.causes) + 1}
    return side_by_side([as_data_set(rows, design)], design, design.family.start)


def as_data_set(returned: Any, design: Design) -> DataSet:
    rows = plainly_sound(returned, design.family.start) or by_the_reader(returned, design.family.start)
    low, high = design.family.widest
    if (outside := (rows.upper <= low) | (rows.lower >= high)).any():
        raise InputError(f"a unit at {rows.lower[outside][0]:g} is outside the family's support ({low:g}, {high:g})")
    caused = np.isfinite(rows.upper) | (design.sharing == "subpopulations")
    cause = np.where(caused, rows.cause if design.sharing else 1, 0)
    if design.sharing and (caused & ((cause < 1) | (cause > design.causes))).any():
        who = "unit" if design.sharing == "subpopulations" else "failure"
        raise InputError(f"every {who} needs a cause from 1 to {design.causes}; return them in a column `cause`")
    if design.sharing == "competing" and not design.family.in_logs and (caused & (rows.lower < rows.upper)).any():
        raise InputError("competing causes of this family need exact failure times, and not intervals")
    return DataSet(*sharpened(rows.lower, rows.upper), rows.count, cause, rows.entry)


def by_the_reader(returned: Any, start: float) -> DataSet:
    from simstudy.readers.life import read_life_data

    if isinstance(returned, str | os.PathLike):
        raise InputError("it is a file's name; return a frame, a dict of arrays, or an array of times")
    data = read_life_data(returned, start)
    labels = [""] * data.count.size if data.cause is None else data.cause.tolist()
    cause = np.array([int(label) if label.isdecimal() and len(label) < 10 else 0 for label in labels])
    entry = np.full(cause.size, start) if data.entry is None else data.entry
    return DataSet(data.lower, data.upper, data.count.astype(np.int64), cause, entry)


def plainly_sound(returned: Any, start: float) -> DataSet | None:
    """What the reader would give, at a fraction of its cost, for numbers under our own names. None if in any doubt."""
    if (columns := _numeric_columns(returned)) is None:
        return None
    lower = columns.get("time", columns.get("lower"))
    assert lower is not None
    status, count = (columns.get(name, np.ones(lower.size)) for name in ("status", "count"))
    cause, entry = columns.get("cause", np.zeros(lower.size)), columns.get("entry", np.full(lower.size, start))
    upper = columns["upper"] if "upper" in columns else np.where(status == 1, lower, np.inf)
    upper = np.where(np.isnan(upper), np.inf, upper)
    sound = (start <= entry) & (entry <= lower) & (lower <= upper) & (entry < upper) & np.isfinite(lower)
    sound &= ((status == 0) | (status == 1)) & (count >= 1) & (count <= _MOST_UNITS) & (count == np.floor(count))
    if "cause" in columns:
        sound &= (cause == np.floor(cause)) & (cause >= np.isfinite(upper)) & (cause <= _MOST_UNITS)
    return DataSet(lower, upper, count.astype(np.int64), cause.astype(np.int64), entry) if sound.all() else None


def _numeric_columns(returned: Any) -> dict[str, np.ndarray] | None:
    pandas = sys.modules.get("pandas")
    if type(returned) is np.ndarray:
        returned = {"time": returned}
    elif (
        pandas and type(returned) is pandas.DataFrame and returned.index.names == [None] and returned.columns.is_unique
    ):
        returned = {name: column.to_numpy() for name, column in returned.items()}
    if not isinstance(returned, Mapping) or returned.keys() - _EXTRAS not in _LAYOUTS:
        return None
    for name, values in returned.items():
        if type(values) is not np.ndarray or values.dtype.kind not in ("bfiu" if name == "status" else "fiu"):
            return None
    shape, *others = {values.shape for values in returned.values()}
    if others or len(shape) != 1 or not shape[0]:
        return None
    return {name: values.astype(np.float64) for name, values in returned.items()}
