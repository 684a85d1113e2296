"""Lays measures out as the long frame that summary, compare and assess return."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from simstudy.arrays import Flags, Floats, Integers
from simstudy.estimates import FAR_TAIL, NO_BOUND
from simstudy.measures.formulas import Measured
from simstudy.measures.moments import Moments
from simstudy.measures.registry import MEASURES, RELATIVE_PRECISION
from simstudy.measures.rows import KEYS, Key


def steady_truth(truth: Moments) -> Floats:
    """Null where the truth is missing, or varies between replications."""
    return np.where(truth.varies, np.nan, truth.low)


def series_frame(keys: Sequence[Key], truth: Floats) -> pd.DataFrame:
    frame = pd.DataFrame(keys, columns=list(KEYS), dtype=str)
    frame["truth"] = truth
    return frame


def with_settings(
    series: pd.DataFrame, cells: pd.DataFrame, methods: pd.DataFrame, targets: Sequence[str]
) -> pd.DataFrame:
    """Add the varied settings, and sort into the spec's order. The index keeps the series' numbers."""
    cell = pd.Index(cells["cell"]).get_indexer(series["cell"])
    method = pd.Index(methods["method"]).get_indexer(series["method"])
    target = pd.Index(list(dict.fromkeys([*targets, *series["target"].unique()]))).get_indexer(series["target"])
    order = np.lexsort([pd.factorize(series["rule"])[0], target, method, cell])
    parts = [cells.iloc[cell], methods.drop(columns="method").iloc[method]]
    return pd.concat([*(part.set_axis(series.index) for part in parts), series.drop(columns="cell")], axis=1).iloc[
        order
    ]


def long_frame(
    series: pd.DataFrame,
    measured: Mapping[str, Measured],
    shown: Mapping[str, Flags],
    attempted: Integers,
    noted: Mapping[str, Integers],
) -> pd.DataFrame:
    """One row for each series, in the order given, and each measure that is shown for it.

    `noted` counts each series' replications with FAR_TAIL and with NO_BOUND.
    """
    numbers = series.index.to_numpy()
    place, measure = np.nonzero(np.array([shown[name] for name in measured]).T[numbers])
    value, mcse, used, dominated = (
        np.array(field)[measure, numbers[place]] for field in zip(*measured.values(), strict=True)
    )
    frame = series.iloc[place].reset_index(drop=True)
    frame["measure"] = pd.Series(list(measured), dtype=str).array.take(measure)
    frame["value"] = np.where(used > 0, value, np.nan)
    frame["mcse"] = np.where((used > 0) & np.isfinite(value) & ~np.isinf(mcse), mcse, np.nan)
    frame["replications"] = used.astype(np.int64)
    frame["failed"] = attempted[numbers[place]] - frame["replications"]
    frame["dominated"] = dominated & np.isfinite(value)
    kinds = [MEASURES.get(name, RELATIVE_PRECISION) for name in measured]
    of_estimates = np.array(["estimate" in kind.needs for kind in kinds])[measure]
    of_intervals = np.array([kind.depends_on_level for kind in kinds])[measure]
    far_tail, no_bound = (noted[note][numbers[place]] for note in (FAR_TAIL, NO_BOUND))
    frame["far_tail_estimates"] = np.where(of_estimates, np.minimum(far_tail, frame["replications"]), 0)
    frame["unverified_bounds"] = np.where(of_intervals, np.minimum(no_bound, frame["failed"]), 0)
    frame["repeated_data_sets"] = 0
    return frame


def with_repeats(frame: pd.DataFrame, repeats: Mapping[str, int]) -> pd.DataFrame:
    """`repeats` counts each cell's data sets that repeat an earlier one."""
    if any(repeats.values()):
        frame["repeated_data_sets"] = [repeats.get(cell, 0) for cell in frame["cell"]]
    return frame
