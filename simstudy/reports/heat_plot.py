"""A measure as colour, over cells and methods."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from simstudy.measures.registry import Span
from simstudy.output.measure_tables import numbers
from simstudy.reports import style
from simstudy.reports.conditions import Where
from simstudy.reports.nested_loop_plot import ranks
from simstudy.reports.selection import Selection
from simstudy.reports.sources import Source, select

_MOST_LISTED = 30


def plot_heat(
    folder: Source,
    measure: str | None = None,
    *,
    target: str | None = None,
    where: Where | None = None,
    failures: str = "own",
) -> Figure:
    """Plot a measure as colour: cells by methods, or past 30 cells a panel of settings for each method.

    Where the measure has an ideal, such as the nominal coverage, that value is white.

    Args:
        folder: A results folder or `Results`; or a frame from `summary`, `compare`, `rank` or `assess`.
        measure: By default, the first that exists of `coverage`, `bias` and `rejection`.
        target: By default, the first that has the measure.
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
        >>> simstudy.plot_heat(results, "bias", target="shape", where={"n": 25}).get_suptitle()
        'Bias for shape, at n = 25'
    """
    return draw_heat(select(folder, failures).where(where).one(measure, target, ("coverage", "bias", "rejection")))


def draw_heat(selection: Selection) -> Figure:
    steps = ranks(selection, selection.varying)
    colours, extend = _colours(selection)
    small = len(steps) <= _MOST_LISTED or len(steps.columns) < 2
    figure = (_by_methods if small else _by_settings)(selection, steps, colours)
    bar = figure.colorbar(
        colours,
        ax=[axes for axes in figure.axes if axes.get_visible()],
        extend=extend,
        aspect=30,
        fraction=0.04,
        pad=0.02,
    )
    bar.set_label(style.value_label(selection), fontsize=style.SIZE)
    bar.ax.tick_params(labelsize=style.SIZE - 1, length=2)
    bar.outline.set_visible(False)
    values = style.finite_values(selection)
    if style.wants_log(selection):
        style.plain_log_ticks(bar.ax.yaxis, values)
    elif len(values) and style.span_of(selection) is Span.SHARE:
        bar.ax.set_ylim(*np.clip(bar.ax.get_ylim(), 0, 1))
    style.title(figure, selection)
    if notes := style.caveats(selection):
        figure.supxlabel(style.label(" ".join(notes), 125, 4), fontsize=style.SIZE - 1.5, color=style.GREY)
    return figure


def _colours(selection: Selection) -> tuple[ScalarMappable, str]:
    values, ideals = style.finite_values(selection), style.ideals(selection)
    name, norm, extend = "viridis", Normalize(*((values.min(), values.max()) if len(values) else (0, 1))), "neither"
    if style.wants_log(selection):
        norm = LogNorm(values.min(), values.max())
    elif len(ideals) == 1 and len(values):
        gaps = np.abs(values - ideals[0])
        # Noise alone must not look like a finding, and one wild cell must not bleach the others.
        noise = np.nan_to_num(6 * selection.summary["mcse"].median())
        reach = max(min(gaps.max(), 10 * style.typical_size(gaps) or np.inf), noise) or 1
        name, norm = "RdBu", Normalize(ideals[0] - reach, ideals[0] + reach)
        beyond = bool(ideals[0] - values.min() > reach), bool(values.max() - ideals[0] > reach)
        extend = {(True, True): "both", (True, False): "min", (False, True): "max"}.get(beyond, "neither")
    return ScalarMappable(norm, colormaps[name].with_extremes(bad="#b8b8b8")), extend


def _by_methods(selection: Selection, steps: pd.DataFrame, colours: ScalarMappable) -> Figure:
    summary = selection.summary
    series = pd.Index(selection.labels.unique())
    row, column = steps.index.get_indexer(summary["cell"]), series.get_indexer(selection.labels)
    figure = style.new_figure(1.3 + 0.21 * min(max(len(steps), 5), _MOST_LISTED))
    axes = figure.subplots()
    _paint(axes, (len(steps), len(series)), row, column, summary["value"], colours)
    _label_cells(axes.yaxis, selection, steps)
    axes.set_xticks(np.arange(len(series)) + 0.5, [style.label(name, max(10, 70 // len(series)), 3) for name in series])
    axes.tick_params(axis="x", labelrotation=90 if len(series) > 8 else 0)
    if len(steps) <= _MOST_LISTED and len(series) <= 10:
        for x, y, value, number in zip(column, row, summary["value"], numbers(summary), strict=True):
            dark = np.isfinite(value) and np.dot(colours.to_rgba(value)[:3], [0.3, 0.59, 0.11]) < 0.5
            ink = "white" if dark else "black"
            axes.text(x + 0.5, y + 0.5, number.value, ha="center", va="center", fontsize=style.SIZE - 1.5, color=ink)
    return figure


def _by_settings(selection: Selection, steps: pd.DataFrame, colours: ScalarMappable) -> Figure:
    names = list(steps.columns)

    def distinct(settings: list[str]) -> pd.DataFrame:
        return steps[settings].drop_duplicates().sort_values(settings)

    cut = min(range(1, len(names)), key=lambda cut: max(len(distinct(names[:cut])), len(distinct(names[cut:]))))
    down, across = distinct(names[:cut]), distinct(names[cut:])
    groups = selection.summary.groupby(selection.labels, sort=False)
    columns = min(len(groups), 2)
    rows = -(-len(groups) // columns)
    figure = style.new_figure(1.2 + rows * (0.3 + min(2.8, 0.4 + 0.12 * len(down))))
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes in grid.flat[len(groups) :]:
        axes.set_visible(False)
    for number, (axes, (name, part)) in enumerate(zip(grid.flat, groups, strict=False)):
        own = steps.loc[part["cell"]]
        row, column = (
            pd.MultiIndex.from_frame(side).get_indexer(pd.MultiIndex.from_frame(own[side.columns]))
            for side in (down, across)
        )
        _paint(axes, (len(down), len(across)), row, column, part["value"], colours)
        axes.set_title(style.label(name), fontsize=style.SIZE)
        if number % columns == 0:
            _label_cells(axes.yaxis, selection, down)
        if number + columns >= len(groups):
            _label_cells(axes.xaxis, selection, across)
            axes.tick_params(axis="x", labelrotation=90)
        for side, line in ((down, axes.axhline), (across, axes.axvline)):
            for edge in np.flatnonzero(np.diff(side.iloc[:, 0])) + 1 if len(side.columns) > 1 else ():
                line(edge, color="white", linewidth=1.2)
    return figure


def _paint(
    axes: Axes, shape: tuple[int, int], row: np.ndarray, column: np.ndarray, values: pd.Series, colours: ScalarMappable
) -> None:
    matrix = np.full(shape, np.nan)
    matrix[row, column] = values
    axes.pcolormesh(np.ma.masked_invalid(matrix), rasterized=matrix.size > 2000).set(
        cmap=colours.cmap, norm=colours.norm
    )
    axes.set(ylim=(shape[0], 0), xticks=[], yticks=[])
    axes.tick_params(length=0, labelsize=style.SIZE - 1.5)
    axes.spines[:].set(color="#cccccc", linewidth=0.5)


def _label_cells(axis: Axis, selection: Selection, steps: pd.DataFrame) -> None:
    values = [list(selection.printed(name).values()) for name in steps.columns]
    labels = [
        ", ".join(known[rank] or "none" for known, rank in zip(values, row, strict=True)) for row in steps.to_numpy()
    ]
    stride = -(-len(labels) // _MOST_LISTED)
    axis.set_ticks(np.arange(len(labels))[::stride] + 0.5, [style.label(text, 30, 1) for text in labels[::stride]])
    axis.set_label_text(style.label(", ".join(map(selection.names, steps.columns)), 45), fontsize=style.SIZE)
