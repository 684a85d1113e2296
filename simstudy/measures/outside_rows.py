"""Turns another program's table of replications into our rows."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.arrays import Flags, Floats, Integers
from simstudy.errors import InputError
from simstudy.keys.reserved import RESULT_COLUMNS
from simstudy.numerics.wald import wald_factor
from simstudy.readers.cells import Table


def read_values(
    table: Table, columns: Mapping[str, str], constants: Mapping[str, float], level: float
) -> dict[str, Floats]:
    """`columns` maps estimate, se, lower, upper, p_value, df and truth to names. The last two may be `constants`."""
    found = {role: table.find(name, "--" + role.replace("_", "-")) for role, name in columns.items()}
    values = dict(zip(found, table.numbers(*found.values()), strict=True))
    values |= {role: np.full(len(table), constant) for role, constant in constants.items()}
    values["estimate"] = np.where(np.isfinite(values["estimate"]), values["estimate"], np.nan)
    if "truth" in values:
        _refuse(table, np.isinf(values["truth"]), "the truth is infinite; give a finite one, or leave it empty")
    if "p_value" in values:
        wrong = (values["p_value"] < 0) | (values["p_value"] > 1)
        _refuse(table, wrong, "the p-value is outside 0 to 1; check the column that --p-value names")
    if "se" in values:
        sd = values["sd"] = values.pop("se")
        _refuse(table, sd < 0, "the standard error is negative; correct it, or leave it empty")
        if "lower" not in values:
            df = values.pop("df", np.full(len(table), np.inf))
            _refuse(table, df <= 0, "the degrees of freedom are not above 0; check the column that --df names")
            arm = wald_factor(level, df) * sd
            values |= {"lower": values["estimate"] - arm, "upper": values["estimate"] + arm}
    if "lower" in values:
        lower, upper = values["lower"], values["upper"]
        _refuse(table, lower > upper, "the lower bound is above the upper one; check --lower and --upper")
        if "truth" in values:
            unknown = np.isnan(lower) | np.isnan(upper) | np.isnan(values["truth"])
            values["covered"] = np.where(unknown, np.nan, (lower <= values["truth"]) & (values["truth"] <= upper))
    return values


def read_labels(table: Table, name: str, option: str) -> tuple[Integers, list[str]]:
    """Number each row's label, in the order of appearance."""
    column = table.find(name, option)
    labels = table.labels(column)
    _refuse(table, labels == "", f"{column.name!r} is empty, but {option} needs it in every row; fill it in")
    codes, distinct = pd.factorize(labels)
    return codes, list(distinct)


def read_cells(table: Table, by: Sequence[str]) -> tuple[Integers, pd.DataFrame]:
    """Number each row's cell, and list the cells with their settings."""
    settings = {}
    for column in (table.find(name, "--by") for name in by):
        codes, distinct = pd.factorize(table.labels(column))
        taken = column.name in RESULT_COLUMNS or column.name.startswith("method.")
        name = f"by.{column.name}" if taken else column.name
        settings[name] = pd.Series(_as_settings(list(distinct))).take(codes).to_numpy()
    frame = pd.DataFrame(settings, index=range(len(table)))
    number = frame.groupby(list(settings), sort=False, dropna=False).ngroup().to_numpy() if by else frame.index * 0
    cells = frame.iloc[np.unique(number, return_index=True)[1]].reset_index(drop=True)
    records = cells.to_dict("records") or [{}]
    hashes = [hashlib.sha256(json.dumps(each, sort_keys=True).encode()).hexdigest()[:12] for each in records]
    cells.insert(0, "cell", hashes)
    return np.asarray(number), cells


def as_rows(
    table: Table,
    keys: Mapping[str, tuple[Integers, Sequence[str]]],
    replication: Integers,
    values: Mapping[str, Floats],
) -> pa.Table:
    cell, method = keys["cell"][0], keys["method"][0]
    repeated = pd.MultiIndex.from_arrays([cell, method, replication]).duplicated()
    remedy = "name the columns that tell such rows apart, with --method and --by"
    _refuse(table, repeated, f"an earlier row has the same replication, method and settings; {remedy}")
    order = np.lexsort([replication, method, cell])
    status = np.isnan(values["estimate"]).astype(np.int64), ["ok", "undefined"]
    coded = {
        name: pa.DictionaryArray.from_arrays(codes[order].astype(np.int32), pa.array(labels, pa.string()))
        for name, (codes, labels) in {**keys, "status": status}.items()
    }
    return pa.table(coded | {"replication": replication[order]} | {name: each[order] for name, each in values.items()})


def _as_settings(labels: list[str]) -> list[Any]:
    """Numbers, if all are and stay distinct as numbers."""
    try:
        numbers = [float(label) if label else None for label in labels]
    except ValueError:
        return [label or None for label in labels]
    if len(set(numbers)) < len(labels) or any(x is not None and not math.isfinite(x) for x in numbers):
        return [label or None for label in labels]
    return [int(x) if x is not None and x.is_integer() and abs(x) < 2**53 else x for x in numbers]


def _refuse(table: Table, wrong: Flags, problem: str) -> None:
    if wrong.any():
        raise InputError(f"{table.where(int(wrong.argmax()))}: {problem}")
