"""Shares the reading of a large folder between cores, with no effect on what is found."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

MOST_THREADS = 4
"""More would only wait for the interpreter."""

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_order(function: Callable[[Item], Result], items: Iterable[Item], helpers: int) -> Iterator[Result]:
    """Like `map`, in so many threads beside this one. Only a few items are in hand at once, so memory stays bounded."""
    if not helpers:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(helpers)
    coming: deque[Future[Result]] = deque()
    try:
        for item in items:
            coming.append(pool.submit(copy_context().run, function, item))  # the context holds NumPy's errstate
            if len(coming) > helpers + 1:
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
