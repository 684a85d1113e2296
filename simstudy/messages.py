"""Notes for the user. They go to standard error, so that standard output holds only results."""

import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_quiet = ContextVar("quiet", default=False)


def printable(text: str) -> str:
    """Spell out control characters, so that users' text cannot drive the terminal."""
    return "".join(
        repr(char)[1:-1] if char != "\n" and unicodedata.category(char) in ("Cc", "Cf", "Cs") else char for char in text
    )


def say(message: str) -> None:
    if not _quiet.get():
        print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def quietly() -> Iterator[None]:
    """For a user's function that calls `fit` in every replication."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)
