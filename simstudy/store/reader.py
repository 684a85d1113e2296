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
from simstudy.store.bounds import read_bounds
from simstudy.store.chunks import read_chunks
from simstudy.store.columns import COLUMNS
from simstudy.store.inventory import Holdings, current, missing, scan
from simstudy.store.manifest import Manifest, require_manifest
from simstudy.store.parts import Part


@dataclass(frozen=True, repr=False)
class StoredStudy:
    """A snapshot of a results folder: rows that a run adds later are not in it."""

    folder: Path
    manifest: Manifest
    parts: Mapping[Path, Part]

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
    def partial(self) -> bool:
        """Whether any of the whole study's rows are yet to be computed."""
        return any(missing(current(self.parts, self.manifest), self.manifest))

    def bounds(self) -> pd.DataFrame:
        """Return the Cramér-Rao variance bounds: cell, method, target, bound, mcse."""
        rows = [
            (*pair, target, *numbers)
            for pair, targets in read_bounds(self.folder, self.manifest).items()
            for target, numbers in targets.items()
        ]
        frame = pd.DataFrame(rows, columns=["cell", "method", "target", "bound", "mcse"])
        return frame.astype({"bound": float, "mcse": float})

    def chunks(self, columns: Sequence[str] = COLUMNS) -> Iterator[pa.Table]:
        """Yield the current rows as tables of bounded size, in an order that depends only on the rows.

        All methods' rows for a replication of a cell are in the same table. Within it, the rows of one cell, method,
        rule and target are adjacent, with replications ascending. Text is dictionary-encoded; `covered` is boolean.
        """
        return read_chunks(self.parts, self.holdings, self.manifest, columns)


def open_folder(folder: str | os.PathLike[str]) -> StoredStudy:
    path = Path(folder)
    manifest = require_manifest(path)
    parts, damaged = scan(path)
    if damaged:
        names = some_of([str(each) for each in damaged])
        say(f"warning: damaged, and left out: {names}. Run the study again to recompute those rows.")
    return StoredStudy(path, manifest, parts)


def settings_frame(key: str, varied: Mapping[str, Mapping[str, Any]], prefix: str = "") -> pd.DataFrame:
    """Return a row per name. A setting that is not all numbers, or all true and false, becomes text."""
    columns: dict[str, Any] = {key: list(varied)}
    for name in dict.fromkeys(name for settings in varied.values() for name in settings):
        values = [settings.get(name) for settings in varied.values()]
        kinds = {type(value) for value in values if value is not None}
        plain = kinds <= {int, float} or kinds == {bool}
        columns[prefix + name] = values if plain else [None if value is None else as_text(value) for value in values]
    return pd.DataFrame(columns)
