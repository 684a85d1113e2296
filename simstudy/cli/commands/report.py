from pathlib import Path
from typing import Annotated

import typer

import simstudy
from simstudy.choices import Failures, FigureFormat
from simstudy.cli.options import FailuresOption, Folder


def command(
    folder: Folder,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: DIR/report.html.")] = None,
    failures: FailuresOption = Failures.OWN,
    figures: Annotated[
        FigureFormat | None, typer.Option(help="Also save each plot as a file, in a folder beside the report.")
    ] = None,
) -> None:
    """Write the findings, design, tables, failures and plots as one HTML file that works offline."""
    from simstudy.output.console import write
    from simstudy.output.escapes import one_line

    write(one_line(str(simstudy.report(folder, out=out, failures=failures, figures=figures))) + "\n")
