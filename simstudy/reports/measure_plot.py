"""A measure against a setting, with MCSE bars."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from simstudy.output.measure_tables import checked_names, texts
from simstudy.reports import style
from simstudy.reports.conditions import Where
from simstudy.reports.selection import Selection
from simstudy.reports.sources import Source, select

MOST_PANELS = 12
_MOST_TICKS = 8


def plot_measure(
    folder: Source,
    measure: str | None = None,
    *,
    target: str | None = None,
    x: str | None = None,
    where: Where | None = None,
    failures: str = "own",
) -> Figure:
    """Plot a measure against a setting, with a line for each method and bars of 1.96 MCSEs.

    The other settings get a panel for each combination. Past 12 panels, some are held at their middle value,
    as the title says.

    Args:
        folder: A results folder or `Results`; or a frame from `summary`, `compare`, `rank` or `assess`.
        measure: By default, the first that exists of `bias`, `coverage` and `rejection`.
        target: By default, the first that has the measure.
        x: The setting; by default `n`, or else the first numeric one that varies.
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
        >>> simstudy.plot_measure(results, "bias", target="shape").get_suptitle()
        'Bias for shape'
    """
    selection = select(folder, failures).where(where).showing([] if x is None else [x])
    return draw_measure(selection.one(measure, target, ("bias", "coverage", "rejection")), x)


def draw_measure(selection: Selection, x: str | None = None) -> Figure:
    x = _default_x(selection) if x is None else checked_names("x", x, selection.settings)[0]
    while len(panels := _panels(selection, x)) > MOST_PANELS:
        name = _facets(selection, x)[-1]
        values = selection.values(name)
        selection = selection.only(name, [values[(len(values) - 1) // 2]])
    across = _across(selection, x, len(panels))
    down = -(-len(panels) // across)
    figure = style.new_figure(0.6 + (2.5 if len(panels) < 3 else 1.9 if down == 1 else 1.6) * down)
    grid = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False)
    for number, axes in enumerate(grid.flat):
        if number >= len(panels):
            axes.set_visible(False)
    places = _x_axis(grid[0, 0], selection, x, crowded=across > 2)
    needed = sum(len(text) + 2 for text in (selection.printed(x).values() if x else places))
    series = selection.labels.unique().tolist()
    for number, (axes, (heading, panel)) in enumerate(zip(grid.flat, panels.items(), strict=False)):
        style.value_axis(axes, selection)
        axes.set_title(style.label(heading, 100 // across, 3), fontsize=style.SIZE - 0.5)
        for name, part in panel.groupby(selection.labels, sort=False):
            shift = min(2.5, 12 / len(series)) * (series.index(name) - (len(series) - 1) / 2) if x else 0
            along = [places[text] for text in texts(part[x])] if x else [places[name]]
            _draw_series(
                axes, np.array(along), part, style.look(selection, name), shift, joined=_is_numeric(selection, x)
            )
        if number + across >= len(panels):
            axes.tick_params(labelbottom=True)
            axes.set_xlabel(style.label(selection.names(x or "")), fontsize=style.SIZE)
            if not _is_numeric(selection, x) and needed > 90 / across:
                for tick in axes.get_xticklabels():
                    tick.set(rotation=35, horizontalalignment="right", rotation_mode="anchor")
    for axes in grid[:, 0]:
        axes.set_ylabel(style.value_label(selection), fontsize=style.SIZE)
    style.title(figure, selection)
    notes = style.caveats(selection)
    if selection.summary["mcse"].notna().any():
        notes.insert(0, "Bars span 1.96 Monte Carlo standard errors each way.")
    if selection.summary["dominated"].any():
        notes.append("One replication dominates a hollow point.")
    handles = [Line2D([], [], markersize=4, linewidth=1.1, **style.look(selection, name)) for name in series]
    style.legend(figure, handles, series, notes)
    return figure


def _is_numeric(selection: Selection, x: str | None) -> bool:
    return x is not None and selection.summary[x].dtype.kind in "if" and bool(np.isfinite(selection.summary[x]).all())


def _default_x(selection: Selection) -> str | None:
    return min(selection.varying, key=lambda name: (name != "n", not _is_numeric(selection, name)), default=None)


def _facets(selection: Selection, x: str | None) -> list[str]:
    """The other settings that vary, less those that only follow from the rest, as in a [[case]]."""
    cells = selection.summary.drop_duplicates("cell")
    facets = [name for name in selection.varying if name != x]
    for name in reversed(facets.copy()):
        others = [other for other in (x, *facets) if other and other != name]
        if others and not cells.duplicated(others).any():
            facets.remove(name)
    return facets


def _panels(selection: Selection, x: str | None) -> dict[str, pd.DataFrame]:
    facets, summary = _facets(selection, x), selection.summary
    if not facets:
        return {"": summary}
    groups = summary.groupby(facets, sort=False, dropna=False)
    return {selection.described(facets, [texts(part[name])[0] for name in facets]): part for _, part in groups}


def _across(selection: Selection, x: str | None, panels: int) -> int:
    if panels <= 4:
        return panels
    last = len(selection.values(_facets(selection, x)[-1]))
    return next((count for count in (4, 3, 2) if count % last == 0 and panels % count == 0 and panels > count), 3)


def _x_axis(axes: Axes, selection: Selection, x: str | None, *, crowded: bool) -> dict[str, float]:
    """Lay out the shared horizontal axis, and return where each value lies."""
    names = selection.values(x) if x else selection.labels.unique().tolist()
    if not _is_numeric(selection, x):
        printed = selection.printed(x).values() if x else names
        axes.set_xticks(range(len(names)), [style.label(name, 24, 1) for name in printed])
        axes.set_xlim(-0.5, len(names) - 0.5)
        return {name: number for number, name in enumerate(names)}
    places = np.array(names, dtype=float)
    logarithmic = len(places) > 2 and places[0] > 0 and np.diff(places)[-1] > 1.9 * np.diff(places)[0]
    scaled = np.log(places) if logarithmic else places
    margin = 0.1 * np.ptp(scaled) or 1
    limits = np.array([scaled[0] - margin, scaled[-1] + margin])
    axes.set(xscale="log" if logarithmic else "linear", xlim=np.exp(limits) if logarithmic else limits)
    ticks = [0]
    for number in range(1, len(names)):
        if scaled[number] - scaled[ticks[-1]] >= np.ptp(scaled) / (_MOST_TICKS - 2 * crowded):
            ticks.append(number)
    axes.set_xticks(places[ticks], [f"{place:.6g}" for place in places[ticks]])
    axes.set_xticks([], minor=True)
    return dict(zip(names, places.tolist(), strict=True))


def _draw_series(
    axes: Axes, along: np.ndarray, part: pd.DataFrame, look: dict[str, Any], shift: float, *, joined: bool
) -> None:
    order = np.argsort(along)
    along, part = along[order], part.iloc[order]
    value = np.where(np.isfinite(part["value"]), part["value"], np.nan)
    dominated = part["dominated"].to_numpy()
    arm = np.where(dominated, 0, 1.96 * part["mcse"].fillna(0))
    # Methods are moved apart by a few points, so that their bars do not hide one another.
    moved = axes.transData + ScaledTranslation(shift / 72, 0, axes.figure.dpi_scale_trans)
    line: dict[str, Any] = look | {"linestyle": look["linestyle"] if joined else "none"}
    axes.errorbar(along, value, arm, markersize=3.6, linewidth=1.1, elinewidth=0.8, transform=moved, **line)
    hollow: dict[str, Any] = look | {"linestyle": "none", "markerfacecolor": "white"}
    axes.plot(along[dominated], value[dominated], markersize=4.5, transform=moved, zorder=3, **hollow)
    ends = np.concatenate([value + arm, np.where((value > arm) | (axes.get_yscale() != "log"), value - arm, value)])
    axes.update_datalim(np.column_stack([np.tile(along, 2), ends]), updatex=False)
    axes.autoscale_view(scalex=False)
