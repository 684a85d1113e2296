"""Command-line options that several commands share. This module imports nothing heavy."""

from pathlib import Path
from typing import Annotated

import typer

from simstudy.output.formats import Failures, Format

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.", show_default=False)]
FormatOption = Annotated[Format, typer.Option(help="Text is rounded; CSV and JSON have full precision.")]
FailuresOption = Annotated[
    Failures, typer.Option(help="Use each method's own usable replications, or only those that every method handled.")
]
MeasureOption = Annotated[
    list[str] | None, typer.Option(metavar="NAMES", help="The measures to show, such as bias,mse; or all.")
]


def split_names(given: list[str] | None) -> list[str]:
    """The names of an option that may be repeated, or hold several with commas between."""
    return [name.strip() for names in given or () for name in names.split(",") if name.strip()]
