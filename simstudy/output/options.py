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
    list[str] | None, typer.Option(metavar="NAME", help="Show this measure; repeat for more, or say 'all'.")
]
