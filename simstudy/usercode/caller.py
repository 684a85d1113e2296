"""Calls one of the user's functions for a block's replications, so that no call depends on its neighbours.

The global random streams, the warning filters and standard output belong to the whole process, so one thread at a time
does this.
"""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from simstudy.errors import WorkError
from simstudy.messages import quietly
from simstudy.numerics.streams import Streams
from simstudy.usercode import global_streams, prints
from simstudy.usercode.arguments import Arguments
from simstudy.usercode.calls import Call
from simstudy.usercode.failures import describe, lacked_memory
from simstudy.usercode.warning_log import WarningLog
from simstudy.usercode.whereabouts import Marker, Site, marker

WARM_UP = 10.0
"""Seconds beyond its time limit that a function's first call in a process may take, to import and to compile."""
NO_MEMORY = "Nothing is stored for it. The same command resumes: give it more memory, or fewer --jobs."

Invoke = Callable[[dict[str, Any]], Any]
"""Makes the call with these keywords. It may be asked twice, so it makes its own `rng` and copy of the data."""

_lock = threading.RLock()


@dataclass
class _History:
    calls: int = 0
    seconds: float = 0.0


_histories: dict[tuple[str, str], _History] = defaultdict(_History)


@contextmanager
def calling(call: Call, site: Site, streams: Streams, log: WarningLog | None = None) -> Iterator["Caller"]:
    """Without a `log`, warnings are shown as Python shows them."""
    watched = marker.get()
    with ExitStack() as stack:
        for manager in _lock, global_streams.borrowed(), prints.to_standard_error(), quietly(), np.errstate():
            stack.enter_context(manager)
        if log:
            stack.enter_context(log.listening())
        # A function may call `fit` with others of the user's, and these are part of its own call.
        stack.callback(marker.reset, marker.set(None))
        if watched:
            watched.arrive(site)
        yield Caller(call, site, streams, log, watched)
    if watched:  # not after Ctrl-C, whose message names the call
        watched.leave()


class Caller:
    def __init__(
        self, call: Call, site: Site, streams: Streams, log: WarningLog | None, watched: Marker | None
    ) -> None:
        self._site, self._streams, self._log, self._marker = site, streams, log, watched
        self._limit = call.time_limit
        self._globals = global_streams.GlobalStreams(streams)
        self._arguments = Arguments(call.keywords, unchanging=call.unchanging)
        self._history = _histories[site.who, call.version]
        self._seconds = 0.0

    def one(self, position: int, invoke: Invoke, count: int = 1) -> tuple[Any, BaseException | None]:
        """Return the answer for a replication, or else the exception. With a `count` of 0, it is for the whole cell."""
        while True:
            cold, keyed = not self._history.calls, self._globals.prepare(position)
            answer, error = self._attempt(position, count, invoke, patient=cold)
            unkeyed = self._globals.touched() and not keyed
            if error is not None and lacked_memory(error):
                first = self._streams.start + position
                place = self._site.place(range(first, first + count))
                raise WorkError(f"{self._site.who} ran out of memory {place} ({describe(error)}). {NO_MEMORY}")
            if error is not None and self._arguments.shared:
                self._arguments.stop_sharing()
            # Importing and compiling take time and may warn, but only in whichever replication a process meets first.
            elif not unkeyed and not (cold and self._remarkable()):
                return answer, error
            self._globals.always_keyed = True

    def all_at_once(self, invoke: Invoke) -> Any:
        """Return the answer for the whole block. None if anything happened that must be traced to its data set."""
        self._globals.prepare(0)
        answer, error = self._attempt(0, self._streams.count, invoke, patient=True)
        return None if error is not None or self._globals.touched() or self._remarkable() else answer

    def _remarkable(self) -> bool:
        return bool(self._log and self._log.texts) or 0 < self._limit < self._seconds

    def _attempt(self, position: int, count: int, invoke: Invoke, patient: bool) -> tuple[Any, BaseException | None]:
        history = self._history
        if self._log:
            self._log.clear()
        if self._marker:
            limit = self._limit + WARM_UP if patient and self._limit else self._limit
            self._marker.begin(self._streams.start + position, count, limit, history.seconds / (history.calls or 1))
        began = perf_counter()
        try:
            return invoke(self._arguments.lend()), None
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # sys.exit included
            return None, error
        finally:
            self._seconds = perf_counter() - began
            history.calls += 1
            history.seconds += self._seconds
