from pathlib import Path
from typing import Annotated

import typer

import simstudy
from simstudy.choices import Format
from simstudy.cli.options import Replications, SpecArgument, one_thread_per_worker
from simstudy.messages import printable, say


def command(
    spec: SpecArgument,
    replications: Replications = None,
    format: Annotated[Format, typer.Option(help="How to print the cells.")] = Format.TEXT,
) -> None:
    """Validate a spec, list its cells with what their plans yield, and estimate its time and disk."""
    one_thread_per_worker()
    study = simstudy.study(spec, replications=replications)
    cells = simstudy.check(study, isolate=True)

    import pandas as pd

    from simstudy.engine.disk import as_size, free_space
    from simstudy.output.console import print_frame, write
    from simstudy.system import usable_cores

    costs = 1 + len(study.cells[0].varied)  # by place, since a setting may have the name of one of these columns
    seconds, size = cells.iloc[:, costs].sum(), cells.iloc[:, costs + 1].sum()
    if format != Format.TEXT:
        print_frame(cells, format)
    else:
        yields = cells.iloc[:, costs + 2 :].map(lambda mean: float(f"{mean:.3g}"))  # the rest is Monte Carlo error
        print_frame(pd.concat([cells.iloc[:, :costs], yields], axis=1), format)
        cores, most = usable_cores(), "at most " if study.precision else ""
        lines = (
            f"\n{study.name}: {len(study.cells):,} {'cells' if len(study.cells) > 1 else 'cell'}, "
            f"{most}{study.replications:,} replications each.",
            f"Methods: {', '.join(method.name for method in study.methods)}.",
            f"Time: {most}about {_duration(seconds)} on one core"
            + (f", {_duration(seconds / cores)} on {cores}" if cores > 1 else "")
            + ".",
            f"Disk: {most}about {as_size(size)}.\n",
        )
        write(printable("\n".join(lines)))
    if size > (free := free_space(Path())):
        say(f"warning: this folder's disk has only {as_size(free)} free.")


def _duration(seconds: float) -> str:
    for unit, length in ("days", 86400), ("hours", 3600), ("minutes", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(1, seconds):.0f} s"
