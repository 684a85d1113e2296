"""Chooses whether the user's code may run in this process."""

from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from simstudy.engine.block_size import runs_users_code
from simstudy.engine.scheduler import Workers
from simstudy.errors import WorkError
from simstudy.messages import say
from simstudy.model.study import Study
from simstudy.usercode.whereabouts import Marker

_TRAIL = ".in-flight"


def workers_for(
    study: Study, *, jobs: int | None, dask: Any = None, isolate: bool = False, folder: Path | None = None
) -> Workers:
    """With `isolate`, a time limit, or a folder whose last run died in that code, it runs in worker processes only."""
    trail = folder / _TRAIL if folder else None
    workers = Workers(study.context, jobs=jobs, dask=dask, users_code=runs_users_code(study), trail=trail)
    died = trail is not None and _last_run_died(trail)
    if isolate or died or has_time_limit(study):
        try:
            workers.isolate()
        except WorkError as error:
            if has_time_limit(study):
                raise WorkError(f"a time_limit needs a worker process, but {error}") from error
            say(f"warning: a crash in your code would end this process, since {error}")
    return workers


def has_time_limit(study: Study) -> bool:
    return runs_users_code(study) and any(map(study.context.time_limit_of, study.methods))


def _last_run_died(trail: Path) -> bool:
    call = None
    if trail.exists():
        with suppress(OSError):
            with closing(Marker(trail)) as marker:
                call = marker.read()
            trail.unlink()
    if call:
        say(f"The last run ended with {call.site.who} {call.place}, so this one keeps your code in worker processes.")
    return call is not None
