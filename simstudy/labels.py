"""Settings as short text."""

from collections.abc import Mapping
from typing import Any


def as_text(value: Any) -> str:
    """Spell a setting much as TOML would, without the quotes."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {as_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_text, value)) + "]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def cell_label(cell: str, varied: Mapping[str, Any]) -> str:
    settings = ",".join(f"{key}={as_text(value)}" for key, value in varied.items() if value is not None)
    return f"{cell} ({settings})" if settings else cell


def listed(words: list[str], joint: str = "and") -> str:
    return f" {joint} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def some_of(names: list[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
