"""What a worker process does: it takes tasks on its standard input, and answers on its standard output."""

import faulthandler
import gc
import os
import pickle
import sys
import traceback
from pathlib import Path
from typing import IO

from simstudy.engine.watchdog import follow

MARKER, DUMP = "marker", "dump"
_LENGTH_BYTES = 8
_OBJECTS_A_COLLECTION = 50_000
"""Importing numba makes many objects and no garbage, and looking through them slows a worker's start."""


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_LENGTH_BYTES))
    pipe.write(message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes | None:
    """None once the other end has gone."""
    length = int.from_bytes(pipe.read(_LENGTH_BYTES))
    message = pipe.read(length)
    return message if length and len(message) == length else None


def serve(parent: str, folder: str) -> None:
    follow(int(parent))
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    # The pipes move out of the way of the user's code, whose prints go to standard error.
    tasks, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    faulthandler.enable(os.open(Path(folder, DUMP), os.O_WRONLY), all_threads=False)

    from simstudy.engine.worker_context import perform_remotely
    from simstudy.usercode.whereabouts import Marker, marker

    marker.set(Marker(Path(folder, MARKER)))
    if (first := receive(tasks)) is None:
        return
    parcel, sys.argv = pickle.loads(first)
    while (task := receive(tasks)) is not None:
        try:
            reply = pickle.dumps((perform_remotely(parcel, pickle.loads(task)), None))
        except (Exception, KeyboardInterrupt) as error:
            reply = _failure(error)
        send(replies, reply)


def _failure(error: BaseException) -> bytes:
    account = "".join(traceback.format_exception(error))
    if not type(error).__module__.startswith("simstudy.errors"):
        error.add_note(f"In a worker process:\n{account}")
    try:
        pickle.loads(reply := pickle.dumps((None, error)))
    except Exception:  # not every exception can be rebuilt from its arguments
        return pickle.dumps((None, RuntimeError(account)))
    return reply
