"""Calls one of the user's functions for a block's replications, so that no call depends on its neighbours.

The global random streams, the warning filters and standard output belong to the whole process, so one thread at a time
does this.
"""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np

from simstudy.errors import WorkError
from simstudy.messages import quietly
from simstudy.numerics.streams import Streams
from simstudy.usercode import global_streams, prints
from simstudy.usercode.arguments import Arguments
from simstudy.usercode.calls import Call
from simstudy.usercode.checksums import checksum
from simstudy.usercode.failures import describe, lacked_memory
from simstudy.usercode.warning_log import WarningLog
from simstudy.usercode.whereabouts import Marker, Site, in_a_call, marker

WARM_UP = 10.0
"""Seconds beyond its time limit that a function's first call in a process may take, to import and to compile."""
NO_MEMORY = "Nothing is stored for it. The same command resumes: give it more memory, or fewer --jobs."

Invoke = Callable[[dict[str, Any]], Any]
"""Makes the call with these keywords. It may be asked twice, so it makes its own `rng` and copy of the data."""

_WORTH_A_TRIAL = 100
"""A call that lasts as long as so many copies of its arguments gains nothing from sharing them."""

_lock = threading.RLock()


@dataclass
class _History:
    calls: int = 0
    seconds: float = 0.0
    shares: dict[str, bool] = field(default_factory=dict)
    """By cell, once it has been tried: whether the function may be lent large arrays read-only."""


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
        stack.callback(in_a_call.reset, in_a_call.set(True))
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
        shares = self._history.shares.get(self._site.cell)
        answer, error = self._keyed(position, count, invoke, shared=bool(shares))
        if shares and error is not None:  # perhaps because it could not write
            self._globals.always_keyed = True
            return self._keyed(position, count, invoke, shared=False)
        if shares is None and count and error is None and self._seconds < _WORTH_A_TRIAL * self._arguments.copy_seconds:
            self._history.shares[self._site.cell] = self._may_share(position, invoke, answer)
        return answer, error

    def _may_share(self, position: int, invoke: Invoke, expected: Any) -> bool:
        """The answers are compared, since a function may catch a library's refusal of a read-only array."""
        if not self._arguments.left_alone():
            return False
        heard = self._heard()
        self._globals.always_keyed = True
        answer, error = self._keyed(position, 1, invoke, shared=True)
        same = error is None and self._heard() == heard
        if self._log:
            self._log.texts = heard
        with suppress(Exception):  # an answer may hold any object
            return same and checksum(answer) == checksum(expected)
        return False

    def _keyed(self, position: int, count: int, invoke: Invoke, *, shared: bool) -> tuple[Any, BaseException | None]:
        """Call again if the first attempt depended on what went before it."""
        while True:
            cold, keyed = not self._history.calls, self._globals.prepare(position)
            answer, error = self._attempt(position, count, invoke, patient=cold, shared=shared)
            unkeyed = self._globals.touched() and not keyed
            if error is not None and lacked_memory(error):
                first = self._streams.start + position
                place = self._site.place(range(first, first + count))
                raise WorkError(f"{self._site.who} ran out of memory {place} ({describe(error)}). {NO_MEMORY}")
            # Importing and compiling take time and may warn, but only in whichever replication a process meets first.
            if not unkeyed and not (cold and self._remarkable()):
                return answer, error
            self._globals.always_keyed = True

    def all_at_once(self, invoke: Invoke) -> Any:
        """Return the answer for the whole block. None if anything happened that must be traced to its data set."""
        self._globals.prepare(0)
        answer, error = self._attempt(0, self._streams.count, invoke, patient=True, shared=False)
        return None if error is not None or self._globals.touched() or self._remarkable() else answer

    def _heard(self) -> list[str]:
        return self._log.texts if self._log else []

    def _remarkable(self) -> bool:
        return bool(self._heard()) or 0 < self._limit < self._seconds

    def _attempt(
        self, position: int, count: int, invoke: Invoke, *, patient: bool, shared: bool
    ) -> tuple[Any, BaseException | None]:
        history = self._history
        if self._log:
            self._log.clear()
        if self._marker:
            limit = self._limit + WARM_UP if patient and self._limit else self._limit
            self._marker.begin(self._streams.start + position, count, limit, history.seconds / (history.calls or 1))
        began = perf_counter()
        try:
            return invoke(self._arguments.lend(shared=shared)), None
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # sys.exit included
            return None, error
        finally:
            self._seconds = perf_counter() - began
            history.calls += 1
            history.seconds += self._seconds
