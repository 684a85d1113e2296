"""Lends settings and options to a function, so that no call can change what the next one gets."""

import sys
from types import ModuleType
from typing import Any

import numpy as np

from simstudy.usercode.global_streams import copied

_WORTH_SHARING = 1 << 17
"""Bytes. A smaller array is copied in a few microseconds."""
_SECONDS_A_BYTE = 2e-10


def _parts(keywords: dict[str, Any]) -> list[Any]:
    """Every value within them, in containers and in objects' attributes."""
    found: dict[int, Any] = {}
    waiting: list[Any] = [keywords]
    while waiting:
        if id(value := waiting.pop()) in found:
            continue
        found[id(value)] = value
        if isinstance(value, dict | list | tuple):
            waiting += value.values() if isinstance(value, dict) else value
        elif not (callable(value) or isinstance(value, ModuleType) or type(value).__module__.startswith("pandas")):
            waiting += getattr(value, "__dict__", {}).values()
    return list(found.values())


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
    def __init__(self, keywords: dict[str, Any], *, unchanging: bool) -> None:
        self._keywords, self._unchanging = keywords, unchanging
        parts = [] if unchanging else _parts(keywords)
        self._arrays = list(filter(_is_large_array, parts))
        self._frames = list(filter(_copies_on_write, parts))
        self._last_copies: list[np.ndarray] = []
        self.copy_seconds = sum(array.nbytes for array in self._arrays) * _SECONDS_A_BYTE
        """About what sharing would save in each call."""

    def lend(self, *, shared: bool) -> dict[str, Any]:
        """A copy, or with `shared` one whose large arrays are read-only views."""
        if self._unchanging:
            return self._keywords
        self._last_copies = []
        memo = {id(frame): frame.copy(deep=False) for frame in self._frames}
        if shared:
            return copied(self._keywords, memo | {id(array): _read_only(array) for array in self._arrays})
        own = copied(self._keywords, memo)
        self._last_copies = [memo.get(id(array), array) for array in self._arrays]
        return own

    def left_alone(self) -> bool:
        """Whether the last copies are still as they were lent. Compiled code may write even to a read-only array."""
        return all(old.tobytes() == new.tobytes() for old, new in zip(self._arrays, self._last_copies, strict=True))
