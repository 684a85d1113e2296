"""Reduces a column's header to a key that survives case, spaces and units."""

import re
import unicodedata

from simstudy import system

TIME_UNITS = frozenset(
    re.split(
        r"\s+",
        """ms sec secs second seconds min mins minute minutes hr hrs hour hours day days wk wks week weeks
        month months yr yrs year years cycle cycles kcycles kilocycles megacycles revs revolutions
        km kilometers kilometres mi mile miles""",
    )
)
_UNITS = TIME_UNITS | {"s", "h", "d", "y", "mo", "unit", "units", "pcs", "pieces", "items"}
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_LONGEST = 200


def split_unit(header: str) -> tuple[str, str]:
    """Return the key and the unit: "Lower Bound (h)" and "lower_bound_h" give ("lowerbound", "h")."""
    header = unicodedata.normalize("NFKC", header[:_LONGEST])
    words, unit = words_of(header), _words(" ".join(_BRACKETS.findall(header)))
    # "F or S" ends in no unit.
    if len(words) > 1 and words[-1] in _UNITS and words[-2] != "or":
        unit.insert(0, words.pop())
        if len(words) > 1 and words[-1] == "in":
            words.pop()
    return "".join(words), " ".join(unit)


def words_of(header: str) -> list[str]:
    """Those outside brackets, in lower case."""
    return _words(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", _BRACKETS.sub(" ", header[:_LONGEST])))


def key(header: str) -> str:
    return split_unit(header)[0]


def is_unit(cell: str) -> bool:
    """Whether a cell could stand in a row of units below the header."""
    bracketed = _BRACKETS.fullmatch(cell)
    if bracketed:
        return any(map(str.isalpha, cell)) or bracketed[1] in ("", "-")
    return cell.casefold() in _UNITS or cell in ("", "-", "#")


def shown(text: str) -> str:
    """Quote a user's text for a message, cut short."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def typed(text: str) -> str:
    """Quote an option's value in a hint. Windows' shell takes no single quotes."""
    return system.quoted(text) if system.on_windows() else shown(text)


def listed(texts: list[str], most: int = 8) -> str:
    return ", ".join(map(shown, texts[:most])) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.casefold())
