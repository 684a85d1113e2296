"""`simstudy.run`. Checks its arguments before importing anything heavy, so that a mistake is reported at once."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simstudy.engine.disk import require_least_space
from simstudy.engine.shards import WHOLE, parse_shard
from simstudy.errors import InputError, suggest
from simstudy.messages import say
from simstudy.model.study import Study
from simstudy.spec.build import study as build_study
from simstudy.spec.source import Spec
from simstudy.store.claim import claim, refuse_foreign

if TYPE_CHECKING:
    from simstudy.results import Results


_MOST_JOBS = 4096


def run(
    spec: Spec,
    out: str | os.PathLike[str] | None = None,
    *,
    replications: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    dask: Any = None,
    shard: str | None = None,
    redo: str | Iterable[str] = (),
    isolate: bool = False,
) -> "Results":
    """Run a study, computing only what its folder lacks.

    Args:
        spec: A TOML file, a bundled study's name, a dict or a `Study`.
        out: The results folder; `results/NAME` by default.
        replications: In place of the spec's.
        seed: In place of the spec's.
        jobs: How many cores to use; all usable ones by default.
        dask: A Dask scheduler's address, or a `distributed.Client`, to run on in place of this machine.
        shard: "I/N" runs the I-th of N shares, for `merge` to join.
        redo: Methods to compute afresh. Their stored rows are set aside.
        isolate: Keep the user's functions out of this process, as the command does, so that a crash cannot end it.

    Returns:
        The results folder.

    Raises:
        InputError: If the spec or an option has a mistake, or the folder holds other files or is in use.
        WorkError: If a data set cannot be drawn, a method always fails, memory runs out or a write fails. What
            was finished is kept.

    Example:
        >>> import simstudy
        >>> results = simstudy.run("al-omari-2014", "example", replications=20)
        >>> int(results.replications()["replication"].max())
        19
    """
    study = build_study(spec, replications=replications, seed=seed)
    check_jobs(jobs)
    part = WHOLE if shard is None else parse_shard(shard)
    methods = _named_methods(study, [redo] if isinstance(redo, str) else redo)
    suffix = "" if shard is None else f"-shard-{part.number}-of-{part.of}"
    folder = Path(f"results/{study.name}{suffix}") if out is None else Path(out)
    refuse_foreign(folder)
    if not study.precision:
        require_least_space(folder, study, sum(map(len, part.share(study).values())))

    with claim(folder):
        for warning in study.warnings:
            say(f"warning: {warning}")

        from simstudy.engine.campaign import carry_out
        from simstudy.results import Results

        carry_out(study, folder, jobs=jobs, dask=dask, shard=part, redo=methods, isolate=isolate)
    return Results(folder)


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and (type(jobs) is not int or not 1 <= jobs <= _MOST_JOBS):
        raise InputError(f"--jobs {jobs!r}: give a whole number from 1 to {_MOST_JOBS}, or leave it out for all cores.")


def _named_methods(study: Study, names: Iterable[str]) -> set[str]:
    """A method's name stands for all of its variants."""
    found = set()
    for name in names:
        matches = {each.name for each in study.methods if each.name == name or each.name.startswith(f"{name}[")}
        if not matches:
            raise InputError(f"--redo {name}: no such method; {suggest(name, (each.name for each in study.methods))}")
        found |= matches
    return found
