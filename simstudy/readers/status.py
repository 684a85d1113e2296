"""Status codes: which rows are failures, and which are survivors."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from simstudy.errors import InputError
from simstudy.readers import vocabulary
from simstudy.readers.cells import Table
from simstudy.readers.columns import MISSING, Column
from simstudy.readers.names import key, listed, shown, typed, words_of

_FAILED = {"f", "fail", "fails", "failed", "failure", "broken", "event", "exact", "observed", "uncensored"}
_FAILED |= {"dead", "death", "died"}
SURVIVED = {"s", "c", "cens", "censor", "censored", "rightcensored", "right", "suspended", "suspension", "susp"}
SURVIVED |= {"survived", "survivor", "running", "alive", "removed", "withdrawn", "unfailed", "notfailed", "runout"}
_TRUE = {"1", "true", "t", "yes", "y", "wahr", "vrai"}
_FALSE = {"0", "false", "f", "no", "n", "falsch", "faux"}
_CENSORING = re.compile("cen[sz]|zens[iu]|cnsr|suspen")
"""The stem in many languages, and with its vowels left out."""
_STILL_GOING = re.compile("susp|surv|alive|runout|dropout|ltfu|ongoing|inservice|working|intact")
_LEFT = {"left", "leftcensored", "<"}
_RIGHT = SURVIVED - {"c", "cens", "censor", "censored"} | {">"}
_REMEDY = "give the failures' code with --failed, or the survivors' with --survived"


def code(text: str) -> str:
    """Spell a status one way: "Right-censored" as "rightcensored", "1.0" as "1", and a missing one as ""."""
    text = unicodedata.normalize("NFKC", text).strip().casefold()
    if re.fullmatch(r"[+-]?[0-9]{1,9}([.,]0*)?(e[+-]?0+)?", text):
        return str(int(float(text.replace(",", "."))))
    return "" if text in MISSING else re.sub(r"(?<=[a-z])[ _-](?=[a-z])", "", text)


def looks_like_status(column: Column) -> bool:
    """Whether a column of another name might mark survivors."""
    texts, _ = column.distinct()
    if len(texts) > 20:
        return False
    codes, name = set(map(code, texts)), key(column.name)
    if _CENSORING.search(name) or "status" in name or codes & (SURVIVED - {"s", "c", "right"}):
        return True
    return len(codes) > 1 and (
        name in vocabulary.MAYBE_STATUS
        or bool(codes & (_FAILED - {"f"}))
        or any(codes <= flags for flags in (_TRUE | _FALSE | {"", "x", "+"}, {"-1", "0", "1", "2"}, {"f", "s", "c"}))
    )


def read_status(
    table: Table, column: Column, failed: Sequence[str], survived: Sequence[str], censoring: str | None = None
) -> tuple[np.ndarray, str]:
    """Return which rows are failures, and the codes as they were understood. The others are censored on that side."""
    texts, index = column.distinct()
    codes = [code(text) for text in texts]
    if not any(text.startswith("#") for text in [*failed, *survived]):
        table.refuse_broken(column)
    if "" not in map(code, [*failed, *survived]):
        blank = np.array([not each for each in codes])[index]
        remedy = f"fill it in, or give --survived {typed('')} if it marks a survivor"
        table.refuse(blank, "{} is no status; " + remedy, column)
    if failed or survived:
        failures, survivors = _as_told(table, column, set(codes), failed, survived)
    else:
        failures, survivors = _by_convention(table, column, codes, index)
        survivors = survivors | _LEFT
    _refuse_other_side(table, column, set(codes) - failures, set(map(code, survived)), censoring)
    unknown = np.array([each not in failures and each not in survivors for each in codes])[index]
    table.refuse(unknown, "{} is not a known status; correct it, or " + _REMEDY, column)
    is_failure = np.array([each in failures for each in codes])
    meanings = [
        f"{listed(found)} {meaning}"
        for wanted, meaning in ((True, "failed"), (False, "left-censored" if censoring == "left" else "survived"))
        if (found := [text for text, each in zip(texts, is_failure, strict=True) if each == wanted])
    ]
    return is_failure[index], ", ".join(meanings)


def _refuse_other_side(table: Table, column: Column, censored: set[str], named: set[str], side: str | None) -> None:
    """A code that says on which side it is censored must not be read as the other, unless the user `named` it."""
    left, right = censored & _LEFT, censored & _RIGHT
    about = f"{table.name}: column {shown(column.name)} holds"
    if side == "left" and (others := sorted(right - named)):
        raise InputError(
            f"{about} {listed(others)}, which marks survivors, but --censoring is left; "
            "a file with both kinds of censoring needs the columns lower and upper"
        )
    if not side and (others := sorted(left - named)):
        raise InputError(
            f"{about} {listed(others)}, which suggests left-censoring; give --censoring left or --censoring right"
        )


def _as_told(
    table: Table, column: Column, codes: set[str], failed: Sequence[str], survived: Sequence[str]
) -> tuple[set[str], set[str]]:
    failures, survivors = set(map(code, failed)), set(map(code, survived))
    if both := failures & survivors:
        raise InputError(f"{table.name}: --failed and --survived both name {listed(sorted(both))}; choose one")
    if not (failures and survivors) and not (failures | survivors) & codes:
        raise InputError(
            f"{table.name}: column {shown(column.name)} never holds {listed([*failed, *survived])}; "
            f"give --failed or --survived one of {listed(sorted(codes))}"
        )
    return failures or codes - survivors, survivors or codes - failures


def _suggests_survival(header: str) -> bool:
    """Whether a flag of this name may be set for the units that did not fail."""
    words, name = set(words_of(header)), key(header)
    leaving = (SURVIVED - {"s", "c"}) | vocabulary.REMOVED | vocabulary.MAYBE_REMOVED | {"cen", "cns"}
    denials = words & {"no", "not", "non", "free", "without", "missing"}
    denies = denials or re.search("(^no[nt]?|un)(fail|event|observ|detect)", name)
    return bool(_CENSORING.search(name) or _STILL_GOING.search(name) or words & leaving or denies)


def _names_an_event(header: str) -> bool:
    known = vocabulary.EVENT | _FAILED - {"f"}
    return key(header) in known or any(word in key(header) for word in known if len(word) > 3)


def _by_convention(table: Table, column: Column, codes: list[str], index: np.ndarray) -> tuple[set[str], set[str]]:
    found = set(codes)
    about = f"{table.name}: column {shown(column.name)} is coded {listed(sorted(found))}"
    # Judged by most rows, so that one mistyped code is reported by its line.
    rows = np.bincount(index)
    words, flags = (
        rows[[each in known for each in codes]].sum() for known in (_FAILED | SURVIVED | _LEFT, _TRUE | _FALSE)
    )
    if not words + flags or found == {"1", "2"}:
        raise InputError(f"{about}, which could be read more than one way; {_REMEDY}")
    if words >= flags:
        failures, survivors = _FAILED, SURVIVED
    elif key(column.name) in vocabulary.EITHER_SENSE:
        raise InputError(f"{about}, and packages differ on which of those is a failure; {_REMEDY}")
    else:
        reverse = key(column.name) in vocabulary.CENSORED
        if not reverse and _suggests_survival(column.name):
            raise InputError(f"{about}, and its name leaves open which of those is a failure; {_REMEDY}")
        if not reverse and not _names_an_event(column.name):
            table.warnings.append(
                f"1 or true in column {shown(column.name)} was read as a failure, which its name does not confirm; "
                "give the failures' code with --failed"
            )
        failures, survivors = (_FALSE, _TRUE) if reverse else (_TRUE, _FALSE)
    for one, other in re.findall(r"(\w+) ?(?:=|:|\bif\b) ?(\w+)", column.name[:200].casefold()):
        for value, meaning in ((one, other), (other, one)):
            if (value in failures and meaning in SURVIVED) or (value in survivors and meaning in _FAILED):
                raise InputError(f"{about}, and its header gives the codes an unusual sense; {_REMEDY}")
    return failures, survivors
