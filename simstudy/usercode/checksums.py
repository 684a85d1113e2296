"""A checksum of whatever a user's generator returned."""

import hashlib
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np


def leaves(value: Any) -> Iterator[Any]:
    """The arrays, numbers, texts and other objects that a data set is made of."""
    pandas = sys.modules.get("pandas")
    if _is_plain_array(value) or _is_scalar(value):
        yield value
    elif isinstance(value, Mapping | list | tuple | np.ndarray):
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from leaves(item)
    elif pandas and isinstance(value, pandas.DataFrame | pandas.Series):
        yield from leaves(value.to_numpy())
    elif hasattr(value, "__dict__") and not callable(value) and not type(value).__module__.startswith("scipy"):
        yield from leaves(vars(value))
    else:
        yield value


def _is_plain_array(value: Any) -> bool:
    return isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject


def _is_scalar(value: Any) -> bool:
    return value is None or isinstance(value, str | bytes | int | float)


def as_bytes(leaf: Any) -> bytes:
    if _is_plain_array(leaf):
        return leaf.tobytes()
    if _is_scalar(leaf):
        return repr(leaf).encode(errors="backslashreplace")
    from simstudy.usercode.fingerprints import fingerprint

    return fingerprint(leaf).encode()


def _content(value: Any) -> bytes:
    if _is_plain_array(value):  # most data sets are
        return value.tobytes()
    try:
        return b"".join(map(as_bytes, leaves(value)))
    except RecursionError:  # it refers to itself
        from simstudy.usercode.fingerprints import fingerprint

        return fingerprint(value).encode()


def checksum(value: Any) -> int:
    return int.from_bytes(hashlib.blake2b(_content(value), digest_size=8).digest())


def words(value: Any) -> set[int]:
    """The distinct eight-byte words of its content, which for arrays are their numbers."""
    content = _content(value)
    return set(np.frombuffer(content, np.uint64, len(content) // 8).tolist())
