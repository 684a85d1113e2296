"""Errors and coverage among low and high estimates, where the truth is drawn from a prior.

An exact posterior is right given the data, and so within any group of replications that the data alone pick out.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.errors import InputError
from simstudy.measures.tally import is_predicted
from simstudy.reports import style
from simstudy.reports.conditions import Where
from simstudy.reports.first_rows import first_rows
from simstudy.reports.selection import Selection
from simstudy.reports.sources import Source, select_with_rows

MOST_ROWS, MOST_CELLS, MOST_GROUPS = 50_000, 3, 10
_FEWEST_IN_A_GROUP = 100


def plot_calibration(folder: Source, *, target: str | None = None, where: Where | None = None) -> Figure:
    """Plot the mean error and the coverage in groups of replications, from the lowest estimates to the highest.

    This is for truths that are drawn from a prior. The first, middle and last cell get a column each.

    Args:
        folder: A results folder or `Results`; or a frame from `summary`, `compare` or `rank` of one.
        target: By default, the first whose truth is drawn.
        where: The values to keep of settings, "method", "rule" or "target", as in {"n": [25, 50]}.

    Returns:
        A matplotlib figure, which pyplot does not know of. Save it with `savefig`.

    Raises:
        InputError: If the folder is not one of results, they lack something that is named, or no truth is drawn.
        WorkError: If it holds no replications yet.

    Example:
        >>> import simstudy
        >>> data = {"family": "weibull", "shape": "gamma(8, 5)", "scale": 1.0, "scheme": "complete", "n": 20}
        >>> spec = {"seed": 1, "replications": 50, "targets": ["shape"], "data": data, "methods": {"mle": "mle"}}
        >>> simstudy.plot_calibration(simstudy.run(spec, "drawn")).get_suptitle()
        'Calibration for shape'
    """
    selection = with_drawn_truths(select_with_rows(folder).where(where).of_target(target))
    if selection.summary.empty:
        raise InputError(
            'calibration needs estimates of a truth that is drawn from a prior, as in shape = "gamma(2, 1)"'
        )
    return draw_calibration(selection.one(None, None, ()))


def with_drawn_truths(selection: Selection) -> Selection:
    summary = selection.summary
    varies = (summary["measure"] == "bias") & summary["truth"].isna() & (summary["replications"] > 0)
    return selection.keep(varies & ~summary["target"].map(is_predicted).astype(bool))


def draw_calibration(selection: Selection) -> Figure:
    target, cells = selection.values("target")[0], style.some_cells(selection, MOST_CELLS)
    series = selection.labels.unique().tolist()
    stored = {cell: first_rows(selection.study, cell, target, MOST_ROWS) for cell in cells}
    stored = {cell: rows[rows["method"].isin(selection.values("method"))] for cell, rows in stored.items()}
    panels = {"error": "Mean error"}
    if any(rows["covered"].notna().any() for rows in stored.values()):
        panels["covered"] = "Coverage"
    figure = style.new_figure(0.8 + 1.8 * len(panels))
    grid = figure.subplots(len(panels), len(cells), sharex=True, sharey="row", squeeze=False)
    for column, (cell, rows) in zip(grid.T, stored.items(), strict=True):
        own = selection.only("cell", [cell])
        for name, method, rule in zip(own.labels, own.summary["method"], own.summary["rule"], strict=True):
            groups = _grouped(rows[(rows["method"] == method) & (rows["rule"] == rule)])
            shift = min(1.2, 6 / len(series)) * (series.index(name) - (len(series) - 1) / 2)
            for axes, shown in zip(column, panels, strict=True):
                _draw_means(axes, groups, shown, shift, style.look(selection, name))
        levels = {selection.origin.levels[method] for method in own.values("method")}
        for axes, ideals in zip(column, [{0.0}, levels], strict=False):
            style.tidy(axes)
            for ideal in ideals:
                axes.axhline(ideal, color=style.GREY, linewidth=0.7, zorder=1.5)
        heading = style.cell_heading(selection, cell)
        column[0].set_title(style.label(heading, 100 // len(cells), 3), fontsize=style.SIZE - 0.5)
        column[-1].set(xlim=(0, 100))
        column[-1].set_xlabel("Centile of the estimate", fontsize=style.SIZE)
    for axes, title in zip(grid[:, 0], panels.values(), strict=True):
        axes.set_ylabel(title, fontsize=style.SIZE)
    style.title(figure, selection, "Calibration")
    notes = ["Bars span 1.96 Monte Carlo standard errors each way."]
    notes += style.shown_of(cells, selection.values("cell"), "cells") + style.caveats(selection.only("cell", cells))
    handles = [Line2D([], [], markersize=4, linewidth=1.1, **style.look(selection, name)) for name in series]
    style.legend(figure, handles, series, notes)
    return figure


def _grouped(rows: pd.DataFrame) -> pd.DataFrame:
    """The mean of each column, and its standard error, in groups of equal size."""
    rows = rows.dropna(subset=["estimate", "truth"]).sort_values("estimate", kind="stable")
    centile = 100 * (np.arange(len(rows)) + 0.5) / max(1, len(rows))
    count = min(MOST_GROUPS, max(2, len(rows) // _FEWEST_IN_A_GROUP))
    error, covered = rows["estimate"] - rows["truth"], rows["covered"].astype(float)
    values = pd.DataFrame({"centile": centile, "error": error, "covered": covered})
    return values.groupby((centile * count / 100).astype(int)).agg(["mean", "sem"])


def _draw_means(axes: Axes, groups: pd.DataFrame, shown: str, shift: float, look: dict) -> None:
    means, arms = groups[shown, "mean"].to_numpy(), 1.96 * groups[shown, "sem"].fillna(0).to_numpy()
    axes.errorbar(groups["centile", "mean"] + shift, means, arms, markersize=3.2, linewidth=1, elinewidth=0.7, **look)
