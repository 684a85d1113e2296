"""The same measures, for replications that other software made."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.errors import InputError, WorkError, suggest
from simstudy.measures import frames, outside_rows
from simstudy.measures.compare import paired_measures, paired_notes, partners
from simstudy.measures.left_out import warn_of_left_out
from simstudy.measures.origin import Origin
from simstudy.measures.reading import Reader
from simstudy.measures.summary import summarise_chunks, tally_of
from simstudy.messages import say
from simstudy.readers.table import read_table


@np.errstate(all="ignore")
def assess(
    data: Any,
    *,
    estimate: str,
    truth: float | str | None = None,
    se: str | None = None,
    df: float | str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    p_value: str | None = None,
    method: str | None = None,
    replication: str | None = None,
    by: str | Sequence[str] = (),
    against: str | None = None,
    level: float = 0.95,
    null: float = 0.0,
    failures: str = "own",
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Compute the performance measures of replications that other software made.

    Args:
        data: A file or a frame, with a row for each replication and method.
        estimate: The column of estimates. An empty or infinite one is a failed replication.
        truth: The true value, or its column.
        se: The column of standard errors. With no bounds, intervals are normal.
        df: The degrees of freedom, or their column. Those intervals are then Student's t.
        lower: The column of lower bounds.
        upper: The column of upper bounds.
        p_value: The column of p-values.
        method: The column of methods' names.
        replication: The column that pairs the methods' rows. Without it they are paired in order.
        by: The columns of the settings that make a cell.
        against: A method's name. Each method then gets its `relative_precision` beside that one.
        level: Of those intervals, and of tests.
        null: The value that an interval must exclude to reject.
        failures: "own" judges a method on the replications that it handled; "common", on those that all handled.
        sheet: A workbook's sheet, by name or number.
        decimal: The decimal mark, where it cannot be told from the file.
        encoding: The text's encoding, likewise.

    Returns:
        The columns of `summary`.

    Raises:
        InputError: If the data cannot be read, lack a column that is named, or hold an impossible value.
        WorkError: If no estimate is finite.

    Example:
        >>> import pandas, simstudy
        >>> measures = simstudy.assess(pandas.DataFrame({"b": [1.0, 2.0, 6.0]}), estimate="b", truth=2.0)
        >>> measures.set_index("measure")["value"][["bias", "mse"]].round(3).to_dict()
        {'bias': 1.0, 'mse': 5.667}
    """
    if not 0 < level < 1:
        raise InputError(f"--level is {level}; give a fraction between 0 and 1, such as 0.95")
    if not math.isfinite(null):
        raise InputError(f"--null is {null}; give a finite number")
    if (lower is None) != (upper is None):
        raise InputError("--lower and --upper go together; give both, with -inf or inf for an open end")
    if df is not None and (se is None or lower is not None):
        raise InputError("--df shapes the intervals that are built from --se; give it with --se, and with no bounds")
    if against is not None and method is None:
        raise InputError("--against names a method; name the column of methods too, with --method")
    by = [by] if isinstance(by, str) else list(by)
    either = {"truth": truth, "df": df}
    constants = {role: value for role, given in either.items() if (value := _number(role, given)) is not None}
    named = {"estimate": estimate, "se": se, "lower": lower, "upper": upper, "p_value": p_value}
    named |= {role: str(given) for role, given in either.items() if given is not None and role not in constants}
    columns = {role: name for role, name in named.items() if name is not None}
    wanted = [*columns.values(), *by, *filter(None, (method, replication))]
    table = read_table(data, columns=wanted, sheet=sheet, decimal=decimal, encoding=encoding)

    values = outside_rows.read_values(table, columns, constants, level)
    target, zeros = table.find(estimate, "--estimate").name, np.zeros(len(table), np.int64)
    if np.isnan(values["estimate"]).all():
        raise WorkError(f"{table.name}: {target!r} holds no finite estimate; check the column that --estimate names")
    cell, cells = outside_rows.read_cells(table, by)
    methods = outside_rows.read_labels(table, method, "--method") if method is not None else (zeros, ["all"])
    if against is not None and against not in methods[1]:
        raise InputError(f"--against: {table.name} has no method {against!r}; {suggest(against, methods[1][:50])}")
    groups = pd.Series(zeros).groupby([cell, methods[0]])
    uneven = (groups.size().groupby(level=0).nunique() > 1).any()
    if replication is not None:
        number = outside_rows.read_labels(table, replication, "--replication")[0]
    else:
        number = groups.cumcount().to_numpy()
        if against is not None or failures == "common":
            if uneven:
                raise InputError(f"{table.name}: the methods' rows cannot be paired by order; give --replication")
            table.notes.append("with no --replication, the methods' rows are paired in the order of the file")
    if uneven:
        table.notes.append("methods have different numbers of rows; an absent row is not counted as a failure")
    keys = {"cell": (cell, cells["cell"].tolist()), "method": methods, "rule": (zeros, ["estimate"])}
    rows = outside_rows.as_rows(table, keys | {"target": (zeros, [target])}, number, values)
    if "lower" in values and "truth" not in values:
        table.notes.append("there is no coverage, since no true value is known; give --truth")
    for note in table.notes:
        say(f"note: {note}")

    def arrange(series: pd.DataFrame) -> pd.DataFrame:
        return frames.with_settings(series, cells, pd.DataFrame({"method": methods[1]}), [target])

    levels = dict.fromkeys(methods[1], level)
    frame = summarise_chunks(lambda _: [rows], levels=levels, null={target: null}, failures=failures, arrange=arrange)
    if against is not None:
        frame = _with_relative_precision(frame, rows, levels, against, arrange)
    warn_of_left_out(frame)
    return Origin(levels=levels, null={target: null}, targets=[target], failures=str(failures)).stamp(frame)


def _number(role: str, given: float | str | None) -> float | None:
    try:
        number = float("" if given is None else given)
    except ValueError:
        return None
    if role == "df" and not number > 0:
        raise InputError(f"--df is {given}; give a number above 0, or the name of a column")
    if role == "truth" and not math.isfinite(number):
        raise InputError(f"--truth is {given}; give a finite number, or the name of a column")
    return number


def _with_relative_precision(
    frame: pd.DataFrame, rows: pa.Table, levels: dict[str, float], against: str, arrange: Any
) -> pd.DataFrame:
    tally = tally_of(lambda _: [rows], levels=levels, null={})
    name = "relative_precision"
    pairs = tally, Reader(lambda _: [rows], tally.index), partners(tally, against, None)
    found = paired_measures(*pairs)[name]
    series = arrange(frames.series_frame(tally.index.keys, frames.steady_truth(tally.moments("truth"))))
    added = frames.long_frame(series, {name: found}, {name: found.used > 0}, tally.attempts(), paired_notes(*pairs))
    both = pd.concat([frame, added], ignore_index=True)
    order = both.groupby(["cell", "method"], sort=False).ngroup().to_numpy().argsort(kind="stable")
    return both.iloc[order].reset_index(drop=True)
