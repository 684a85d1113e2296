"""Command-line options that several commands share. This module imports nothing heavy."""

import os
from pathlib import Path
from typing import Annotated

import typer

from simstudy.choices import Failures, Format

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


SpecArgument = Annotated[str, typer.Argument(metavar="SPEC", help="A TOML file, or a bundled study's name.")]
Replications = Annotated[int | None, typer.Option(metavar="N", help="Replications per cell, in place of the spec's.")]
Seed = Annotated[int | None, typer.Option(metavar="S", help="The seed, in place of the spec's.")]
Jobs = Annotated[int | None, typer.Option(metavar="J", help="How many cores to use. [default: all]")]
Dask = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]


def one_thread_per_worker() -> None:
    """Keep the user's linear algebra from starting a thread per core in every worker. Call it before numpy loads."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
