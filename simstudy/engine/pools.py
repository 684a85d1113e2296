"""The places on this machine where tasks can run."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Protocol

from simstudy.engine.halts import Lookout
from simstudy.engine.tasks import Task
from simstudy.engine.worker import Worker
from simstudy.engine.worker_context import pack, perform
from simstudy.model.study import Context
from simstudy.usercode.whereabouts import Marker, Sighting, marker

_INLINE_LOOK_SECONDS = 0.5


class Pool(Protocol):
    def slots(self) -> int:
        """Return how many tasks run at once."""

    def submit(self, task: Task) -> Future: ...

    def in_flight(self) -> list[Sighting]:
        """Return the calls of the user's code that are known to be under way."""

    def close(self) -> None: ...


class Inline:
    """The caller's own thread."""

    def __init__(self, context: Context) -> None:
        self._context = context

    def slots(self) -> int:
        return 1

    def submit(self, task: Task) -> Future:
        future: Future = Future()
        future.set_result(perform(self._context, task))
        return future

    def in_flight(self) -> list[Sighting]:
        return []

    def close(self) -> None:
        """There is nothing to release."""


class WatchedInline(Inline):
    """The same, for the user's code. Should that take this process down, the `trail` file is left to say where."""

    def __init__(self, context: Context, tell: Callable[[str], None], trail: Path | None) -> None:
        super().__init__(context)
        self._tell, self._trail = tell, trail
        self._marker: Marker | None = None
        self._closed = threading.Event()
        self._lookout = threading.Thread(target=self._look, daemon=True)

    def submit(self, task: Task) -> Future:
        if self._marker is None:
            try:
                self._marker = Marker(self._trail)
            except OSError:  # not every file system can map a file
                self._marker = Marker()
            self._lookout.start()
        self._marker.leave()
        token = marker.set(self._marker)
        try:
            return super().submit(task)
        finally:
            marker.reset(token)

    def in_flight(self) -> list[Sighting]:
        return [call] if self._marker and (call := self._marker.read()) else []

    def close(self) -> None:
        self._closed.set()
        if self._marker:
            self._lookout.join()
            self._marker.close()
            self._marker = None
        if self._trail:
            with suppress(OSError):
                self._trail.unlink()

    def _look(self) -> None:
        assert self._marker
        lookout = Lookout(self._marker, self._tell)
        while not self._closed.wait(_INLINE_LOOK_SECONDS):
            lookout.overdue()


class Threads:
    """Free to start, but only kernels and Parquet run side by side."""

    def __init__(self, context: Context, jobs: int) -> None:
        self._context, self._jobs = context, jobs
        self._executor = ThreadPoolExecutor(jobs)

    def slots(self) -> int:
        return self._jobs

    def submit(self, task: Task) -> Future:
        return self._executor.submit(perform, self._context, task)

    def in_flight(self) -> list[Sighting]:
        return []

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)


class Processes:
    """Worker processes, each with a thread here that feeds and watches it. Each takes a second or two to start."""

    def __init__(self, context: Context, tell: Callable[[str], None]) -> None:
        self._parcel, self._tell = pack(context, shared_disk=True), tell
        self._waiting: SimpleQueue[tuple[Future, Task] | None] = SimpleQueue()
        self._threads: dict[Worker, threading.Thread] = {}

    def widen(self, jobs: int) -> None:
        while len(self._threads) < jobs:
            worker = Worker(self._tell)
            thread = threading.Thread(target=self._feed, args=(worker,), daemon=True)
            thread.start()
            self._threads[worker] = thread

    def slots(self) -> int:
        return len(self._threads)

    def submit(self, task: Task) -> Future:
        future: Future = Future()
        self._waiting.put((future, task))
        return future

    def in_flight(self) -> list[Sighting]:
        return list(filter(None, (worker.marker.read() for worker in self._threads)))

    def close(self) -> None:
        threads, self._threads = self._threads, {}
        for worker in threads:
            worker.dismissed.set()
        for _ in threads:
            self._waiting.put(None)
        for thread in threads.values():
            thread.join()

    def _feed(self, worker: Worker) -> None:
        while (job := self._waiting.get()) and not worker.dismissed.is_set():
            future, task = job
            try:
                future.set_result(worker.perform(self._parcel, task))
            except BaseException as error:
                future.set_exception(error)
        worker.close()
