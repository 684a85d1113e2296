"""Words for an exception in a user's code."""

import traceback


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".encode(errors="backslashreplace").decode()[:1000]


def trace(error: BaseException) -> str:
    """The traceback from the user's function on."""
    frames = error.__traceback__.tb_next if error.__traceback__ else None
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()
