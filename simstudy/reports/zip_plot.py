"""Each replication's interval, ranked by how near it comes to missing (Morris, White and Crowther, 2019)."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.errors import InputError
from simstudy.measures.moments import differ
from simstudy.output.digits import rounded
from simstudy.reports import style
from simstudy.reports.conditions import Where
from simstudy.reports.first_rows import first_rows
from simstudy.reports.selection import Selection
from simstudy.reports.sources import Source, select_with_rows

MOST_INTERVALS, MOST_CELLS, MOST_METHODS = 1000, 3, 5
_COVERS, _MISSES = "#8fbfdf", "#B84A00"


def plot_zip(folder: Source, *, target: str | None = None, where: Where | None = None) -> Figure:
    """Plot the intervals of the first 1,000 replications, those that miss the truth on top.

    There is a panel for each cell and method: at most the first, middle and last cell, and the first five methods.

    Args:
        folder: A results folder or `Results`; or a frame from `summary`, `compare` or `rank` of one.
        target: By default, the first that has intervals.
        where: The values to keep of settings, "method", "rule" or "target", as in {"n": [25, 50]}.

    Returns:
        A matplotlib figure, which pyplot does not know of. Save it with `savefig`.

    Raises:
        InputError: If the folder is not one of results, or they lack something that is named.
        WorkError: If it holds no replications yet.

    Example:
        >>> import simstudy
        >>> results = simstudy.run("al-omari-2014", "example", replications=20)
        >>> simstudy.plot_zip(results, target="shape").get_suptitle()
        'Intervals for shape'
    """
    selection = select_with_rows(folder).where(where)
    if target is None:
        target = next(iter(with_intervals(selection).values("target")), None)
    return draw_zip(selection.one("coverage", target, ()))


def with_intervals(selection: Selection) -> Selection:
    summary = selection.summary
    return selection.keep(
        (summary["measure"] == "coverage") & (summary["rule"] != "region") & (summary["replications"] > 0)
    )


def draw_zip(selection: Selection) -> Figure:
    target, selection = selection.values("target")[0], with_intervals(selection)
    if selection.summary.empty:
        raise InputError(f"target: {target!r} has no intervals to draw; choose another")
    every_cell, every_method = selection.values("cell"), selection.values("method")
    cells, methods = style.some_cells(selection, MOST_CELLS), every_method[:MOST_METHODS]
    figure = style.new_figure(0.5 + 1.9 * len(cells))
    for cell, panel in zip(cells, figure.subfigures(len(cells), squeeze=False).flat, strict=True):
        part = selection.only("cell", [cell]).summary
        rows = first_rows(selection.study, cell, target, MOST_INTERVALS).dropna(subset=["lower", "upper", "covered"])
        shifted = differ(rows["truth"].min(), rows["truth"].max())
        if shifted:
            rows = rows.assign(**{name: rows[name] - rows["truth"] for name in ("estimate", "lower", "upper", "truth")})
        limits = _limits(rows[rows["method"].isin(methods)])
        grid = panel.subplots(1, len(methods), sharey=True, squeeze=False)[0]
        for axes, method in zip(grid, methods, strict=True):
            # A method's rules share their intervals, so the one with the most stands for all.
            own = part[part["method"] == method].sort_values("replications", ascending=False, kind="stable")
            if len(own):
                chosen = rows[(rows["method"] == method) & (rows["rule"] == own["rule"].iloc[0])]
                _draw_panel(axes, chosen, limits, selection.origin.levels[method], own.iloc[0])
            else:
                axes.set_xlim(limits)
                axes.text(0.5, 0.5, "no intervals", transform=axes.transAxes, ha="center", fontsize=style.SIZE)
            name = selection.printed("method")[method] + (", less the truth" if shifted else "")
            axes.set_xlabel(style.label(name, 100 // len(methods)), fontsize=style.SIZE)
            axes.locator_params(axis="x", nbins=4)
            style.tidy(axes)
        grid[0].set_ylabel("Centile", fontsize=style.SIZE)
        if heading := style.cell_heading(selection, cell):
            panel.suptitle(style.label(heading, 100), fontsize=style.SIZE)
    style.title(figure, selection, "Intervals")
    handles = [Line2D([], [], color=colour, linewidth=3) for colour in (_COVERS, _MISSES)]
    handles.append(Line2D([], [], color="black", linewidth=0.7, linestyle="--"))
    notes = [f"At most the first {MOST_INTERVALS:,} replications are drawn; the coverage given is over all."]
    notes += style.shown_of(cells, every_cell, "cells") + style.shown_of(methods, every_method, "methods")
    style.legend(
        figure,
        handles,
        ["covers the truth", "misses", "nominal level"],
        notes + style.caveats(selection.only("cell", cells)),
    )
    return figure


def _limits(rows: pd.DataFrame) -> tuple[float, float]:
    """Wide enough for nearly all intervals, but not for the wildest."""
    ends = rows[["lower", "upper", "truth"]].to_numpy().ravel()
    ends = ends[np.isfinite(ends)]
    if not len(ends):
        return 0, 1
    low, left, right, high = np.quantile(ends, [0.002, 0.1, 0.9, 0.998])
    truth = rows["truth"].iloc[0]
    low, high = min(truth, max(low, left - 2 * (right - left))), max(truth, min(high, right + 2 * (right - left)))
    margin = 0.04 * (high - low) or 1
    return low - margin, high + margin


@np.errstate(all="ignore")
def _draw_panel(axes: Axes, rows: pd.DataFrame, limits: tuple[float, float], level: float, coverage: pd.Series) -> None:
    lower, upper, truth, estimate = (rows[name].to_numpy() for name in ("lower", "upper", "truth", "estimate"))
    covered = rows["covered"].to_numpy(bool)
    center = np.where((lower < estimate) & (estimate < upper), estimate, lower / 2 + upper / 2)
    # The truth's distance in lengths of the arm that points to it. For a Wald interval that ranks as |z| does.
    strain = np.nan_to_num((truth - center) / (np.where(truth > center, upper, lower) - center))
    order = np.lexsort([strain, ~covered])
    edges = np.linspace(0, 100, len(order) + 1)
    left, right = np.clip(lower[order], *limits), np.clip(upper[order], *limits)
    for chosen, colour in ((covered[order], _COVERS), (~covered[order], _MISSES)):
        axes.hlines(edges[1:][chosen], left[chosen], right[chosen], colour, linewidth=0.45, rasterized=True)
    if len(truth):
        axes.axvline(truth[0], color="black", linewidth=0.7)
    axes.axhline(100 * level, color="black", linewidth=0.7, linestyle="--")
    axes.set(xlim=limits, ylim=(0, 101), yticks=[0, 25, 50, 75, 100])
    text = str(rounded(coverage["value"], coverage["mcse"]))
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    axes.text(0.98, 0.03, text, transform=axes.transAxes, ha="right", fontsize=style.SIZE - 1.5, bbox=box)
