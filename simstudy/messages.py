"""Notes for the user. They go to standard error, so that standard output holds only results."""

import sys
import unicodedata


def printable(text: str) -> str:
    """Spell out control characters, so that users' text cannot drive the terminal."""
    return "".join(
        repr(char)[1:-1] if char != "\n" and unicodedata.category(char) in ("Cc", "Cf", "Cs") else char for char in text
    )


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)
