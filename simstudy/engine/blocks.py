"""What a worker does with blocks of replications. It writes nothing: the parent does."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from simstudy import simulation
from simstudy.engine.findings import Findings
from simstudy.engine.halts import Halt
from simstudy.engine.traces import describe_drawn
from simstudy.estimates import Estimates, Status
from simstudy.model.study import Cell, Context, Method, Study
from simstudy.store.inventory import Holdings, lacking
from simstudy.store.parts import Part, encode
from simstudy.store.pieces import Drawn, FilledPiece, Piece, rows_of

LONGEST_TASK = 2.0
"""Seconds after which a worker hands back what it has not begun."""

_ROWS_FOR_A_FILE = 1 << 15
_PIECES_FOR_A_FILE = 200


class Block(NamedTuple):
    cell: Cell
    methods: tuple[Method, ...]
    span: range
    halts: tuple[Halt, ...] = ()
    """In a block of one replication: the calls that never return from it, and are not made again."""


class Timing(NamedTuple):
    seconds: float
    rows: int


class Raised(NamedTuple):
    """An exception in the user's method."""

    cell: str
    replication: int
    method: str
    traceback: str
    halted: bool
    """Whether it is rather a crash, or the end of its time."""
    lost: bool
    """Whether that befell the generator or the truth function, and so every method."""

    @property
    def who(self) -> str:
        return "every method" if self.lost else f"method {self.method}"


@dataclass
class Outcome:
    timings: list[Timing] = field(default_factory=list)
    """One for each block that was done, in order."""
    rows: list[FilledPiece] = field(default_factory=list)
    file: tuple[Part, pa.Buffer] | None = None
    """In place of `rows` when there are enough of them."""
    raised: list[Raised] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)
    checksums: dict[tuple[str, range], NDArray[np.uint64]] = field(default_factory=dict)
    """Of each data set that a generator drew, by cell and block."""

    @classmethod
    def joined(cls, outcomes: Sequence["Outcome"]) -> "Outcome":
        """Of outcomes that hold rows, and no file."""
        whole = cls()
        for outcome in outcomes:
            whole.timings += outcome.timings
            whole.rows += outcome.rows
            whole.raised += outcome.raised
            whole.findings.add(outcome.findings)
            whole.checksums |= outcome.checksums
        return whole


def compute(context: Context, blocks: Sequence[Block]) -> Outcome:
    outcome = Outcome()
    deadline = time.perf_counter() + LONGEST_TASK
    for block in blocks:
        began = time.perf_counter()
        stored, checksums = _compute_block(context, block)
        outcome.rows += stored
        for method, rows in zip(block.methods, stored, strict=True):
            outcome.raised += filter(None, [_first_exception(rows, halted=bool(_halt_of(block, method)))])
            outcome.findings.note(rows, users_code=method.users_code)
        if "generator" in block.cell.settings and len(checksums):
            outcome.checksums[block.cell.id, block.span] = checksums
        outcome.timings.append(Timing(time.perf_counter() - began, sum(rows.piece.rows for rows in stored)))
        if time.perf_counter() > deadline:
            break
    return outcome


def compute_for_storing(context: Context, blocks: Sequence[Block]) -> Outcome:
    outcome = compute(context, blocks)
    if sum(timing.rows for timing in outcome.timings) >= _ROWS_FOR_A_FILE or len(outcome.rows) >= _PIECES_FOR_A_FILE:
        outcome.file, outcome.rows = encode(outcome.rows), []
    return outcome


def _compute_block(context: Context, block: Block) -> tuple[list[FilledPiece], NDArray[np.uint64]]:
    """Apply each method to the same data sets."""
    cell, methods, span, _ = block
    if any(halt.loses_data for halt in block.halts):
        batch, checksums, drawn = None, np.empty(0, np.uint64), Drawn.nothing(span.start)
    else:
        batch = simulation.draw(context, cell, span.start, span.stop)
        checksums = batch.checksums()
        drawn = describe_drawn(cell, batch, span, checksums)

    def estimates(method: Method) -> list[Estimates]:
        if halt := _halt_of(block, method):
            message = halt.message(context.time_limit if halt.loses_data else context.time_limit_of(method))
            return simulation.halted(context, cell, method, batch, message, f"{message}\n{halt.traceback}")
        assert batch is not None
        return simulation.estimate(context, cell, method, batch)

    stored = [
        rows_of(
            Piece(cell.id, cell.fingerprint, method.name, method.fingerprint, span.start, span.stop, (), False, drawn),
            estimates(method),
        )
        for method in methods
    ]
    return stored, checksums


def _halt_of(block: Block, method: Method) -> Halt | None:
    """The latest counts: once the data set is lost, nothing else matters."""
    return next((halt for halt in block.halts[::-1] if halt.sighting and halt.sighting.site.bears_on(method)), None)


def _first_exception(rows: FilledPiece, *, halted: bool) -> Raised | None:
    for each in rows.estimates:
        if each.traceback:
            replication = rows.piece.start + int(np.argmax(each.status == Status.ERROR))
            return Raised(
                rows.piece.cell, replication, rows.piece.method, each.traceback, halted, rows.piece.drawn.lost
            )
    return None


def plan(study: Study, holdings: Holdings, wanted: Mapping[str, range]) -> list[Block]:
    """Return the missing work, in blocks not yet cut to size. Methods that lack the same data sets share a block."""
    blocks = []
    for cell in study.cells:
        if cell.id not in wanted:
            continue
        lacks = [(method, lacking(holdings, cell.id, method.name, wanted[cell.id])) for method in study.methods]
        edges = sorted({edge for _, spans in lacks for span in spans for edge in (span.start, span.stop)})
        for start, stop in pairwise(edges):
            if methods := tuple(method for method, spans in lacks if any(start in span for span in spans)):
                blocks.append(Block(cell, methods, range(start, stop)))
    return blocks
