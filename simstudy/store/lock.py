"""Keeps two runs out of one folder.

The system's own lock ends with its process. Some clusters' file systems have none, and there the lock is a marker
file, which is removed only when its holder is known to be gone.
"""

import errno
import json
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from simstudy.errors import InputError, WorkError
from simstudy.store.layout import HOLDER, LOCK
from simstudy.system import delete, on_windows

_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP}
_TAKEOVER_SECONDS = 0.25
"""Time for a second attempt, since the first may only clear a dead marker away."""


def _has_system_locks(folder: Path) -> bool:
    if on_windows():
        return True
    import fcntl

    with (folder / HOLDER).open("a+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True


def _this_process() -> dict[str, Any]:
    job, restarts = os.environ.get("SLURM_JOB_ID"), os.environ.get("SLURM_RESTART_COUNT", "")
    return {
        "process": os.getpid(),
        "host": socket.gethostname(),
        "since": f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}",
        "job": job,
        "cluster": os.environ.get("SLURM_CLUSTER_NAME"),
        "restarts": int(restarts) if restarts.isdecimal() else 0,
    }


def _holder(folder: Path) -> dict[str, Any]:
    """What is known of it. A marker starts with a process and a host, and overrules a note about any other."""
    noted: dict[str, Any] = {}
    with suppress(OSError, ValueError, TypeError):
        noted = dict(json.loads((folder / HOLDER).read_bytes()))
    with suppress(OSError, ValueError):
        process, host = (folder / LOCK).read_text(encoding="utf-8").split()[:2]
        if int(process) != noted.get("process"):
            return {"process": int(process), "host": host}
    return noted


def _is_our_earlier_self(holder: dict[str, Any]) -> bool:
    """Slurm ends a job before it starts it again, perhaps on another node."""
    now = _this_process()
    same_job = now["job"] and all(holder.get(key) == now[key] for key in ("job", "cluster"))
    return bool(same_job) and holder.get("restarts") in range(now["restarts"])


def _marks_nobody(folder: Path) -> bool:
    """A run under the system's own lock leaves an empty file. A marker is empty only for an instant."""
    with suppress(OSError):
        if not (folder / LOCK).stat().st_size:
            time.sleep(_TAKEOVER_SECONDS)
            return not _holder(folder) and not (folder / LOCK).stat().st_size
    return False


def _refusal(folder: Path, by_marker: bool) -> InputError:
    holder = _holder(folder)
    words = {"process": "process {}", "host": " on {}", "job": ", Slurm job {}", "since": ", since {}"}
    who = "".join(text.format(holder[key]) for key, text in words.items() if holder.get(key)) or "its holder is unknown"
    if not by_marker:
        return InputError(f"{folder}: another run is writing here ({who}); wait for it, or choose another --out.")
    return InputError(
        f"{folder / LOCK}: another run has locked this folder ({who}), and this file system cannot tell whether it "
        "is still going. If it has ended, delete that file and run again; if not, wait for it or choose another --out."
    )


def _acquire(folder: Path) -> BaseFileLock:
    by_marker = not _has_system_locks(folder)
    if by_marker and (_is_our_earlier_self(_holder(folder)) or _marks_nobody(folder)):
        delete(folder / LOCK)
    # filelock itself takes over the marker of a process that has ended on this host.
    lock = SoftFileLock(folder / LOCK) if by_marker else FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=_TAKEOVER_SECONDS if by_marker else 0)
    except Timeout:
        raise _refusal(folder, by_marker) from None
    return lock


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = _acquire(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot hold results ({error.strerror}); choose another --out.") from error
    try:
        with suppress(OSError):
            (folder / HOLDER).write_text(json.dumps(_this_process()), encoding="utf-8")
        yield
    finally:
        with suppress(OSError, WorkError):
            delete(folder / HOLDER)
        lock.release()
