"""The look that all plots share. Nothing here touches pyplot or rcParams."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from simstudy.measures.left_out import CONDITIONAL, conditional, share_left_out
from simstudy.measures.registry import SHOWN, Span
from simstudy.output.escapes import plot_text
from simstudy.output.measure_tables import texts
from simstudy.output.text import wrap_whole_settings
from simstudy.palette import COLOURS
from simstudy.reports.figure import ShownFigure
from simstudy.reports.selection import Selection

WIDTH = 7.0
"""In inches: the text of a journal's page."""
SIZE = 8.5
GREY = "#555555"
# Markers and dashes keep the methods apart in grey print too.
_MARKERS = "os^Dv<>PX*"
_DASHES = ("-", (0, (4, 1.5)), (0, (1.2, 1.2)), (0, (5, 1.2, 1.2, 1.2)))


def new_figure(height: float) -> Figure:
    return ShownFigure(figsize=(WIDTH, height), layout="constrained", dpi=110)


def label(text: str, width: int = 40, lines: int = 2) -> str:
    """Users' text, wrapped and cut so that it cannot crowd out the plot."""
    return "\n".join(map(plot_text, wrap_whole_settings(text, width, max_lines=lines, placeholder="…")))


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set(color=GREY, linewidth=0.6)
    axes.tick_params(which="both", labelsize=SIZE - 1, color=GREY, width=0.6)
    axes.tick_params(length=2.5)


def look(selection: Selection, series: str) -> dict[str, Any]:
    number = selection.series[series]
    return {"color": COLOURS[number % 7], "marker": _MARKERS[number % 10], "linestyle": _DASHES[number % 4]}


def legend(figure: Figure, handles: Sequence[Line2D], names: Sequence[str], notes: Sequence[str] = ()) -> None:
    """Under the plot; the figure grows to hold it."""
    labels = [label(name, 44, 1) for name in names]
    columns = max(1, min(len(labels), 105 // (max(map(len, labels), default=0) + 10)))
    note = label(" ".join(notes), 125, 5)
    lines = -(-len(labels) // columns) + note.count("\n") + bool(note)
    figure.set_figheight(figure.get_figheight() + 0.18 * lines)
    # Before matplotlib 3.10, a label that starts with an underscore is dropped.
    box = figure.legend(
        handles,
        [" " + text for text in labels],
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=SIZE,
        handlelength=2.8,
        handletextpad=0.2,
        title=note or None,
        title_fontsize=SIZE - 1.5,
    )
    box.get_title().set(color=GREY, multialignment="center")


def span_of(selection: Selection) -> Span:
    return Span.REAL if selection.against else SHOWN[selection.summary["measure"].iloc[0]].span


def measure_title(selection: Selection) -> str:
    names, measure = selection.names, selection.summary["measure"].iloc[0]
    if "ranked_by" in selection.summary:
        return f"{names.measure(measure)} by {names.in_sentence(selection.summary['ranked_by'].iloc[0])}"
    if selection.against and measure != "relative_precision":
        return f"Difference in {names.in_sentence(measure)}"
    return names.measure(measure)


def value_label(selection: Selection) -> str:
    return label(measure_title(selection), 30)


def some_cells(selection: Selection, most: int) -> list[str]:
    """Evenly spaced, from the first to the last."""
    cells = selection.values("cell")
    return [cells[place] for place in np.unique(np.linspace(0, len(cells) - 1, most).round().astype(int))]


def shown_of(shown: Sequence[str], every: Sequence[str], what: str) -> list[str]:
    """A note, if a plot leaves some out."""
    return [f"{len(shown)} of {len(every):,} {what}."] if len(shown) < len(every) else []


def cell_heading(selection: Selection, cell: str) -> str:
    row = selection.summary[selection.summary["cell"] == cell].head(1)
    return selection.described(selection.varying, [texts(row[name])[0] for name in selection.varying])


def title(figure: Figure, selection: Selection, what: str = "") -> None:
    what = f"{what or measure_title(selection)} for {selection.names(selection.summary['target'].iloc[0])}"
    against = f", against {selection.against}" if selection.against else ""
    held = f", at {selection.held()}" if selection.held() else ""
    partial = " (a partial run)" if selection.origin.partial else ""
    figure.suptitle(label(what + against + held + partial, 90), fontsize=SIZE + 1.5)


def ideals(selection: Selection) -> list[float]:
    """The values that the measure should have, where there are any."""
    if selection.against:
        return [0.0]
    levels = {selection.origin.levels.get(name, np.nan) for name in selection.summary["method"].unique()}
    ideal = SHOWN[selection.summary["measure"].iloc[0]].ideal
    return sorted({value for value in map(ideal, levels) if not np.isnan(value)}) if ideal else []


def finite_values(selection: Selection) -> np.ndarray:
    values = selection.summary["value"].to_numpy()
    return values[np.isfinite(values)]


def wants_log(selection: Selection) -> bool:
    values = finite_values(selection)
    return bool(span_of(selection) is Span.POSITIVE and len(values) and 0 < 15 * values.min() < values.max())


def plain_log_ticks(axis: Any, values: np.ndarray) -> None:
    decades = np.log10(values.max()) - np.log10(values.min())
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,), numticks=12 if decades < 2.5 else 7))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def value_axis(axes: Axes, selection: Selection) -> None:
    """Scale the vertical axis for the measure, and mark its ideal."""
    tidy(axes)
    axes.grid(axis="y", color="#e8e8e8", linewidth=0.5)
    axes.set_axisbelow(True)
    axes.yaxis.get_offset_text().set_fontsize(SIZE - 1)
    for ideal in ideals(selection):
        axes.axhline(ideal, color=GREY, linewidth=0.7, zorder=1.5)
    values = finite_values(selection)
    if wants_log(selection):
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis, values)
    elif (typical := typical_size(values)) and np.abs(values).max() > 100 * typical:
        axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(typical)))


def typical_size(values: np.ndarray) -> float:
    return float(np.quantile(np.abs(values), 0.75, method="lower")) if len(values) else 0.0


def caveats(selection: Selection) -> list[str]:
    summary = selection.summary
    notes = []
    if (summary["failed"] > 0).any():
        notes.append(f"Failed replications are left out (at most {100 * share_left_out(summary).max():.3g}%).")
    if conditional(summary).any():
        notes.append(f"A value is then {CONDITIONAL}.")
    if summary["far_tail_estimates"].any():
        notes.append("Some estimates are local values of expectations that diverge in a far tail.")
    if np.isinf(summary["value"]).any():
        notes.append("Infinite values are not drawn.")
    return notes
