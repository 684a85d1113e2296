"""Sends what users' code prints to standard error, so that standard output holds only results."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from functools import cache

_OUTPUT, _ERROR = 1, 2


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)


def _flush() -> None:
    with suppress(OSError, AttributeError, ValueError):  # a stream may be closed, or not there at all
        _c_library().fflush(None)
        sys.__stdout__.flush()  # type: ignore[union-attr]


@contextmanager
def to_standard_error() -> Iterator[None]:
    """Compiled code and child processes write to the file descriptor, so that is moved too."""
    with ExitStack() as stack:
        _flush()
        with suppress(OSError):
            saved = os.dup(_OUTPUT)
            stack.callback(os.close, saved)
            os.dup2(_ERROR, _OUTPUT)
            stack.callback(os.dup2, saved, _OUTPUT)
        stack.callback(_flush)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield
