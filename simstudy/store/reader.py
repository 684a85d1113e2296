"""Opens a results folder for reading. Runs no model and none of the user's code."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from simstudy.labels import as_text, some_of
from simstudy.messages import say
from simstudy.store import memo
from simstudy.store.bounds import Bounds, read_bounds
from simstudy.store.chunks import Chunk, read_chunks
from simstudy.store.columns import COLUMNS, build_table
from simstudy.store.inventory import Holdings, current, missing, scan
from simstudy.store.layout import REPLICATIONS
from simstudy.store.manifest import Manifest, require_manifest, stopping_points
from simstudy.store.parts import Part
from simstudy.store.survey import Listing, Survey, UnopenedParts, record, recorded
from simstudy.store.threads import MOST_THREADS
from simstudy.system import usable_cores

_HISTORY = ("runs", "files", "versions", "hardware")
"""The keys of a manifest that bear on no number."""


@dataclass(frozen=True, repr=False)
class StoredStudy:
    """A snapshot of a results folder: rows that a run adds later are not in it."""

    folder: Path
    manifest: Manifest
    parts: Mapping[Path, Part]
    cores: int | None = 1
    """How many may read it; None for all."""
    listing: Listing | None = None
    """Taken before any file was read. A view of part of a folder has none."""
    recorded: Survey | None = None

    @property
    def name(self) -> str:
        return self.manifest["name"]

    @property
    def document(self) -> dict[str, Any]:
        """The spec as run."""
        return self.manifest["spec"]

    @property
    def targets(self) -> tuple[str, ...]:
        return tuple(self.manifest["targets"])

    @property
    def null(self) -> dict[str, float]:
        return self.manifest["null"]

    @property
    def levels(self) -> dict[str, float]:
        return {method["name"]: method["level"] for method in self.manifest["methods"]}

    @cached_property
    def cell_settings(self) -> dict[str, dict[str, Any]]:
        return {cell["id"]: cell["settings"] for cell in self.manifest["cells"]}

    @cached_property
    def cells(self) -> pd.DataFrame:
        """`cell` and a column per varied setting, in grid order."""
        return settings_frame("cell", {cell["id"]: cell["varied"] for cell in self.manifest["cells"]})

    @cached_property
    def methods(self) -> pd.DataFrame:
        """`method` and a column `method.X` per varied setting, in spec order."""
        return settings_frame("method", {each["name"]: each["varied"] for each in self.manifest["methods"]}, "method.")

    @cached_property
    def holdings(self) -> Holdings:
        return current(self.parts, self.manifest, outgrown=True)

    @cached_property
    def survey(self) -> Survey:
        if self.recorded:
            return self.recorded
        study = {key: value for key, value in self.manifest.items() if key not in _HISTORY}
        seals = [part.seal.decode() for part in self.parts.values()]
        starts: dict[str, dict[str, int]] = {}
        for (cell, _), held in self.holdings.items():
            for holding in filter(lambda each: each.piece.series, held):
                own, name = starts.setdefault(cell, {}), holding.path.name
                own[name] = min(holding.span.start, own.get(name, holding.span.start))
        partial = any(missing(current(self.parts, self.manifest), self.manifest))
        return Survey(memo.key_of(memo.RELEASE, study, seals, list(self._bounds.items())), partial, starts)

    @property
    def partial(self) -> bool:
        """Whether any of the whole study's rows are yet to be computed."""
        return self.survey.partial

    @property
    def keeps_a_memo(self) -> bool:
        """Whether its rows are many, and no run is adding to them."""
        return bool(self.listing and self.listing.large) and not (self.partial and not self.manifest.get("shard"))

    def unchanged(self) -> bool:
        return self.listing == Listing.of(self.folder)

    @property
    def threads(self) -> int:
        return _threads(self.cores)

    @cached_property
    def _bounds(self) -> Bounds:
        return read_bounds(self.folder, self.manifest)

    def bounds(self) -> pd.DataFrame:
        """Return the Cramér-Rao variance bounds: cell, method, target, bound, mcse."""
        rows = [
            (*pair, target, *numbers) for pair, targets in self._bounds.items() for target, numbers in targets.items()
        ]
        frame = pd.DataFrame(rows, columns=["cell", "method", "target", "bound", "mcse"])
        return frame.astype({"bound": float, "mcse": float})

    def chunks(self, columns: Sequence[str] = COLUMNS) -> Iterator[pa.Table]:
        """Yield the current rows as tables of bounded size, in an order that depends only on the rows.

        All methods' rows for a replication of a cell are in the same table. Within it, the rows of one cell, method,
        rule and target are adjacent, with replications ascending. Text is dictionary-encoded; `covered` is boolean.
        """
        return (build_table(chunk, columns) for chunk in self.series(columns))

    def series(self, columns: Sequence[str]) -> Iterator[Chunk]:
        """Yield the same chunks as arrays, which is faster."""
        return read_chunks(self.parts, self.holdings, self.manifest, columns)

    def beginning(self, cell: str, count: int) -> "StoredStudy":
        """Return so many replications of a cell that has rows, from its first. Only their files are opened."""
        starts = self.survey.starts[cell]
        stop = min(min(starts.values()) + count, stopping_points(self.manifest)[cell])
        paths = sorted(self.folder / REPLICATIONS / name for name, start in starts.items() if start < stop)
        return StoredStudy(self.folder, self.manifest, {path: self.parts[path] for path in paths}).first({cell: stop})

    def first(self, stops: Mapping[str, int]) -> "StoredStudy":
        """Return the study as if it had only these cells, each with so many replications."""
        cells = [cell for cell in self.manifest["cells"] if cell["id"] in stops]
        return StoredStudy(self.folder, self.manifest | {"cells": cells, "stops": dict(stops)}, self.parts, self.cores)


def _threads(cores: int | None) -> int:
    return min(cores or usable_cores(), MOST_THREADS)


def open_folder(folder: str | os.PathLike[str], cores: int | None = None) -> StoredStudy:
    path = Path(folder)
    manifest, listing = require_manifest(path), Listing.of(path)
    if listing.large and (survey := recorded(path, manifest, listing)):
        return StoredStudy(path, manifest, UnopenedParts(path, listing), cores, listing, survey)
    cores = cores if listing.large else 1
    parts, damaged = scan(path, _threads(cores))
    stored = StoredStudy(path, manifest, parts, cores, listing)
    if damaged:
        names = some_of([str(each) for each in damaged])
        say(f"warning: damaged, and left out: {names}. Run the study again to recompute those rows.")
    elif stored.keeps_a_memo and stored.unchanged():
        record(path, manifest, listing, stored.survey)
    return stored


def settings_frame(key: str, varied: Mapping[str, Mapping[str, Any]], prefix: str = "") -> pd.DataFrame:
    """Return a row per name. A setting that is not all numbers, or all true and false, becomes text."""
    columns: dict[str, Any] = {key: list(varied)}
    for name in dict.fromkeys(name for settings in varied.values() for name in settings):
        values = [settings.get(name) for settings in varied.values()]
        kinds = {type(value) for value in values if value is not None}
        plain = kinds <= {int, float} or kinds == {bool}
        columns[prefix + name] = values if plain else [None if value is None else as_text(value) for value in values]
    return pd.DataFrame(columns)
