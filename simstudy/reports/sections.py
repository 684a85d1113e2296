"""What the report shows of one target."""

from collections.abc import Iterator
from dataclasses import replace

from matplotlib.figure import Figure

from simstudy.measures.registry import MEASURES
from simstudy.output.digits import Number
from simstudy.output.layout import Entry, Layout
from simstudy.output.measure_tables import main_measures, numbers
from simstudy.reports.calibration_plot import draw_calibration, with_drawn_truths
from simstudy.reports.distribution_plot import draw_distribution, with_estimates
from simstudy.reports.heat_plot import draw_heat
from simstudy.reports.measure_plot import draw_measure
from simstudy.reports.nested_loop_plot import draw_nested_loop
from simstudy.reports.selection import Selection
from simstudy.reports.tables import table_layout
from simstudy.reports.zip_plot import draw_zip, with_intervals

MOST_ROWS = 3000
_FEW_CELLS = 12


def ranges(selection: Selection) -> Layout | None:
    """For a large layout: each method's lowest, middle and highest cell."""
    cells, present = selection.summary["cell"].nunique(), selection.values("measure")
    if cells <= _FEW_CELLS:
        return None
    rows: list[list[Entry]] = []
    for measure in main_measures(present):
        part = selection.only("measure", [measure]).intervals_once()
        for name, own in part.summary.groupby(part.labels, sort=False):
            own = own.dropna(subset="value").sort_values("value")
            picked = numbers(own.iloc[[0, (len(own) - 1) // 2, -1]]) if len(own) else [Number("")] * 3
            rows.append([selection.names.measure(measure), name, *picked])
    layout = Layout(
        [["Measure", "Method", "Lowest cell", "Median cell", "Highest cell"]], rows, 2, f"Over {cells:,} cells."
    )
    return replace(layout, rows=layout.without_repeats(), notes=["The notes under the next table hold here too."])


def tables(selection: Selection) -> list[Layout]:
    """The main measures, and then the others."""
    present = [name for name in MEASURES if name in selection.values("measure")]
    main = main_measures(present) or present
    notes = []
    cells = selection.values("cell")
    if (most := max(1, MOST_ROWS // selection.labels.nunique())) < len(cells):
        selection = selection.only("cell", cells[:most])
        notes = [f"These are the first {most:,} of {len(cells):,} cells; simstudy table gives them all."]
    shown = selection.values("measure")
    groups = [[name for name in shown if (name in main) == is_main] for is_main in (True, False)]
    layouts = [table_layout(selection, group, [*selection.varying, "method"], "measure") for group in groups if group]
    return [replace(layout, notes=[*notes, *layout.notes]) for layout in layouts]


def figures(selection: Selection) -> Iterator[tuple[str, str, Figure]]:
    """Each plot, with a name for its file and a description."""
    summary = selection.summary
    present = summary["measure"][summary["value"].notna()].unique().tolist()
    main = [name for name in main_measures(present) if name != "mpe"]
    plotted = [name for name in main if name != "width" or len(main) < 4]
    for measure in plotted:
        said = f"{selection.names.measure(measure)} of each method, with its Monte Carlo error."
        yield measure, said, draw_measure(selection.one(measure, None, ()))
    if main and selection.varying:
        measure = next((name for name in ("mse", "width") if name in main), main[0])
        what = selection.names.in_sentence(measure)
        said = f"Nested-loop plot: the {what} in every cell. The grey steps give the settings."
        yield f"nested-loop-{measure}", said, draw_nested_loop(selection.one(measure, None, ()))
        measure = next((name for name in ("coverage", "rejection") if name in main), main[0])
        said = f"Heat plot: the {selection.names.in_sentence(measure)} in every cell. Grey has no value."
        yield f"heat-{measure}", said, draw_heat(selection.one(measure, None, ()))
    if not (estimated := with_estimates(selection)).summary.empty:
        yield "distribution", "The distribution of each method's estimates.", draw_distribution(estimated)
    if not (drawn := with_drawn_truths(selection)).summary.empty:
        said = (
            "Calibration plot. Under the prior that the truths are drawn from, an exact posterior's mean has no error"
            " on average, and its intervals cover at their level, among low and high estimates alike."
        )
        yield "calibration", said, draw_calibration(drawn)
    if not with_intervals(selection).summary.empty:
        said = "Zip plot: each replication's interval, ranked by how near it comes to missing the truth."
        yield "zip", said, draw_zip(selection)
