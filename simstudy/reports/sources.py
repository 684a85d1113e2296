"""Turns a results folder, or a frame of measures, into a Selection."""

import os
from typing import TypeAlias

import numpy as np
import pandas as pd

from simstudy.errors import InputError, WorkError
from simstudy.measures.origin import Origin
from simstudy.measures.registry import RANKINGS, SHOWN
from simstudy.measures.rows import KEYS
from simstudy.measures.summary import open_noting_partial, summary_of
from simstudy.output.marks import Marks
from simstudy.reports.selection import Selection

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_NEEDED = (*KEYS, "measure", "value", "mcse", "replications")
_FRAMES = "give a results folder, or a frame from summary, compare, rank or assess"


def select(source: Source, failures: str = "own", *, plain: bool = False) -> Selection:
    if isinstance(source, pd.DataFrame):
        origin = Origin.read(source)
        if failures not in ("own", origin.failures):
            raise InputError("failures: a frame's measures are already computed; give this to `summary` or `assess`")
        return Selection.of(_measures(source), origin, plain=plain)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"cannot show a {type(source).__name__}; {_FRAMES}")
    stored = open_noting_partial(source)
    summary = summary_of(stored, failures)
    if summary.empty:
        raise WorkError(f"{os.fspath(source)} holds no replications yet; run the study first")
    return Selection.of(summary, Origin.of(stored, failures), stored, plain=plain)


def select_with_rows(source: Source) -> Selection:
    """For a plot of the replications themselves. A frame says which series, and its folder has their rows."""
    if not isinstance(source, pd.DataFrame):
        return select(source)
    wanted, folder = _measures(source), Origin.read(source).folder
    if folder is None:
        raise InputError("this plot draws the replications, which this frame does not hold; give a results folder")
    selection, keys = select(folder), list(KEYS[1:] if "mean_rank" in source else KEYS)
    named = pd.MultiIndex.from_frame(selection.summary[keys]).isin(pd.MultiIndex.from_frame(wanted[keys]))
    if not named.any():
        raise InputError(f"{folder} no longer holds this frame's replications; compute the frame again")
    return selection.keep(pd.Series(named))


def _measures(given: pd.DataFrame) -> pd.DataFrame:
    """In the columns of a summary, and in their order."""
    frame = given.reset_index(drop=True)
    frame.attrs = {}
    if {"mean_rank", "measure", *KEYS[1:]} <= set(frame):
        frame = _from_ranks(frame)
    if lacking := [name for name in _NEEDED if name not in frame]:
        raise InputError(f"this frame has no column {lacking[0]!r}; {_FRAMES}")
    if frame.empty:
        raise InputError("this frame has no rows, so there is nothing to show")
    if unknown := sorted(set(map(str, frame["measure"])) - SHOWN.keys()):
        raise InputError(f"this frame has the measure {unknown[0]!r}, which is not known; drop those rows")
    columns = list(frame.columns)
    settings = [name for name in columns[: columns.index("method")] if name not in (*_NEEDED, "truth", *Marks._fields)]
    if frame.duplicated([*(settings or ["cell"]), *KEYS[1:], "measure"]).any():
        raise InputError("this frame has several rows for one measure of a method and cell; keep one of each")
    leading = ["cell", *settings, *KEYS[1:], "truth"]
    frame = frame.assign(**{name: 0 for name in Marks._fields if name not in frame}, truth=frame.get("truth", np.nan))
    frame = frame[[*leading, *frame.columns.drop(leading)]].rename(columns=str)
    return frame.astype(dict.fromkeys([*KEYS, "measure"], str) | {"value": float, "mcse": float, "dominated": bool})


def _from_ranks(ranks: pd.DataFrame) -> pd.DataFrame:
    shown = [name for name in RANKINGS if name in ranks and (name != "flagged" or ranks[name].any())]
    if ranks["measure"].nunique() > 1:
        raise InputError("this frame ranks by several measures; keep one")
    keys = ranks[[*KEYS[1:], *shown]].assign(ranked_by=ranks["measure"])
    long = keys.melt([*KEYS[1:], "ranked_by"], var_name="measure").assign(cell="all", mcse=np.nan, replications=0)
    return long[["cell", "method", *long.columns.drop(["cell", "method"])]]
