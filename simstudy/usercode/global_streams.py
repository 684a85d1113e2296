"""NumPy's and Python's global random streams, keyed for each replication of a function that draws from them."""

import copy
import random
from collections.abc import Iterator
from contextlib import contextmanager
from pkgutil import resolve_name
from typing import Any

import numpy as np

from simstudy.numerics.streams import Streams

HOMES = {id(resolve_name(name)): name for name in ("numpy.random.mtrand:_rand", "random:_inst")}
"""The two streams, by identity. A frozen SciPy distribution holds the first, and `random.gauss` the second."""
_THEMSELVES = {identity: resolve_name(name) for identity, name in HOMES.items()}


def copied(value: Any, memo: dict[int, Any] | None = None) -> Any:
    """A deep copy that still draws from the global streams. A copy of a stream would give the same numbers again."""
    memo = {} if memo is None else memo
    memo |= _THEMSELVES
    return copy.deepcopy(value, memo)


def states() -> tuple[Any, Any]:
    return np.random.get_state(legacy=False), random.getstate()


@contextmanager
def borrowed() -> Iterator[None]:
    numpy_state, python_state = states()
    try:
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)


class GlobalStreams:
    """Seeding takes longer than many a call, so after a block's first call the streams are only watched.

    One number is drawn from each after every call. If it is not the one expected, the function touched the streams.
    """

    def __init__(self, streams: Streams) -> None:
        self._key, self._start = int(streams.child("global").key, 16), streams.start
        self._seed(0)
        count = streams.count
        self._expected = zip(np.random.random(count).tolist(), [random.random() for _ in range(count)], strict=True)
        self._first = True
        self.always_keyed = False

    def _seed(self, position: int) -> None:
        key = (self._key << 64 | self._start + position) << 1
        # Both are Mersenne Twisters that are seeded alike, so the last bit tells them apart.
        np.random.seed(np.frombuffer(key.to_bytes(28, "little"), "<u4"))
        random.seed(key | 1)

    def prepare(self, position: int) -> bool:
        """Return whether the streams are now those of this replication."""
        keyed, self._first = self._first or self.always_keyed, False
        if keyed:
            self._seed(position)
        return keyed

    def touched(self) -> bool:
        """Ask after each call. Once it is so, every later call is keyed."""
        self.always_keyed = self.always_keyed or (np.random.random(), random.random()) != next(self._expected)
        return self.always_keyed
