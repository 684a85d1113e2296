"""The report: one HTML file that needs no network."""

import base64
import io
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from simstudy.choices import FigureFormat
from simstudy.errors import InputError, suggest
from simstudy.measures.left_out import left_out_warnings
from simstudy.measures.registry import MEASURES
from simstudy.messages import printable
from simstudy.output.measure_tables import replication_count
from simstudy.output.writers import to_html
from simstudy.reports import design, sections
from simstudy.reports.failure_table import failure_layout, note_layout
from simstudy.reports.findings import ALLOWANCE, findings
from simstudy.reports.selection import Selection
from simstudy.reports.sources import select
from simstudy.system import refuse_unstorable

MOST_TARGETS_PLOTTED = 12
# Text stays text: journals ask for TrueType, and a browser has fonts for more scripts than matplotlib.
_SAVING: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "simstudy", "pdf.fonttype": 42}
_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


def report(
    folder: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    failures: str = "own",
    figures: str | None = None,
) -> Path:
    """Write a study's findings, design, tables, failures and plots as one HTML file that works offline.

    Args:
        folder: A results folder, or `Results`.
        out: The file; `report.html` in the folder by default.
        failures: "own" judges a method on the replications that it handled; "common", on those that all handled.
        figures: "pdf", "svg" or "png" also saves each plot, in a folder beside the file and named after it.

    Returns:
        The file's path.

    Raises:
        InputError: If the folder is not one of results, `out` does not end in .html, or a choice is not known.
        WorkError: If the folder holds no replications yet.

    Example:
        >>> import simstudy
        >>> results = simstudy.run("al-omari-2014", "example", replications=20)
        >>> simstudy.report(results).name
        'report.html'
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"a report is of a results folder, not of a {type(folder).__name__}; `table` takes frames")
    path = Path(folder, "report.html") if out is None else Path(out)
    refuse_unstorable(path, "give another name for the report")
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"out: {path} is not the name of an HTML file; give one that ends in .html")
    if figures is not None and figures not in list(FigureFormat):
        raise InputError(f"figures: {figures!r} is not known; {suggest(str(figures), map(str, FigureFormat))}")
    selection = select(folder, failures)
    path.parent.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings():
        if figures in (None, FigureFormat.SVG):
            warnings.filterwarnings("ignore", "Glyph .* missing from")
        targets = list(_targets(selection, path.with_name(f"{path.stem}-figures"), figures))
    path.write_text(_page(selection, targets), encoding="utf-8")
    return path


def _targets(selection: Selection, shelf: Path, format: str | None) -> Iterator[dict[str, Any]]:
    found = findings(selection)
    for number, (target, printed) in enumerate(selection.printed("target").items(), 1):
        own, plots = selection.only("target", [target]), []
        for name, said, figure in sections.figures(own) if number <= MOST_TARGETS_PLOTTED else ():
            plots.append({"said": said, "svg": base64.b64encode(_saved(figure, "svg")).decode()})
            if format is not None:
                shelf.mkdir(exist_ok=True)
                stem = re.sub(r"[^A-Za-z0-9]+", "-", f"{number} {target[:40]} {name}")
                (shelf / f"{stem}.{format}").write_bytes(_saved(figure, format))
        tables = {"ranges": sections.ranges(own), "tables": sections.tables(own)}
        yield {"name": printed, "anchor": f"table-{number}", "findings": found[target], **tables, "plots": plots}


def _saved(figure: Figure, format: str) -> bytes:
    content = io.BytesIO()
    with matplotlib.rc_context(_SAVING):
        figure.savefig(content, format=str(format), dpi=200 if format == "svg" else 300, metadata=_UNDATED[format])
    return content.getvalue()


def _page(selection: Selection, targets: list[dict[str, Any]]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simstudy.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["table"] = to_html
    stored, present = selection.study, selection.values("measure")
    shared, varied = design.data_facts(selection)
    return environment.get_template("report.html").render(
        stored=stored,
        replications=replication_count(selection.summary),
        shared=shared,
        varied=varied,
        case_facts=design.case_facts(selection),
        yields=design.yield_layout(selection),
        target_facts=design.target_facts(selection),
        method_facts=design.method_facts(selection),
        measure_facts=[(selection.names.measure(name), MEASURES[name].meaning) for name in MEASURES if name in present],
        common=selection.origin.failures == "common",
        targets=targets,
        allowance=ALLOWANCE,
        most_plotted=MOST_TARGETS_PLOTTED,
        failures=failure_layout(selection),
        noted=note_layout(selection),
        left_out=left_out_warnings(selection.summary),
        dominated=int(selection.summary["dominated"].sum()),
        software=design.software(selection),
    )
