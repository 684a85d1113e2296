"""Shares a study among the jobs of an array."""

import re
from typing import NamedTuple

from simstudy.errors import InputError
from simstudy.model.study import Study


class Shard(NamedTuple):
    number: int
    """From 1."""
    of: int

    def share(self, study: Study) -> dict[str, range]:
        """Return this shard's replications of each cell that it has any of."""
        shares = {}
        for place, cell in enumerate(study.cells):
            # Slices rotate from cell to cell, so that uneven ones even out.
            turn = (self.number - 1 - place) % self.of
            if study.precision:  # A cell's stopping point depends on all of its rows.
                span = range(study.replications if turn == 0 else 0)
            else:
                count = study.stops.get(cell.id, study.replications)
                span = range(count * turn // self.of, count * (turn + 1) // self.of)
            if span:
                shares[cell.id] = span
        return shares


WHOLE = Shard(1, 1)


def parse_shard(text: str) -> Shard:
    found = re.fullmatch(r"(\d{1,6})/(\d{1,6})", str(text).strip())
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise InputError(f"--shard {text}: write I/N with I from 1 to N, such as 2/10.")
    return Shard(int(found[1]), int(found[2]))
