"""A results folder, as an object."""

import html
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from simstudy.labels import some_of
from simstudy.measures.origin import Origin
from simstudy.measures.summary import open_noting_partial, summary, summary_of
from simstudy.messages import say
from simstudy.output.escapes import one_line
from simstudy.output.overview import overview
from simstudy.output.writers import to_html
from simstudy.store.columns import COLUMNS
from simstudy.store.layout import SET_ASIDE, SPEC
from simstudy.store.manifest import read_manifest, require_manifest
from simstudy.store.reader import open_folder

_ROWS_DISPLAYED = 60


class _History(NamedTuple):
    """Enough of a folder's past to tell that a later run has replaced its rows."""

    first_run: Any
    shelves: frozenset[tuple[Path, int]]
    """Each with the time that it was made, since an emptied one's number is used again."""

    @classmethod
    def of(cls, folder: Path) -> "_History":
        runs = manifest["runs"] if (manifest := read_manifest(folder)) else []
        shelves = set()
        for spec in (folder / SET_ASIDE).glob(f"[0-9]*/_{SPEC}"):
            with suppress(OSError):  # a run may be emptying it
                shelves.add((spec.parent, spec.stat().st_mtime_ns))
        return cls(runs[0] if runs else None, frozenset(shelves))

    def replaced(self, folder: Path) -> str | None:
        now = self.of(folder)
        if shelves := sorted(str(shelf) for shelf, _ in now.shelves - self.shelves):
            fate = f"The earlier rows are in {some_of(shelves)}"
        elif self.first_run and now.first_run and "seconds" in self.first_run and now.first_run != self.first_run:
            fate = "The earlier folder is gone"
        else:
            return None
        return (
            f"a later run has replaced rows in {folder}, and these results now show that run's numbers. {fate}."
            " To keep two runs apart, give each its own `out`."
        )


class Results(os.PathLike[str]):
    """What `run` and `load` return. It serves wherever a results folder is asked for, and displays as a table.

    It reads the folder afresh each time, and warns if a later run has replaced the rows that it was made with.

    Args:
        folder: The results folder. The attribute `folder` is its absolute path.

    Example:
        >>> import simstudy
        >>> results = simstudy.run("al-omari-2014", "example", replications=20)
        >>> results.folder.name
        'example'
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        self._history = _History.of(self.folder)

    def summary(self, *, failures: str = "own") -> pd.DataFrame:
        """Compute every performance measure, as `simstudy.summary` does.

        Args:
            failures: "own" or "common": the replications that a method handled, or those that all handled.

        Returns:
            A row for each cell, method, rule, target and measure.

        Raises:
            InputError: If the folder is gone, or `failures` is not known.

        Example:
            >>> import simstudy
            >>> results = simstudy.run("al-omari-2014", "example", replications=20)
            >>> len(results.summary().query("method == 'mle' and target == 'shape' and measure == 'bias'"))
            12
        """
        return summary(self, failures=failures)

    def replications(self) -> pd.DataFrame:
        """Read every stored row, all into memory at once.

        Returns:
            A row for each cell, method, rule, target and replication, with its `truth`, `estimate`, `status` and more.

        Raises:
            InputError: If the folder is gone.

        Example:
            >>> import simstudy
            >>> results = simstudy.run("al-omari-2014", "example", replications=20)
            >>> len(results.replications().query("method == 'mle' and target == 'shape'"))
            240
        """
        tables = list(open_noting_partial(self).chunks(COLUMNS))
        return pa.concat_tables(tables).to_pandas() if tables else pd.DataFrame(columns=list(COLUMNS))

    def __fspath__(self) -> str:
        if replaced := self._history.replaced(self.folder):
            say(f"warning: {replaced}")
        return str(self.folder)

    def __str__(self) -> str:
        return str(self.folder)

    def __repr__(self) -> str:
        return f"<Results in {one_line(str(self.folder))}>"

    def _repr_html_(self) -> str:
        stored = open_folder(self.folder)
        layouts, notes = overview(Origin.of(stored).stamp(summary_of(stored)))
        if any(len(layout.rows) > _ROWS_DISPLAYED for layout in layouts):
            notes.append(f"Only each target's first {_ROWS_DISPLAYED} rows are shown; summary() returns them all.")
        if stored.partial:
            notes.append("These results are partial.")
        if replaced := self._history.replaced(self.folder):
            notes.append(f"Warning: {replaced}")
        tables = (to_html(replace(layout, rows=layout.rows[:_ROWS_DISPLAYED])) for layout in layouts)
        return "\n".join([*tables, *(f"<p>{html.escape(one_line(note))}</p>" for note in notes)])


def load(folder: str | os.PathLike[str]) -> Results:
    """Open the results folder of an earlier run. None of the study's code is run.

    Args:
        folder: Its path.

    Returns:
        The results.

    Raises:
        InputError: If it is not a results folder, or a later release wrote it in a newer format.

    Example:
        >>> import simstudy
        >>> results = simstudy.run("al-omari-2014", "example", replications=20)
        >>> simstudy.load("example").folder == results.folder
        True
    """
    require_manifest(Path(folder))
    return Results(folder)
