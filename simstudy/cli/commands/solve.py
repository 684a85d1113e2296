import re
from pathlib import Path
from typing import Annotated

import typer

import simstudy
from simstudy.choices import Format
from simstudy.cli.options import Dask, FormatOption, Jobs, Seed, SpecArgument, one_thread_per_worker
from simstudy.errors import InputError


def command(
    spec: SpecArgument,
    setting: Annotated[str, typer.Option("--for", metavar="SETTING", help="A numeric setting, such as n.")],
    between: Annotated[str, typer.Option(metavar="LOW,HIGH", help="The range to search, such as 5,500.")],
    goal: Annotated[str, typer.Option(metavar="TEXT", help='Such as "rejection >= 0.8" or "width <= 0.5".')],
    format: FormatOption = Format.TEXT,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: results/NAME-solve-SETTING.")] = None,
    replications: Annotated[
        int | None, typer.Option(metavar="N", help="For each value near a solution, in place of the spec's.")
    ] = None,
    seed: Seed = None,
    jobs: Jobs = None,
    dask: Dask = None,
) -> None:
    """Find the sample size, or another setting, at which a measure meets a goal."""
    one_thread_per_worker()
    found = simstudy.solve(
        spec,
        setting,
        between=_ends(between),
        goal=goal,
        out=out,
        replications=replications,
        seed=seed,
        jobs=jobs,
        dask=dask,
        isolate=True,
    )

    from simstudy.output.console import print_frame
    from simstudy.output.digits import rounded

    if format == Format.TEXT:
        numbers = map(rounded, found["value"], found["mcse"])
        found[["value", "mcse"]] = [[float(text or "nan") for text in number[:2]] for number in numbers]
    print_frame(found, format)


def _ends(text: str) -> list[float]:
    """A whole number stays one unless it has a point."""
    try:
        low, high = (
            int(float(end)) if re.fullmatch(r"\s*[-+]?\d+(e\d)?\s*", end) else float(end) for end in text.split(",")
        )
    except (ValueError, OverflowError):
        raise InputError(f"--between {text}: give two numbers with a comma between, such as 5,500") from None
    return [low, high]
