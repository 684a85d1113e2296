from pathlib import Path
from typing import Annotated, Any

import typer

import simstudy
from simstudy.choices import Format
from simstudy.cli.options import FormatOption
from simstudy.cli.reader_options import DataArgument, reads_life_data


@reads_life_data
def command(
    data: DataArgument,
    spec: Annotated[str | None, typer.Option(help="The family, targets and methods. Default: Weibull by mle.")] = None,
    format: FormatOption = Format.TEXT,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a probability plot: png, pdf or svg.")] = None,
    by: Annotated[
        list[str] | None, typer.Option(metavar="COL", help="Fit each group of this column on its own. Repeatable.")
    ] = None,
    **reader: Any,
) -> None:
    """Fit a data file with a spec's methods."""
    from simstudy.spec.fit import read_fit_spec

    checked: Any = read_fit_spec(spec, {})  # before the slow imports, and only once: it may come from a pipe
    from simstudy.output.console import print_frame

    frame = simstudy.fit(data, checked, by=by or (), plot=plot, **reader)
    print_frame(frame, format)
    if not ((frame["status"] == "ok") | frame["lower"].notna()).any():
        raise simstudy.WorkError("nothing could be estimated")
