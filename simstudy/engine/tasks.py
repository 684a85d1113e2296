"""Sources of tasks for the workers."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

from simstudy.engine.block_size import Pace
from simstudy.engine.blocks import LONGEST_TASK, Block, Outcome, compute_for_storing
from simstudy.engine.halts import Halt
from simstudy.model.study import Context

_TASK_ROWS = 3 << 16
_LONG_CALL_SECONDS = 0.005
_PARTS_OF_A_BATCH = 32
_MOST_HALTED_CHORES = 5


class Task(NamedTuple):
    function: Callable[[Context, Any], Any]
    argument: Any


class Feed(Protocol):
    left: int
    """Units of work that are not done yet."""

    def take(self, seconds: float) -> Task | None:
        """Return a task of about that length, or None if everything has been handed out."""

    def accept(self, task: Task, result: Any) -> int:
        """Take in a task's result, and return how many units it did."""

    def isolate(self, task: Task, halt: Halt, *, certain: bool) -> None:
        """Take back a task that the user's code halted. If that is `certain` to happen again, avoid the call."""

    def releases_interpreter(self) -> bool:
        """Return whether the work is in calls long enough for threads to share."""


def units(blocks: Iterable[Block]) -> int:
    return sum(len(block.span) * len(block.methods) for block in blocks)


class BlockFeed:
    """Cuts the work into blocks, and packs small ones together."""

    def __init__(
        self,
        work: Sequence[Block],
        pace: Pace | None,
        receive: Callable[[list[Block], Outcome], None],
        function: Callable[[Context, Sequence[Block]], Outcome] = compute_for_storing,
    ) -> None:
        """With no `pace`, each block is a task as it is."""
        self.left = units(work)
        self._queue = deque(work)
        self._suspects: deque[Block] = deque()
        self._function, self._pace = function, pace
        self._receive = receive
        self._seconds_a_call = 0.0

    def take(self, seconds: float) -> Task | None:
        if self._suspects:
            return Task(self._function, [self._suspects.popleft()])
        if self._pace is None:
            return Task(self._function, [self._queue.popleft()]) if self._queue else None
        blocks = []
        rows, length = float(_TASK_ROWS), seconds
        while self._queue and seconds > 0 and rows > 0:
            rest = self._queue.popleft()
            size = self._pace.size(rest, length)
            blocks.append(block := rest._replace(span=rest.span[:size]))
            if rest.span[size:]:
                self._queue.appendleft(rest._replace(span=rest.span[size:]))
            cost = self._pace.cost(block)
            # A block that outgrows what has been timed ends the task, so that the next can be sized from it.
            if self._pace.forced or cost is None or len(block.span) > 2 * cost.replications:
                break
            seconds -= cost.seconds * len(block.span)
            rows -= cost.rows * len(block.span)
        return Task(self._function, blocks) if blocks else None

    def accept(self, task: Task, result: Outcome) -> int:
        done = task.argument[: len(result.timings)]
        for block, timing in zip(done, result.timings, strict=True):
            if self._pace:
                self._pace.note(block, timing)
        for block in reversed(task.argument[len(done) :]):
            self._put_back(block)
        self._seconds_a_call = sum(timing.seconds for timing in result.timings) / sum(len(b.methods) for b in done)
        self.left -= units(done)
        self._receive(done, result)
        return units(done)

    def isolate(self, task: Task, halt: Halt, *, certain: bool) -> None:
        """The replications that it was on become tasks of their own."""
        assert halt.sighting
        site, span = halt.sighting.site, halt.sighting.span
        for block in reversed(task.argument):
            if not (block.cell.id == site.cell and span.start in block.span and any(map(site.bears_on, block.methods))):
                self._put_back(block)
                continue
            for rest in range(span.stop, block.span.stop), range(block.span.start, span.start):
                if rest:
                    self._put_back(block._replace(span=rest))
            step = -(-len(span) // _PARTS_OF_A_BATCH)
            halts = (*block.halts, halt) if certain and len(span) == 1 else block.halts
            parts = (range(start, min(start + step, span.stop)) for start in span[::step])
            self._suspects += (block._replace(span=part, halts=halts) for part in parts)

    def releases_interpreter(self) -> bool:
        return self._seconds_a_call > _LONG_CALL_SECONDS

    def _put_back(self, block: Block) -> None:
        following = self._queue[0] if self._queue else None
        if following and following[:2] == block[:2] and following.span.start == block.span.stop:
            block = block._replace(span=range(block.span.start, self._queue.popleft().span.stop))
        self._queue.appendleft(block)


class ChoreFeed:
    """Calls `function(context, item)` on each item, for small jobs such as a cell's bounds.

    An item that needs a data set on which the user's generator never returns is missing from the `results`.
    """

    def __init__(self, function: Callable[[Context, Any], Any], items: Sequence[Any]) -> None:
        self.left = len(items)
        self.results: list[tuple[Any, Any]] = []
        self._function = function
        self._queue = deque(items)
        self._seconds_each = float("inf")
        self._suspects: deque[Any] = deque()
        self._halted = 0

    def take(self, seconds: float) -> Task | None:
        if self._suspects:
            return Task(_do_chores, (self._function, [self._suspects.popleft()]))
        size = min(len(self._queue), max(1, int(seconds / self._seconds_each)))
        return Task(_do_chores, (self._function, [self._queue.popleft() for _ in range(size)])) if size else None

    def accept(self, task: Task, result: tuple[list[Any], float]) -> int:
        (_, items), (answers, seconds) = task.argument, result
        self.results += zip(items, answers, strict=False)
        self._queue.extendleft(reversed(items[len(answers) :]))
        self._seconds_each = max(seconds, 1e-6) / len(answers)
        self.left -= len(answers)
        return len(answers)

    def isolate(self, task: Task, halt: Halt, *, certain: bool) -> None:
        items = task.argument[1]
        if len(items) > 1 or not certain:
            self._suspects += items
            return
        self.left -= 1
        self._halted += 1
        if self._halted >= _MOST_HALTED_CHORES and not self.results:  # each costs seconds, and the run will soon stop
            self.left -= len(self._queue)
            self._queue.clear()

    def releases_interpreter(self) -> bool:
        return _LONG_CALL_SECONDS < self._seconds_each < float("inf")


def _do_chores(context: Context, chores: tuple[Callable[[Context, Any], Any], list[Any]]) -> tuple[list[Any], float]:
    function, items = chores
    began = time.perf_counter()
    answers = []
    for item in items:
        answers.append(function(context, item))
        if time.perf_counter() - began > LONGEST_TASK:
            break
    return answers, time.perf_counter() - began
