"""set-aside/NNN/: rows that are not current, kept so that they can come back."""

import json
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from simstudy.store.layout import SET_ASIDE, SPEC, write_whole
from simstudy.store.parts import Part, decode, encode, inspect
from simstudy.store.pieces import FilledPiece
from simstudy.store.seals import DamageError
from simstudy.store.spans import gaps
from simstudy.system import delete, names_in

_TERMS, _SPEC = "_redone.json", f"_{SPEC}"


def _shelves(folder: Path) -> list[Path]:
    """Oldest first."""
    found = (path for path in (folder / SET_ASIDE).glob("*") if path.name.isdecimal())
    return sorted(found, key=lambda path: int(path.name))


def _redone(shelf: Path) -> set[str] | None:
    """The methods whose rows here must never come back. None if that is not known, and then no rows may."""
    try:
        return set(json.loads((shelf / _TERMS).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def _record(shelf: Path, redone: Collection[str]) -> None:
    write_whole(shelf / _TERMS, json.dumps(sorted(redone)).encode(), durable=True)


def new_shelf(folder: Path, *, redone: Collection[str] | None, spec: bytes | None = None) -> Path:
    shelf = folder / SET_ASIDE / f"{1 + max((int(path.name) for path in _shelves(folder)), default=0):03}"
    shelf.mkdir(parents=True)
    if redone is not None:
        _record(shelf, redone)
    if spec is not None:
        write_whole(shelf / _SPEC, spec)
    return shelf


def condemn(folder: Path, methods: Collection[str]) -> None:
    """`--redo` answers a change that no fingerprint shows, so it also spoils what was set aside before."""
    for shelf in _shelves(folder) if methods else ():
        if (redone := _redone(shelf)) is not None:
            _record(shelf, redone | set(methods))


def shelved(folder: Path) -> dict[Path, tuple[Part, set[str]]]:
    """The sound files whose rows may come back, newest first, each with the methods that may not."""
    found = {}
    for shelf in reversed(_shelves(folder)):
        if (redone := _redone(shelf)) is not None:
            for path in sorted(shelf.glob("part-*.parquet")):
                with suppress(DamageError, OSError):
                    found[path] = inspect(path), redone
    return found


def take_off(path: Path, part: Part, taken: Sequence[Sequence[range]]) -> None:
    """Remove these spans of each piece, once they are stored elsewhere. An emptied shelf goes too."""
    left = [gaps(piece.span, spans) for piece, spans in zip(part.pieces, taken, strict=True)]
    if any(left):
        write_whole(path, encode(cuts(decode(path, part), left))[1], durable=True)
        return
    delete(path)
    if names_in(path.parent) <= {_TERMS, _SPEC}:
        with suppress(OSError):
            for each in list(path.parent.iterdir()):
                delete(each)
            path.parent.rmdir()
            path.parent.parent.rmdir()


def cuts(stored: Sequence[FilledPiece], spans: Sequence[Sequence[range]]) -> list[FilledPiece]:
    return [rows.cut(span) for rows, own in zip(stored, spans, strict=True) for span in own]
