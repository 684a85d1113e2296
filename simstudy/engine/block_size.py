"""Sizes blocks by how long the last ones took."""

import os
from typing import NamedTuple

from simstudy.engine.blocks import Block, Timing
from simstudy.errors import InputError
from simstudy.model.plan import bootstraps
from simstudy.model.study import Cell, Study

_BLOCK_SECONDS = 0.5
_BLOCK_ROWS = 1 << 16
_BLOCK_NUMBERS = 1 << 20
LANES = 128
_GROWTH = 16


def forced_block_size() -> int | None:
    """Return the size that a test asks for. Each block is then also a task and a file of its own."""
    text = os.environ.get("SIMSTUDY_BLOCK_SIZE")
    if text and not (text.isdecimal() and int(text) > 0):
        raise InputError(f"SIMSTUDY_BLOCK_SIZE is {text!r}; make it a positive whole number, or unset it.")
    return int(text) if text else None


def runs_users_code(study: Study) -> bool:
    return any(each.users_code for each in study.methods) or any("generator" in each.settings for each in study.cells)


def most_in_memory(cell: Cell) -> int:
    """Return how many of the cell's data sets to hold at once."""
    return max(1, _BLOCK_NUMBERS // max(1, cell.size))


class Cost(NamedTuple):
    """Of one replication, as seen in a block of `replications` data sets of `size` numbers."""

    seconds: float
    rows: float
    replications: int
    size: int


class Pace:
    def __init__(self, study: Study) -> None:
        self.forced = forced_block_size()
        # A kernel takes as long over a few lanes as over all, but one replication's resamples fill them.
        by_lanes = not (runs_users_code(study) or any(bootstraps(method.settings) for method in study.methods))
        self._least = LANES if by_lanes else 1
        self._costs: dict[tuple[str, ...], Cost] = {}

    def cost(self, block: Block) -> Cost | None:
        """Return the cell's own cost, or else a guess from the latest cell with the same methods."""
        names = tuple(method.name for method in block.methods)
        if own := self._costs.get((block.cell.id, *names)):
            return own
        if other := self._costs.get(("", *names)):
            return other._replace(seconds=other.seconds * max(1, block.cell.size / max(1, other.size)))
        return None

    def size(self, block: Block, seconds: float = _BLOCK_SECONDS) -> int:
        """Return how many of these replications to take in one go, of at most about that length."""
        if self.forced:
            return self.forced
        size = self._least
        if cost := self.cost(block):
            size = int(
                min(min(seconds, _BLOCK_SECONDS) / cost.seconds, _BLOCK_ROWS / cost.rows, _GROWTH * cost.replications)
            )
        size = min(max(size, self._least), most_in_memory(block.cell))
        return size if size < LANES or size >= len(block.span) else size - size % LANES

    def note(self, block: Block, timing: Timing) -> None:
        names = tuple(method.name for method in block.methods)
        done = len(block.span)
        cost = Cost(max(timing.seconds, 1e-6) / done, max(timing.rows, 1) / done, done, block.cell.size)
        for key in (block.cell.id, *names), ("", *names):
            known = self._costs.get(key)
            # A short leftover is mostly the fixed cost of a call, and would make the next blocks too small.
            leftover = known and done < known.replications and known.seconds < cost.seconds
            if not (known and leftover and timing.seconds < known.seconds * known.replications):
                self._costs[key] = cost
