"""Finds stored rows that must not be mixed with new ones."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from simstudy.engine.block_size import most_in_memory
from simstudy.engine.blocks import Block
from simstudy.engine.scheduler import Workers
from simstudy.engine.tasks import ChoreFeed
from simstudy.engine.traces import redraw
from simstudy.labels import some_of
from simstudy.messages import say
from simstudy.model.study import Cell, Context, Study
from simstudy.store.inventory import Holdings, outgrown_fingerprints
from simstudy.store.pieces import Drawn, Trace
from simstudy.store.spans import overlap
from simstudy.store.writer import Store


class Probe(NamedTuple):
    cell: Cell
    trace: Trace


class Redraws:
    """Draws stored data sets again, to see whether they still come out as they did."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._rounded: dict[str, tuple[str, str]] = {}
        """For each cell whose data moved only by rounding, the platforms then and now."""

    def changed_cells(self, study: Study, holdings: Holdings, work: Sequence[Block]) -> set[str]:
        return {cell for cell, _ in self.changed(_probes(study, holdings, work))}

    def changed(self, probes: Iterable[Probe]) -> set[tuple[str, Trace]]:
        feed = ChoreFeed(_redraw, [probe for probe in probes if probe.trace.span])
        self._workers.drain(feed)
        failed = {
            (cell.id, trace)
            for (cell, trace), fresh in feed.results
            if not trace.matches(fresh, generator="generator" in cell.settings)
        }
        changed = {cell for cell, _ in failed}
        self._rounded |= {
            probe.cell.id: (probe.trace.platform, fresh.platform)
            for probe, fresh in feed.results
            if probe.cell.id not in changed and probe.trace.checksum != fresh.checksum
        }
        return failed

    def report_rounding(self) -> None:
        if not self._rounded:
            return
        then, now = min(self._rounded.values())
        cause = "another CPU or an earlier simstudy drew them"
        if then:
            cause = f"the CPU or a library differs (then {then}; now {now})"
        cells = some_of(sorted(self._rounded))
        say(f"Some cells' data sets differ in their last bits, as {cause}. Their rows are kept: {cells}.")


def _redraw(context: Context, probe: Probe) -> Trace:
    return redraw(context, probe.cell, probe.trace.span, most_in_memory(probe.cell))


def _probes(study: Study, holdings: Holdings, work: Sequence[Block]) -> Iterator[Probe]:
    """Check in full every block on which a method is about to join others, and spot-check each cell at both ends."""
    blocks: dict[str, set[Drawn]] = defaultdict(set)
    for (cell_id, _), held in holdings.items():
        blocks[cell_id].update(holding.piece.drawn for holding in held if not holding.piece.drawn.lost)
    to_do = defaultdict(list)
    for block in work:
        to_do[block.cell.id].append(block.span)
    for cell in study.cells:
        stored = sorted(blocks[cell.id], key=lambda drawn: (drawn.start, drawn.stop, drawn.checksum, drawn.platform))
        for drawn in stored:
            if any(overlap(drawn.whole.span, span) for span in to_do[cell.id]):
                yield Probe(cell, drawn.whole)
            elif drawn in (stored[0], stored[-1]):
                yield Probe(cell, drawn.head)


def explain(store: Store, redo: Collection[str], redrawn: Collection[str]) -> str:
    """Say why some of the store's rows are not current."""
    manifest = store.manifest
    if store.previous and store.previous["seed"] != manifest["seed"]:
        return f"the seed changed from {store.previous['seed']} to {manifest['seed']}"
    cells = {cell["id"]: cell["fingerprint"] for cell in manifest["cells"]}
    methods = {method["name"]: method["fingerprint"] for method in manifest["methods"]}
    outgrown = outgrown_fingerprints(manifest)
    reasons: dict[str, set[str]] = defaultdict(set)
    for piece in (piece for part in store.parts.values() for piece in part.pieces):
        if piece.cell not in cells:
            reasons["cells no longer in the study"].add(piece.cell)
        elif piece.cell_fingerprint != cells[piece.cell]:
            reasons["cells whose seed or generating code changed"].add(piece.cell)
        elif piece.cell in redrawn:
            cause = "a generator ignores `rng`"
            if not piece.drawn.platform:
                cause += ", or an earlier simstudy ran on another kind of CPU"
            reasons[f"cells whose data sets no longer regenerate the same, as when {cause}"].add(piece.cell)
        elif piece.method not in methods:
            reasons["methods no longer in the study"].add(piece.method)
        elif (
            piece.method_fingerprint != methods[piece.method]
            and (piece.method, piece.method_fingerprint) not in outgrown
        ):
            reasons["methods whose settings, targets or code changed"].add(piece.method)
        elif piece.method in redo:
            reasons["methods to redo"].add(piece.method)
        elif piece.stop > manifest["stops"].get(piece.cell, manifest["replications"]):
            reasons["cells with more replications than the study now asks for"].add(piece.cell)
    return "; ".join(f"{why} ({some_of(sorted(names))})" for why, names in reasons.items()) or "they were there twice"
