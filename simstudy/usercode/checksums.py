"""A checksum of whatever a user's generator returned."""

import hashlib
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np


def _pieces(value: Any) -> Iterator[bytes]:
    pandas = sys.modules.get("pandas")
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        yield value.tobytes()
    elif value is None or isinstance(value, str | bytes | int | float):
        yield repr(value).encode(errors="backslashreplace")
    elif isinstance(value, Mapping | list | tuple | np.ndarray):
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _pieces(item)
    elif pandas and isinstance(value, pandas.DataFrame | pandas.Series):
        yield from _pieces(value.to_numpy())
    elif hasattr(value, "__dict__") and not callable(value) and not type(value).__module__.startswith("scipy"):
        yield from _pieces(vars(value))
    else:
        from simstudy.usercode.fingerprints import fingerprint

        yield fingerprint(value).encode()


def _content(value: Any) -> bytes:
    try:
        return b"".join(_pieces(value))
    except RecursionError:  # it refers to itself
        from simstudy.usercode.fingerprints import fingerprint

        return fingerprint(value).encode()


def checksum(value: Any) -> int:
    return int.from_bytes(hashlib.blake2b(_content(value), digest_size=8).digest())


def words(value: Any) -> set[int]:
    """The distinct eight-byte words of its content, which for arrays are their numbers."""
    content = _content(value)
    return set(np.frombuffer(content, np.uint64, len(content) // 8).tolist())
