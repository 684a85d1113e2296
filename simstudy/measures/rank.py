"""`simstudy.rank`: how often each method is the best."""

import os

import numpy as np
import pandas as pd

from simstudy.errors import InputError, WorkError, suggest
from simstudy.labels import some_of
from simstudy.measures.left_out import MOST_LEFT_OUT
from simstudy.measures.origin import Origin
from simstudy.measures.registry import MEASURES
from simstudy.measures.standings import aims, is_paired, standings
from simstudy.measures.summary import open_noting_partial, summary_of
from simstudy.messages import say


def rank(folder: str | os.PathLike[str], *, measure: str = "mse") -> pd.DataFrame:
    """Rank the methods in each cell, on the replications that they share, and count their wins and ties.

    A method that leaves out over 5% of a cell's replications is flagged there, and comes last.

    Args:
        folder: A results folder, or `Results`.
        measure: What to rank by. A bias is judged by its size, and a coverage by its distance from the level.

    Returns:
        A row for each target, method and rule, with `measure`, `mean_rank` and four counts of cells: `best`; `tied`,
        where paired differences cannot tell it from the best; `cells` in all; and `flagged`.

    Raises:
        InputError: If the folder is not one of results, or they cannot be ranked by that measure.
        WorkError: If it holds no replications yet.

    Example:
        >>> import simstudy
        >>> results = simstudy.run("al-omari-2014", "example", replications=20)
        >>> simstudy.rank(results).query("target == 'shape'")["cells"].tolist()
        [12, 12, 12, 12]
    """
    rankable = [name for name, each in MEASURES.items() if each.has_a_best]
    if measure not in rankable:
        remedy = f"use one of: {', '.join(rankable)}" if str(measure) in MEASURES else suggest(str(measure), rankable)
        raise InputError(f"measure: methods cannot be ranked by {measure!r}; {remedy}")
    stored = open_noting_partial(folder)
    if not (stored.survey.starts or stored.holdings):
        raise WorkError(f"{os.fspath(folder)} holds no replications yet; run the study first")
    summary, origin = summary_of(stored), Origin.of(stored)
    rows = summary[summary["measure"] == measure]
    if rows.empty:
        present = [name for name in rankable if name in set(summary["measure"])]
        remedy = f"use one of: {', '.join(present)}" if present else "they have no other to rank by either"
        raise InputError(f"measure: these results have no {measure!r}; {remedy}")
    rows = rows[~np.isnan(aims(rows, origin))]
    if rows.empty:
        raise InputError(
            f"measure: a high {measure} is good only where the null is false; give the targets a truth and a `null`"
        )
    if not is_paired(measure):
        say(f"note: {measure} cannot be paired, so ties rest on the methods' separate errors, and are more common.")
    found = standings(rows, origin, stored).join(rows[["target", "method", "rule", "measure"]])
    counts = {name: (name, "sum") for name in ("best", "tied")} | {"cells": ("place", "size")}
    groups = found.groupby(["target", "method", "rule", "measure"], sort=False)
    frame = groups.agg(mean_rank=("place", "mean"), **counts, flagged=("flagged", "sum")).reset_index()
    order = {target: place for place, target in enumerate(dict.fromkeys([*stored.targets, *frame["target"]]))}
    frame = frame.iloc[np.lexsort([frame["mean_rank"], frame["target"].map(order)])].reset_index(drop=True)
    if failing := frame["method"][frame["flagged"] > 0].unique().tolist():
        say(
            f"warning: over {MOST_LEFT_OUT:.0%} of the replications of {some_of(failing)} are left out in some cells. "
            "`flagged` counts those cells, in which such a method is ranked last."
        )
    return origin.stamp(frame)
