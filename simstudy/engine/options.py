"""What the commands that run a spec share. Imports nothing heavy."""

import os
from typing import Annotated

import typer

SpecArgument = Annotated[str, typer.Argument(metavar="SPEC", help="A TOML file, or a bundled study's name.")]
Replications = Annotated[int | None, typer.Option(metavar="N", help="Replications per cell, in place of the spec's.")]


def one_thread_per_worker() -> None:
    """Keep the user's linear algebra from starting a thread per core in every worker. Call it before numpy loads."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
