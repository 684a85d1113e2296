"""The distribution of each method's estimates."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.arrays import Floats
from simstudy.errors import InputError
from simstudy.measures.moments import differ
from simstudy.reports import style
from simstudy.reports.conditions import Where
from simstudy.reports.first_rows import first_rows
from simstudy.reports.selection import Selection
from simstudy.reports.sources import Source, select_with_rows

MOST_ESTIMATES, MOST_CELLS, MOST_METHODS = 5000, 6, 10
_BINS = 45


def plot_distribution(folder: Source, *, target: str | None = None, where: Where | None = None) -> Figure:
    """Plot a histogram of each method's first 5,000 estimates, with their median and quartiles below it.

    At most six cells get a panel each, from the first to the last. If the truth varies, the errors are drawn.

    Args:
        folder: A results folder or `Results`; or a frame from `summary`, `compare` or `rank` of one.
        target: By default, the first that has estimates.
        where: The values to keep of settings, "method", "rule" or "target", as in {"n": [25, 50]}.

    Returns:
        A matplotlib figure, which pyplot does not know of. Save it with `savefig`.

    Raises:
        InputError: If the folder is not one of results, or they lack something that is named.
        WorkError: If it holds no replications yet.

    Example:
        >>> import simstudy
        >>> results = simstudy.run("al-omari-2014", "example", replications=20)
        >>> simstudy.plot_distribution(results, target="shape", where={"n": 25, "shape": 1}).get_suptitle()
        'Estimates for shape, at n = 25, shape = 1'
    """
    selection = with_estimates(select_with_rows(folder).where(where).of_target(target))
    if selection.summary.empty:
        raise InputError("target: there are no estimates to draw; choose another")
    return draw_distribution(selection.one(None, None, ()))


def with_estimates(selection: Selection) -> Selection:
    return selection.keep((selection.summary["measure"] == "mean") & (selection.summary["replications"] > 0))


def draw_distribution(selection: Selection) -> Figure:
    target, every_series = selection.values("target")[0], selection.labels.unique().tolist()
    cells, series = style.some_cells(selection, MOST_CELLS), every_series[:MOST_METHODS]
    across = 2 if len(cells) == 4 else min(len(cells), 3)
    down = -(-len(cells) // across)
    figure = style.new_figure(0.5 + down * (0.9 + 0.34 * len(series)))
    grid = figure.subplots(down, across, sharey=True, squeeze=False)
    for axes in grid.flat[len(cells) :]:
        axes.set_visible(False)
    for axes, cell in zip(grid.flat, cells, strict=False):
        rows, own = first_rows(selection.study, cell, target, MOST_ESTIMATES), selection.only("cell", [cell])
        shifted = differ(rows["truth"].min(), rows["truth"].max())
        values = rows["estimate"] - rows["truth"] if shifted else rows["estimate"]
        samples = {
            name: values[(rows["method"] == method) & (rows["rule"] == rule)].dropna().to_numpy()
            for name, method, rule in zip(own.labels, own.summary["method"], own.summary["rule"], strict=True)
        }
        drawn = {name: samples[name] for name in series if len(samples.get(name, ()))}
        truth = 0.0 if shifted else rows["truth"].min()
        limits = _limits(list(drawn.values()), truth)
        for name, sample in drawn.items():
            _draw_sample(axes, sample, -series.index(name), limits, style.look(selection, name)["color"])
        if np.isfinite(truth):
            axes.axvline(truth, color="black", linewidth=0.7, linestyle="--")
        axes.set(xlim=limits, ylim=(0.7 - len(series), 0.85))
        axes.set_yticks(0.2 - np.arange(len(series)), [style.label(name, 20) for name in series])
        axes.set_title(style.label(style.cell_heading(selection, cell), 85 // across, 3), fontsize=style.SIZE - 0.5)
        axes.set_xlabel("Estimate less the truth" if shifted else "Estimate", fontsize=style.SIZE)
        axes.locator_params(axis="x", nbins=4)
        style.tidy(axes)
        axes.tick_params(axis="y", length=0)
    style.title(figure, selection, "Estimates")
    keys = {
        "median and quartiles": Line2D([], [], color=style.GREY, linewidth=2, marker="o", markerfacecolor="white"),
        "truth": Line2D([], [], color="black", linewidth=0.7, linestyle="--"),
    }
    notes = [f"At most the first {MOST_ESTIMATES:,} replications are drawn; an arrow gives the share beyond the axis."]
    notes += style.shown_of(cells, selection.values("cell"), "cells") + style.shown_of(series, every_series, "methods")
    style.legend(figure, list(keys.values()), list(keys), notes + style.caveats(selection.only("cell", cells)))
    return figure


def _limits(samples: list[Floats], truth: float) -> tuple[float, float]:
    """Wide enough for the truth and the bulk of every sample, but not for the wildest estimates."""
    ends = [truth]
    for sample in samples:
        low, left, right, high = np.quantile(sample, [0.002, 0.1, 0.9, 0.998], method="nearest")
        ends += [max(low, left - 1.5 * (right - left)), min(high, right + 1.5 * (right - left))]
    ends = [end for end in ends if np.isfinite(end)] or [0.0]
    margin = 0.04 * (max(ends) - min(ends)) or 0.1 * abs(ends[0]) or 1
    return min(ends) - margin, max(ends) + margin


def _draw_sample(axes: Axes, sample: Floats, base: float, limits: tuple[float, float], colour: str) -> None:
    counts, edges = np.histogram(sample, min(_BINS, 5 + len(sample) // 20), limits)
    axes.stairs(base + 0.68 * counts / max(1, counts.max()), edges, baseline=base, fill=True, color=colour, alpha=0.55)
    left, median, right = np.quantile(sample, [0.25, 0.5, 0.75], method="nearest")
    axes.hlines(base - 0.1, left, right, colour, linewidth=2)
    axes.plot(median, base - 0.1, "o", color=colour, markerfacecolor="white", markersize=3.5)
    beyond = (sample < limits[0], "left", "← {}"), (sample > limits[1], "right", "{} →")
    for edge, (outside, side, form) in zip(limits, beyond, strict=True):
        if outside.any():
            share = form.format(f"{100 * outside.mean():.2g}%")
            axes.text(edge, base + 0.3, share, ha=side, fontsize=style.SIZE - 2.5, color=style.GREY)
