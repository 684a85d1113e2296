"""Lends settings and options to a function, so that no call can change what the next one gets."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from simstudy.usercode.global_streams import copied

_WORTH_SHARING = 1 << 17
"""Bytes. A smaller array is copied in a few microseconds."""


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _leaves(item)
    else:
        yield value


def _is_large_array(value: Any) -> bool:
    return type(value) is np.ndarray and value.nbytes >= _WORTH_SHARING and not value.dtype.hasobject


def _copies_on_write(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    if pandas is None or type(value) not in (pandas.DataFrame, pandas.Series):
        return False
    return int(pandas.__version__.partition(".")[0]) >= 3


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


class Arguments:
    """Each call gets a copy. Large arrays are shared read-only, once a call has left its copies as they were."""

    def __init__(self, keywords: dict[str, Any], *, unchanging: bool) -> None:
        self._keywords, self._unchanging = keywords, unchanging
        leaves = [] if unchanging else list(_leaves(keywords))
        self._arrays = list(filter(_is_large_array, leaves))
        self._frames = list(filter(_copies_on_write, leaves))
        self._last_copies: list[np.ndarray] = []
        self.shared = False

    def lend(self) -> dict[str, Any]:
        if self._unchanging:
            return self._keywords
        if self._last_copies:
            pairs = zip(self._arrays, self._last_copies, strict=True)
            self.shared = all(np.array_equal(old, new) or old.tobytes() == new.tobytes() for old, new in pairs)
            self._last_copies = []
            if not self.shared:
                self._arrays = []
        memo = {id(frame): frame.copy(deep=False) for frame in self._frames}
        if self.shared:
            return copied(self._keywords, memo | {id(array): _read_only(array) for array in self._arrays})
        own = copied(self._keywords, memo)
        self._last_copies = [memo[id(array)] for array in self._arrays]
        return own

    def stop_sharing(self) -> None:
        """For a call that raised, perhaps because it could not write."""
        self.shared = False
