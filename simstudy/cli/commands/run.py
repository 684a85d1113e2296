from pathlib import Path
from typing import Annotated

import typer

import simstudy
from simstudy.cli.options import Dask, Jobs, Replications, Seed, SpecArgument, one_thread_per_worker
from simstudy.errors import WorkError


def command(
    spec: SpecArgument,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The results folder. [default: results/NAME]")] = None,
    replications: Replications = None,
    seed: Seed = None,
    jobs: Jobs = None,
    dask: Dask = None,
    shard: Annotated[str | None, typer.Option(metavar="I/N", help="Run the I-th of N shares; I counts from 1.")] = None,
    redo: Annotated[list[str] | None, typer.Option(metavar="METHOD", help="Compute it afresh. Repeatable.")] = None,
) -> None:
    """Run or resume a study, and print its findings."""
    one_thread_per_worker()
    results = simstudy.run(
        spec,
        out,
        replications=replications,
        seed=seed,
        jobs=jobs,
        dask=dask,
        shard=shard,
        redo=redo or (),
        isolate=True,
    )

    from simstudy.measures.summary import summary_of
    from simstudy.output.console import write
    from simstudy.reports.digest import digest
    from simstudy.store.reader import open_folder

    stored = open_folder(results, jobs)
    summary = summary_of(stored)
    if shard and summary.empty:  # There were more shards than shares.
        return
    write(digest(summary, stored))
    if not summary["replications"][~summary["measure"].isin(["failed_share", "warned_share"])].any():
        raise WorkError(
            "nothing could be estimated. `simstudy replay` shows a replication's data and status;"
            " save the data with --save-data, and `simstudy fit` says what in them is the cause."
        )
