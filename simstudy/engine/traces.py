"""What is kept of a block's data sets, so that a later run can tell whether they still come out the same."""

from dataclasses import replace
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from simstudy import simulation
from simstudy.engine.provenance import arithmetic
from simstudy.model.samples import Sample
from simstudy.model.study import Cell, Context
from simstudy.simulation import Batch
from simstudy.store.pieces import Drawn, Sketch, Trace
from simstudy.usercode.sketches import sketch

_LONGEST_HEAD = 16


def fold(checksums: NDArray[np.uint64], start: int) -> int:
    """Return one checksum for consecutive data sets. Those of adjacent ranges add up, modulo 2**64."""
    odd_weights = 2 * np.arange(start, start + len(checksums), dtype=np.uint64) + np.uint64(1)
    return int((checksums * odd_weights).sum(dtype=np.uint64))


def _sketches(cell: Cell, batch: Batch, start: int, head: int) -> tuple[Sketch, Sketch]:
    """Of the whole batch, and of its head."""
    data = batch.data
    if isinstance(data, Sample) and "generator" not in cell.settings:
        # Built-in data sets cost far less than their sketches, and a change to a scheme would move them all.
        first = sketch([replace(data, parts=tuple(part.lane(0) for part in data.parts)).data_set(0)], start)
        return first, first
    data_sets = list(map(data.data_set, range(len(batch)))) if isinstance(data, Sample) else data.data_sets
    first = sketch(data_sets[:head], start)
    return first.plus(sketch(data_sets[head:], start + head)), first


def describe_drawn(cell: Cell, batch: Batch, span: range, checksums: NDArray[np.uint64]) -> Drawn:
    head, start = min(_LONGEST_HEAD, 1 + len(span) // _LONGEST_HEAD), span.start
    whole, of_head = fold(checksums, start), fold(checksums[:head], start)
    return Drawn(start, span.stop, whole, start + head, of_head, arithmetic(), *_sketches(cell, batch, start, head))


def redraw(context: Context, cell: Cell, span: range, step: int) -> Trace:
    """Holds only `step` data sets at once."""
    blocks = []
    for own in (span[first : first + step] for first in range(0, len(span), step)):
        batch = simulation.draw(context, cell, own.start, own.stop)
        blocks.append(describe_drawn(cell, batch, own, batch.checksums()))
    checksum = sum(block.checksum for block in blocks) % 2**64
    sketches = [block.sketch for block in blocks if block.sketch]
    whole = reduce(Sketch.plus, sketches) if "generator" in cell.settings else sketches[0]
    return Trace(span, checksum, arithmetic(), whole)
