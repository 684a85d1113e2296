"""Spares a large folder the check of every byte, while its files keep the sizes and times that they had at the last."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from simstudy.errors import WorkError
from simstudy.store import memo
from simstudy.store.inventory import is_part
from simstudy.store.layout import BOUNDS, MEMO, REPLICATIONS
from simstudy.store.manifest import Manifest
from simstudy.store.parts import Part, changed, inspect
from simstudy.store.seals import DamageError

LARGE = 1 << 22
"""Bytes of rows. Fewer are read in a moment, and their folder gets no memo."""
_RECORD = "survey.json"

Stamp = tuple[int, int]
"""A file's size, and when it was last changed."""


class Survey(NamedTuple):
    """What a check of every file found."""

    basis: str
    """A hash of all that any measure rests on: the study, each file's seal, the bounds and this release."""
    partial: bool
    starts: dict[str, dict[str, int]]
    """By cell and file name, the first replication that is there."""


class Listing(NamedTuple):
    """How a folder looks from outside."""

    parts: dict[str, Stamp]
    bounds: Stamp | None

    @classmethod
    def of(cls, folder: Path) -> "Listing":
        parts, bounds = {}, None
        with suppress(OSError), os.scandir(folder / REPLICATIONS) as entries:
            for entry in entries:
                with suppress(FileNotFoundError):  # A run has just set it aside.
                    if is_part(entry.name):
                        parts[entry.name] = _stamp(entry.path)
        with suppress(OSError):
            bounds = _stamp(folder / BOUNDS)
        return cls(dict(sorted(parts.items())), bounds)

    @property
    def large(self) -> bool:
        return sum(size for size, _ in self.parts.values()) >= LARGE


def _stamp(path: Path | str) -> Stamp:
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


def record(folder: Path, manifest: Manifest, listing: Listing, survey: Survey) -> None:
    memo.forget_all_but(folder, survey.basis)
    key = memo.key_of(memo.RELEASE, manifest, listing, survey)
    memo.keep(folder / MEMO / _RECORD, json.dumps({"key": key, "survey": survey}).encode())


def recorded(folder: Path, manifest: Manifest, listing: Listing) -> Survey | None:
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        found = json.loads((folder / MEMO / _RECORD).read_bytes())
        if found["key"] == memo.key_of(memo.RELEASE, manifest, listing, found["survey"]):
            return Survey(*found["survey"])
    return None


class UnopenedParts(Mapping[Path, Part]):
    """The files of a recorded survey. Each is checked in full when it is first needed."""

    def __init__(self, folder: Path, listing: Listing) -> None:
        self._folder, self._stamps = folder, listing.parts
        self._opened: dict[Path, Part] = {}

    def __len__(self) -> int:
        return len(self._stamps)

    def __iter__(self) -> Iterator[Path]:
        return (self._folder / REPLICATIONS / name for name in self._stamps)

    def __getitem__(self, path: Path) -> Part:
        if path not in self._opened:
            self._opened[path] = self._open(path, self._stamps[path.name])
        return self._opened[path]

    def _open(self, path: Path, stamp: Stamp) -> Part:
        try:
            part = inspect(path)
            if _stamp(path) == stamp:
                return part
        except DamageError as error:
            with suppress(OSError):
                (self._folder / MEMO / _RECORD).unlink()
            raise WorkError(f"{path}: damaged. Run the study again to recompute its rows.") from error
        except FileNotFoundError:
            pass
        raise changed(path)
