"""A Dask cluster as a pool. It uses Dask's own futures, which survive the death of a worker."""

import pickle
import sys
import threading
import time
from concurrent.futures import CancelledError, Future
from typing import Any

import cloudpickle

from simstudy.engine.tasks import Task
from simstudy.engine.worker import Worker
from simstudy.engine.worker_context import pack, perform_remotely
from simstudy.errors import InputError, WorkError
from simstudy.messages import printable, say
from simstudy.model.study import Context
from simstudy.usercode.whereabouts import Sighting

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2

_of_this_thread = threading.local()


class Cluster:
    def __init__(self, context: Context, scheduler: Any, *, users_code: bool) -> None:
        """`scheduler` is an address, or a `distributed.Client`, which is left open."""
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--dask needs the packages of simstudy's `dask` extra: install dask[distributed]."
            ) from None
        self._parcel = pack(context, shared_disk=False)
        self._perform = _perform_apart if users_code else _perform
        self._borrowed = isinstance(scheduler, Client)
        if not self._borrowed and not (isinstance(scheduler, str) and scheduler.strip()):
            raise InputError(f"--dask {scheduler!r}: give a scheduler's address, such as tcp://HOST:8786.")
        try:
            self._client = (
                scheduler if self._borrowed else Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"--dask {scheduler}: no scheduler answers there ({error}); give its address, such as tcp://HOST:8786."
            ) from error
        self._executor = self._client.get_executor(pure=False)
        self._threads = 1
        self._counted = -float("inf")

    def slots(self) -> int:
        """Workers come and go, so count them again now and then."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._require_scheduler()
            try:
                threads = sum(self._client.nthreads().values())
            except OSError as error:
                raise self.failure(error) from error
            if self._threads and not threads:
                say("The Dask cluster has no workers; waiting for some.")
            self._threads, self._counted = threads, time.monotonic()
        return max(1, self._threads)

    def submit(self, task: Task) -> Future:
        self._require_scheduler()
        # As bytes, because Dask looks inside arguments for tasks of its own, and unpickles them on the scheduler.
        return self._executor.submit(self._perform, cloudpickle.dumps((self._parcel, task)))

    def in_flight(self) -> list[Sighting]:
        return []

    def close(self) -> None:
        if not self._borrowed:
            self._client.close(timeout=_CONNECT_SECONDS)
        elif self._client.status == "running":
            self._executor.shutdown(wait=False)

    def failure(self, error: Exception) -> WorkError:
        from distributed import KilledWorker

        if isinstance(error, KilledWorker):
            cause = "a block keeps killing its Dask worker (too little memory?)"
        elif isinstance(error, CancelledError | OSError):
            cause = f"the Dask scheduler was lost, or cancelled the work ({error!r})"
        else:
            cause = f"a Dask worker failed with {error!r}; each needs simstudy and all that your code imports"
        return WorkError(f"{cause}. What was stored is safe, and the same command resumes.")

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise self.failure(ConnectionError(f"the client is {self._client.status}"))


def _perform(message: bytes) -> tuple[Any, float]:
    return perform_remotely(*pickle.loads(message))


def _perform_apart(message: bytes) -> tuple[Any, float]:
    """The user's code gets a process for each of Dask's threads, where it can crash or be stopped alone."""
    import distributed

    if not hasattr(_of_this_thread, "worker"):
        _of_this_thread.worker = Worker(lambda notice: distributed.print(printable(notice), file=sys.stderr))
    return _of_this_thread.worker.perform(*pickle.loads(message))
