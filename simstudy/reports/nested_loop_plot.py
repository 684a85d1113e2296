"""Every cell on one axis, ordered by nested loops over the settings (Rücker and Schwarzer, 2014)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.output.measure_tables import checked_names, texts
from simstudy.reports import style
from simstudy.reports.conditions import Where
from simstudy.reports.selection import Selection
from simstudy.reports.sources import Source, select


def plot_nested_loop(
    folder: Source,
    measure: str | None = None,
    *,
    target: str | None = None,
    order: Sequence[str] = (),
    where: Where | None = None,
    failures: str = "own",
) -> Figure:
    """Plot a measure over all cells, with the settings as steps below.

    Args:
        folder: A results folder or `Results`; or a frame from `summary`, `compare`, `rank` or `assess`.
        measure: By default, the first that exists of `mse`, `coverage` and `rejection`.
        target: By default, the first that has the measure.
        order: The settings of the outermost loops, first to last.
        where: The values to keep of settings, "method", "rule" or "target", as in {"n": [25, 50]}.
        failures: "own" judges a method on the replications that it handled; "common", on those that all handled.

    Returns:
        A matplotlib figure, which pyplot does not know of. Save it with `savefig`.

    Raises:
        InputError: If the folder is not one of results, or they lack something that is named.
        WorkError: If it holds no replications yet.

    Example:
        >>> import simstudy
        >>> results = simstudy.run("al-omari-2014", "example", replications=20)
        >>> simstudy.plot_nested_loop(results, target="shape", order=["shape"]).get_suptitle()
        'MSE for shape'
    """
    selection = select(folder, failures).where(where).one(measure, target, ("mse", "coverage", "rejection"))
    return draw_nested_loop(selection, order)


def draw_nested_loop(selection: Selection, order: Sequence[str] = ()) -> Figure:
    loops = list(dict.fromkeys([*checked_names("order", order, selection.settings), *selection.varying]))
    steps = ranks(selection, loops)
    edges = np.arange(len(steps) + 1)
    figure = style.new_figure(3.1 + 0.36 * len(loops))
    axes, below = figure.subplots(2, sharex=True, height_ratios=[2.7, 0.36 * len(loops) + 0.01])
    style.value_axis(axes, selection)
    handles, names = [], []
    for name, part in selection.summary.groupby(selection.labels, sort=False):
        values = part.set_index("cell")["value"].reindex(steps.index).replace([np.inf, -np.inf], np.nan).to_numpy()
        look = style.look(selection, name) | {"marker": "", "linewidth": 1.2 if len(steps) < 100 else 0.7}
        handles += axes.plot(np.repeat(edges, 2)[1:-1], np.repeat(values, 2), **look)
        names.append(name)
    axes.set_ylabel(style.value_label(selection), fontsize=style.SIZE)
    axes.set(xlim=(0, len(steps)), xticks=[])
    if loops:
        for edge in np.flatnonzero(np.diff(steps[loops[0]]))[:30] + 1:
            axes.axvline(edge, color="#d0d0d0", linewidth=0.5, zorder=1)
    _draw_loops(below, selection, steps)
    style.title(figure, selection)
    style.legend(
        figure, handles, names, [f"{len(steps):,} cells, in the order of the steps.", *style.caveats(selection)]
    )
    return figure


def ranks(selection: Selection, settings: list[str]) -> pd.DataFrame:
    """For each cell, the place of each setting's value among its values; sorted by them."""
    cells = selection.summary.drop_duplicates("cell")
    places = {name: pd.Index(selection.values(name)).get_indexer(texts(cells[name])) for name in settings}
    return pd.DataFrame(places, index=cells["cell"].to_numpy()).sort_values(settings)


def _draw_loops(axes: Axes, selection: Selection, steps: pd.DataFrame) -> None:
    axes.set_axis_off()
    axes.set_ylim(-max(1, len(steps.columns)), 0)
    for number, name in enumerate(steps.columns):
        heights = -number - 0.95 + 0.45 * steps[name].to_numpy() / max(1, steps[name].max())
        axes.stairs(heights, baseline=None, color=style.GREY, linewidth=0.7 if len(steps) < 100 else 0.45)
        values = ", ".join(value or "none" for value in selection.printed(name).values())
        said = style.label(f"{selection.names(name)}: {values}", 100, 1)
        axes.text(0, -number - 0.42, said, fontsize=style.SIZE - 1, va="bottom")
