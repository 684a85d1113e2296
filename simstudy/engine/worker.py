"""A worker process, as its parent sees it. Whatever happens to one leaves the others at work."""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any

import psutil

from simstudy.engine.halts import LOOK_SECONDS, Ending, Halt, Lookout
from simstudy.engine.tasks import Task
from simstudy.engine.worker_context import Parcel
from simstudy.engine.worker_loop import DUMP, MARKER, receive, send
from simstudy.usercode.whereabouts import Marker

# A new interpreter on every system: a fork of this one would inherit its threads' locks.
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[3:]; from simstudy.engine.worker_loop import serve; serve(*sys.argv[1:3])"
)
_PARTING_SECONDS = 3


class Worker:
    """Use it from one thread, and keep that thread alive: on Linux a process ends with the thread that started it."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="simstudy-", ignore_cleanup_errors=True)
        self._folder = Path(self._scratch.name)
        self.marker = Marker(self._folder / MARKER)
        self._tell = tell
        self._process: subprocess.Popen[bytes] | None = None
        self._parcel: Parcel | None = None
        self._replies: SimpleQueue[bytes] = SimpleQueue()
        self.dismissed = threading.Event()
        """Any thread may set this, to end the task in hand."""

    def perform(self, parcel: Parcel, task: Task) -> tuple[Any, float]:
        """Return the task's result, or else a Halt, and the seconds that it took."""
        began = time.perf_counter()
        messages: list[object] = [task]
        if self._process is None or self._process.poll() is not None or parcel != self._parcel:
            self._start()
            self._parcel, messages = parcel, [(parcel, sys.argv), task]
        process, lookout = self._process, Lookout(self.marker, self._tell)
        assert process and process.stdin
        self.marker.leave()
        with suppress(OSError):  # it has died, which is seen below
            for message in messages:
                send(process.stdin, pickle.dumps(message))
        while True:
            with suppress(Empty):
                answer, error = pickle.loads(self._replies.get(timeout=LOOK_SECONDS))
                if error is not None:
                    raise error
                return answer
            if (code := process.poll()) is not None:
                halt = Halt.of_exit(code, self.marker.read(), self._dump())
            elif (overdue := lookout.overdue()) or self.dismissed.is_set():
                halt = Halt(Ending.OVERRAN, overdue)
            else:
                continue
            self._stop()
            return halt, time.perf_counter() - began

    def close(self) -> None:
        if self._process:  # it is idle, and ends by itself, so that the user's files are flushed
            with suppress(OSError, subprocess.TimeoutExpired):
                self._process.stdin.close()  # type: ignore[union-attr]
                self._process.wait(_PARTING_SECONDS)
        self._stop()
        self.marker.close()
        self._scratch.cleanup()

    def _start(self) -> None:
        self._stop()
        (self._folder / DUMP).write_bytes(b"")
        options = ["-" + "O" * sys.flags.optimize] if sys.flags.optimize else []
        command = [sys.executable, *options, "-c", _PROGRAM, str(os.getpid()), str(self._folder), *map(str, sys.path)]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._replies = SimpleQueue()
        threading.Thread(target=_listen, args=(self._process.stdout, self._replies), daemon=True).start()

    def _dump(self) -> str:
        return (self._folder / DUMP).read_text(encoding="utf-8", errors="replace")

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        children = []
        if process.poll() is None:
            with suppress(psutil.Error):
                children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        for child in children:  # such as a program that the user's function is waiting for
            with suppress(psutil.Error):
                child.kill()
        process.wait()
        with suppress(OSError):
            process.stdin.close()  # type: ignore[union-attr]
        self.marker.leave()


def _listen(pipe: IO[bytes], replies: SimpleQueue[bytes]) -> None:
    """In a thread, since Windows cannot wait on a pipe for a limited time."""
    with pipe:
        while (message := receive(pipe)) is not None:
            replies.put(message)
