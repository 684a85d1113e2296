"""Keeps the workers fed, and calls in more of them only when the work will repay their start."""

import os
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Any

from simstudy.engine.blocks import Block, Outcome, compute
from simstudy.engine.cluster import Cluster
from simstudy.engine.halts import Ending, Halt
from simstudy.engine.pools import Inline, Pool, Processes, Threads, WatchedInline
from simstudy.engine.tasks import BlockFeed, Feed, Task
from simstudy.errors import InputError, WorkError
from simstudy.labels import some_of
from simstudy.messages import say
from simstudy.model.study import Context
from simstudy.system import usable_cores
from simstudy.usercode.caller import NO_MEMORY

_TASK_SECONDS = 1.0
_SHORTEST_TASK_SECONDS = 0.05
_SETTLED = 0.25
_WORTH_THREADS = 0.1
_WORTH_PROCESSES = 4.0
"""Seconds of work for one core."""
_BETTER_THAN_THREADS = 30.0
_MOST_THREADS = 4
_ATTEMPTS = 3
_MOST_NOTICES = 5


class Workers:
    def __init__(
        self,
        context: Context,
        *,
        jobs: int | None,
        dask: Any,
        users_code: bool,
        trail: Path | None = None,
    ) -> None:
        """A crash of the user's code in this process leaves its place in the file `trail`."""
        self._context, self._jobs, self._users_code, self._trail = context, jobs, users_code, trail
        self._pool: Pool = self._inline() if dask is None else Cluster(context, dask, users_code=users_code)
        self.most_at_once = 1
        self._spent = 0.0
        self._notices = 0
        self._deaths: Counter[Any] = Counter()
        self.expects_crash = False
        """Whether one is known from an earlier run, and so needs no second try."""
        # For tests, whose studies are too small to earn a pool.
        self._forced = {"threads": Threads, "processes": Processes}.get(os.environ.get("SIMSTUDY_POOL", ""))

    def isolate(self) -> None:
        """Keep the user's code out of this process from now on. Raises WorkError if it cannot be sent to another."""
        if isinstance(self._pool, WatchedInline):
            self._replace(Processes(self._context, self._tell), 1)

    @property
    def isolated(self) -> bool:
        return self._users_code and isinstance(self._pool, Processes)

    def close(self) -> None:
        self._pool.close()

    def drain(self, feed: Feed, tick: Callable[[int], None] = lambda units: None) -> None:
        """Do all of the feed's work. `tick` gets the units done, at least once a second while workers are busy."""
        try:
            self._drain(feed, tick)
        except KeyboardInterrupt:
            if calls := [f"\n  {each.site.who}, {each.place}" for each in self._pool.in_flight()]:
                say(f"In flight:{some_of(calls, _MOST_NOTICES * 4)}")
            raise

    def compute(self, block: Block) -> Outcome:
        """Return the rows of one block. If the user's code halts, they come in several pieces."""
        outcomes: list[Outcome] = []
        self.drain(BlockFeed([block], None, lambda _, outcome: outcomes.append(outcome), compute))
        return Outcome.joined(outcomes)

    def _drain(self, feed: Feed, tick: Callable[[int], None]) -> None:
        flying: dict[Future, Task] = {}
        orphans: list[Task] = []
        recent: deque[float] = deque(maxlen=2)
        timed, warm = 0.0, False
        while feed.left:
            # The lesser of two, since any one task may have had to compile.
            seconds_left = feed.left * min(recent, default=0.0)
            wanted = self._better_pool(feed, seconds_left, timed)
            if wanted and (not flying or isinstance(self._pool, wanted)):
                self._switch(wanted)
                continue
            slots = self._pool.slots()
            self.most_at_once = max(slots, self.most_at_once)
            # Tasks shorten toward the end, so that the workers finish together.
            share = seconds_left / (4 * slots) if slots > 1 else seconds_left
            length = min(_TASK_SECONDS, max(_SHORTEST_TASK_SECONDS, share))
            # One task waits behind each worker's, so that none idles while the parent writes.
            while not wanted and len(flying) < (2 * slots if slots > 1 or isinstance(self._pool, Cluster) else 1):
                if not (task := orphans.pop() if orphans else feed.take(length)):
                    break
                flying[self._pool.submit(task)] = task
            for future in wait(flying, timeout=1, return_when=FIRST_COMPLETED).done:
                (result, seconds), task = self._result(future), flying.pop(future)
                if isinstance(result, Halt):
                    orphans += self._recover(feed, task, result)
                    self._spent += seconds
                    continue
                done = feed.accept(task, result)
                self._deaths.pop(id(task), None)
                tick(done)
                self._spent += seconds * warm
                # The first task loads the kernels, so its time says little.
                if warm or (self._users_code and seconds > _WORTH_PROCESSES):
                    timed += seconds
                    recent.append(seconds / done)
                warm = True
                del future, result  # or its rows would stay in memory all through the next task
            tick(0)

    def _better_pool(self, feed: Feed, seconds_left: float, timed: float) -> type[Threads | Processes] | None:
        if isinstance(self._pool, Cluster) or (seconds_left <= _WORTH_THREADS and not self._forced):
            return None
        if self._cores() == 1 or (isinstance(self._pool, Processes) and self._pool.slots() > 1):
            return None
        if self._forced and isinstance(self._pool, Processes):
            return Processes
        if self._forced:
            return None if isinstance(self._pool, self._forced) else self._forced
        threads_serve = not self._users_code and feed.releases_interpreter()
        enough = _BETTER_THAN_THREADS if threads_serve and self._cores() <= _MOST_THREADS else _WORTH_PROCESSES
        # The first few blocks are small, and overstate what is left; a run to a precision understates it.
        if (timed > _SETTLED and seconds_left > enough) or (self._spent > 2 * enough and seconds_left > enough / 8):
            return Processes
        return Threads if threads_serve and isinstance(self._pool, Inline) else None

    def _cores(self) -> int:
        """Counted late, since a small study is over in less time than joblib takes to import."""
        self._jobs = self._jobs or usable_cores()
        return self._jobs

    def _inline(self) -> Inline:
        return WatchedInline(self._context, self._tell, self._trail) if self._users_code else Inline(self._context)

    def _switch(self, kind: type[Threads | Processes]) -> None:
        if kind is Threads:
            self._replace(Threads(self._context, min(self._cores(), _MOST_THREADS)))
        elif isinstance(self._pool, Processes):
            self._pool.widen(self._cores())
        else:
            try:
                self._replace(Processes(self._context, self._tell), self._cores())
            except WorkError as error:
                say(f"Going on with one core: {error}")
                self._replace(self._inline())
                self._jobs = 1

    def _replace(self, pool: Pool, processes: int = 0) -> None:
        self._pool.close()
        self._pool = pool
        if isinstance(pool, Processes):
            pool.widen(processes)

    def _tell(self, notice: str) -> None:
        self._notices += 1
        if self._notices <= _MOST_NOTICES:
            say(notice)

    def _result(self, future: Future) -> tuple[Any, float]:
        try:
            return future.result()
        except (InputError, WorkError):
            raise
        except Exception as error:
            if isinstance(self._pool, Cluster):
                raise self._pool.failure(error) from error
            raise

    def _recover(self, feed: Feed, task: Task, halt: Halt) -> list[Task]:
        """Return what must be sent again. A death may be chance, so a replication is blamed only for its second."""
        call = halt.sighting
        suspect = (call.site, call.span) if call else id(task)
        self._deaths[suspect] += 1
        if call is None:
            if self._deaths[suspect] >= _ATTEMPTS:
                raise WorkError(
                    f"a worker process died {_ATTEMPTS} times on the same work ({halt.cause}; too little memory?). "
                    "What was stored is safe, and the same command resumes; fewer --jobs may help."
                )
            self._tell(f"A worker process died ({halt.cause}); its blocks are being run again.")
            return [task]
        expected = self.expects_crash and halt.ending is Ending.CRASHED
        certain = expected or halt.ending is Ending.OVERRAN or self._deaths[suspect] > 1
        if not certain:
            self._tell(f"A worker process died ({halt.cause}) with {call.site.who} {call.place}; trying that again.")
        elif halt.ending is Ending.KILLED:
            problem = f"{call.site.who} was killed twice {call.place} ({halt.cause}), as when memory runs out"
            raise WorkError(f"{problem}. {NO_MEMORY}")
        elif not call.span:  # a whole cell's truth
            raise WorkError(f"{call.site.who} crashed {call.place} ({halt.cause})\n{halt.traceback}".rstrip())
        feed.isolate(task, halt, certain=certain)
        return []
