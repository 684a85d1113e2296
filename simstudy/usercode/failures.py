"""Words for an exception in a user's code."""

import errno
import os
import traceback

_OURS = os.path.dirname(__file__) + os.sep


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".encode(errors="backslashreplace").decode()[:1000]


def trace(error: BaseException) -> str:
    """The traceback from the user's function on."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code.co_filename.startswith(_OURS):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


def lacked_memory(error: BaseException) -> bool:
    """A library may raise an error of its own from the MemoryError."""
    return any(
        isinstance(each, MemoryError) or (isinstance(each, OSError) and each.errno == errno.ENOMEM)
        for each in (error, error.__cause__)
    )
