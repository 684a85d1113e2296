"""Puts a set of cells into words, such as "n = 25 to 50 and shape = 2"."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from simstudy.arrays import Flags
from simstudy.output.measure_tables import texts
from simstudy.reports.selection import Selection

_MOST_BOXES, _LONGEST = 2, 70

Box = dict[str, list[int]]
"""The places of the values that each setting may have. A setting that is left out may have any."""


class Regions:
    def __init__(self, selection: Selection) -> None:
        cells = selection.summary.drop_duplicates("cell")
        self.cells, self._names = pd.Index(cells["cell"]), selection.names
        self._printed = {name: selection.printed(name) for name in selection.varying}
        self._places = {
            name: pd.Index(list(own)).get_indexer(texts(cells[name])) for name, own in self._printed.items()
        }
        self._numeric = {name for name in self._printed if cells[name].dtype.kind in "if" and cells[name].notna().all()}

    def where(self, cells: Collection[str]) -> str:
        """A phrase to follow a claim, with a space before it. It names the settings if that can be done exactly."""
        chosen, total = self.cells.isin(list(cells)), len(self.cells)
        if chosen.all():
            return {1: "", 2: " in both cells"}.get(total, f" in all {total:,} cells")
        count, left, phrases = f"{chosen.sum():,} of {total:,} cells", chosen, []
        for _ in range(_MOST_BOXES):
            box = self._trimmed(self._grown(int(left.argmax()), chosen), left)
            phrases.append(" and ".join(self._said(name, places) for name, places in box.items()))
            left = left & ~self._inside(box)
            if not left.any():
                break
        said = ", or ".join(phrases)
        return f" in {count}" if left.any() or len(said) > _LONGEST else f" where {said} ({count})"

    def _grown(self, cell: int, chosen: Flags) -> Box:
        """A box around this cell that holds no cell that is not chosen."""
        box = {name: [int(places[cell])] for name, places in self._places.items()}
        for name in reversed(self._places):
            wider = {other: places for other, places in box.items() if other != name}
            if chosen[self._inside(wider)].all():
                box = wider
        for name in box:
            others = self._inside({other: places for other, places in box.items() if other != name})
            box[name] = np.setdiff1d(self._places[name][others], self._places[name][others & ~chosen]).tolist()
        return box

    def _trimmed(self, box: Box, left: Flags) -> Box:
        """Without the values whose cells an earlier box has named."""
        new = left & self._inside(box)
        return {name: np.unique(self._places[name][new]).tolist() for name in box}

    def _inside(self, box: Box) -> Flags:
        inside = np.ones(len(self.cells), bool)
        for name, places in box.items():
            inside &= np.isin(self._places[name], places)
        return inside

    def _said(self, name: str, places: list[int]) -> str:
        printed = list(self._printed[name].values())
        values = [printed[place] or "none" for place in places]
        if name in self._numeric and 2 < len(places) == places[-1] - places[0] + 1:
            return f"{self._names(name)} = {values[0]} to {values[-1]}"
        return f"{self._names(name)} = {' or '.join(values)}"
