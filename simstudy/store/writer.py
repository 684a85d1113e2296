"""Changes a claimed results folder.

Each change is one rename, so whenever the process dies, replications/ holds no row twice and no half-written file.
"""

import re
import time
from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import count
from pathlib import Path

import pyarrow as pa
import tomli_w

from simstudy.labels import some_of
from simstudy.messages import say
from simstudy.store.inventory import Holding, Holdings, current, outgrown_fingerprints, scan
from simstudy.store.layout import MANIFEST, REPLICATIONS, SPEC, SUMMARY, write_whole
from simstudy.store.manifest import Manifest, read_manifest, write_manifest
from simstudy.store.parts import Part, decode, encode
from simstudy.store.pieces import FilledPiece
from simstudy.store.shelves import cuts, new_shelf
from simstudy.store.spans import gaps, overlap
from simstudy.system import delete, move

_WAITING_SECONDS = 2.0
_WAITING_ROWS = 1 << 17


class Store:
    def __init__(self, folder: Path, manifest: Manifest) -> None:
        """Take stock of the folder, and clear it of damaged files. `manifest` is the study that it is to hold."""
        self.folder = folder
        self.manifest = manifest
        self.previous = read_manifest(folder)
        self.parts, damaged = scan(folder)
        self._waiting: list[FilledPiece] = []
        self._flushed = time.monotonic()
        self._shelf_of_changed: Path | None = None

        listed = self.previous["files"] if self.previous else []
        present = {path.name for path in (*self.parts, *damaged)}
        numbers = (re.fullmatch(r"part-(\d+)\.parquet", name) for name in (*listed, *present))
        self._numbers = count(1 + max((int(found[1]) for found in numbers if found), default=0))
        if self.previous:
            manifest["runs"] = self.previous["runs"]
        elif self.parts:
            say(f"{folder / MANIFEST} was damaged or missing, and is being rebuilt.")
            damaged += [folder / MANIFEST] if (folder / MANIFEST).exists() else []

        delete(folder / SUMMARY)
        if lost := [name for name in listed if name not in present]:
            say(f"Missing from {folder / REPLICATIONS}: {some_of(lost)}. Those rows will be computed again.")
        if damaged:
            shelf = new_shelf(folder, redone=None)
            for path in damaged:
                move(path, shelf / path.name)
            names = some_of([path.name for path in damaged])
            say(f"Damaged: {names}. Moved to {shelf}; what is missing will be computed again.")

    def holdings(self, *, outgrown: bool = False) -> Holdings:
        self.flush()
        return current(self.parts, self.manifest, outgrown=outgrown)

    def save(self) -> None:
        """Record the study and the files. Rows of any other study must have been set aside first."""
        self.manifest["files"] = [path.name for path in self.parts]
        write_manifest(self.folder, self.manifest)
        (self.folder / REPLICATIONS).mkdir(exist_ok=True)

    def save_spec(self, document: dict) -> None:
        write_whole(self.folder / SPEC, tomli_w.dumps(document).encode())

    def add_file(self, part: Part, content: pa.Buffer) -> None:
        outgrown = self._outgrown()
        if any((piece.cell, piece.method) in outgrown for piece in part.pieces):
            self._add(decode(pa.BufferReader(content), part))
        else:
            self._write(part, content)

    def _add(self, stored: list[FilledPiece], *, durable: bool = False) -> None:
        if others := self._replace_outgrown(stored):
            self._write(*encode(others), durable=durable)

    def _write(self, part: Part, content: pa.Buffer, *, durable: bool = False) -> None:
        path = self.folder / REPLICATIONS / self._next_name()
        write_whole(path, content, durable=durable)
        self.parts[path] = part

    def add_rows(self, stored: Iterable[FilledPiece]) -> None:
        """Gather rows for a moment, so that slow methods on many workers do not leave a swarm of tiny files."""
        self._waiting += stored
        if sum(rows.piece.rows for rows in self._waiting) > _WAITING_ROWS:
            self.flush()

    def flush_if_due(self) -> None:
        if self._waiting and time.monotonic() - self._flushed > _WAITING_SECONDS:
            self.flush()

    def flush(self) -> None:
        # Emptied first: were Ctrl-C to come just after the write, a second flush would store the rows twice.
        waiting, self._waiting = self._waiting, []
        if waiting:
            self._add(waiting)
        self._flushed = time.monotonic()

    def take_back(self, stored: list[FilledPiece]) -> None:
        """Store rows from a shelf, so firmly that the shelf may then let them go."""
        self._add(stored, durable=True)

    def rewrite(self, path: Path, stored: list[FilledPiece]) -> None:
        part, content = encode(stored)
        write_whole(path, content, durable=True)
        self.parts[path] = part

    def keep_only(self, holdings: Holdings, reason: str, redone: Collection[str] = ()) -> None:
        """Set aside every row that is not in `holdings`, and say why and where. The `redone` methods' go for good."""
        kept: dict[Path, dict[int, list[range]]] = defaultdict(lambda: defaultdict(list))
        for held in holdings.values():
            for holding in held:
                kept[holding.path][holding.position].append(holding.span)
        stale = {
            path: spans
            for path, part in self.parts.items()
            if any(spans := [gaps(piece.span, kept[path].get(i, ())) for i, piece in enumerate(part.pieces)])
        }
        if not stale:
            return
        spec = (self.folder / SPEC).read_bytes() if self.previous and (self.folder / SPEC).is_file() else None
        shelf = new_shelf(self.folder, redone=redone, spec=spec)
        say(f"Setting rows aside in {shelf}: {reason}.")
        for path, spans in stale.items():
            if not kept[path]:
                move(path, shelf / path.name)
                del self.parts[path]
                continue
            stored = decode(path, self.parts[path])
            write_whole(shelf / path.name, encode(cuts(stored, spans))[1], durable=True)
            self.rewrite(path, [stored[i].cut(span) for i, own in sorted(kept[path].items()) for span in own])

    def _next_name(self) -> str:
        return f"part-{next(self._numbers):06}.parquet"

    def _outgrown(self) -> dict[tuple[str, str], list[Holding]]:
        """The stored pieces that lack a new target."""
        found, older = defaultdict(list), outgrown_fingerprints(self.manifest)
        for path, part in self.parts.items() if older else ():
            for position, piece in enumerate(part.pieces):
                if (piece.method, piece.method_fingerprint) in older:
                    found[piece.cell, piece.method].append(Holding(path, position, piece, piece.span))
        return found

    def _replace_outgrown(self, stored: list[FilledPiece]) -> list[FilledPiece]:
        """Put rows in the files of those that they outgrow, so that one rename swaps them. Return the other rows."""
        outgrown = self._outgrown()
        others: list[FilledPiece] = []
        arriving: dict[Path, dict[int, list[FilledPiece]]] = defaultdict(lambda: defaultdict(list))
        for rows in stored:
            older = outgrown.get((rows.piece.cell, rows.piece.method), [])
            for holding in older:
                if span := overlap(holding.span, rows.piece.span):
                    arriving[holding.path][holding.position].append(rows.cut(span))
            others += map(rows.cut, gaps(rows.piece.span, (holding.span for holding in older)))
        for path, by_position in arriving.items():
            staying, changed = [], []
            for position, old in enumerate(decode(path, self.parts[path])):
                for new in by_position[position]:
                    before = old.cut(new.piece.span)
                    if self._extends(new, before):
                        extends = (*new.piece.extends, *old.piece.extends, old.piece.method_fingerprint)
                        new = new._replace(piece=new.piece._replace(extends=tuple(dict.fromkeys(extends))))
                    else:
                        changed.append(before)
                    staying.append(new)
                staying += map(old.cut, gaps(old.piece.span, (new.piece.span for new in by_position[position])))
            if changed:
                self._set_aside_changed(changed)
            self.rewrite(path, staying)
        return others

    def _extends(self, new: FilledPiece, old: FilledPiece) -> bool:
        method = next(each for each in self.manifest["methods"] if each["name"] == old.piece.method)
        return new.only(method["outgrown"][old.piece.method_fingerprint]).holds_the_rows_of(old)

    def _set_aside_changed(self, stored: list[FilledPiece]) -> None:
        if self._shelf_of_changed is None:
            self._shelf_of_changed = new_shelf(self.folder, redone=())
            say(
                f"Some rows of {stored[0].piece.method} came out differently with the new targets. "
                f"The earlier ones are in {self._shelf_of_changed}."
            )
        write_whole(self._shelf_of_changed / self._next_name(), encode(stored)[1], durable=True)
