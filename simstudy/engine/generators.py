"""What a run must settle about users' generators: each cell's truths, and whether its data sets repeat."""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from simstudy import simulation
from simstudy.engine.block_size import most_in_memory
from simstudy.engine.blocks import Outcome
from simstudy.engine.scheduler import Workers
from simstudy.engine.tasks import ChoreFeed
from simstudy.labels import cell_label, some_of
from simstudy.messages import say
from simstudy.model.study import Cell, Context, Study
from simstudy.store.inventory import Holdings
from simstudy.store.spans import gaps, joined
from simstudy.usercode.generator import Randomness

Truths = dict[str, Mapping[str, float | None]]
"""By the cell's fingerprint, and then by target."""

_WATCHED = 100_000
"""Replications of a cell in which repeats are sought, where nothing suggests that there are any."""
_REMEDY = "It must take all its random numbers from `rng`, and set no seed."
_FLAWS = {
    Randomness.FIXED: "gives the same data set in every replication, as when it seeds itself",
    Randomness.UNREPEATABLE: (
        "gives other data each time that a replication is drawn, as when it has a random generator of its own."
        " The run cannot be repeated or resumed, and workers may draw the same data sets"
    ),
}


def with_truths(cells: Sequence[Cell], known: Truths, workers: Workers) -> tuple[Cell, ...]:
    """Call the truth function once for each cell that is not `known`, which gains the answers."""
    lacking = [cell for cell in cells if _has_truth_function(cell) and cell.fingerprint not in known]
    feed = ChoreFeed(simulation.cell_truths, lacking)
    workers.drain(feed)
    known |= sorted((cell.fingerprint, truths) for cell, truths in feed.results if truths is not None)
    return tuple(replace(cell, truths=known[cell.fingerprint]) if cell.fingerprint in known else cell for cell in cells)


def _has_truth_function(cell: Cell) -> bool:
    return cell.settings.keys() >= {"generator", "truth"}


class Repeats:
    """Counts the data sets that repeat others, in the cells where that cannot be chance."""

    def __init__(
        self, study: Study, cells: Sequence[Cell], workers: Workers, lost: Set[tuple[str, int]] = frozenset()
    ) -> None:
        """Tries the generator of each of these cells, and warns of any that ignores `rng`.

        That takes a cell's first two replications, so it is not done where one of them is among the `lost`.
        """
        self._workers = workers
        self._checksums: dict[str, dict[range, NDArray[np.uint64]]] = defaultdict(dict)
        tried = [cell for cell in cells if "generator" in cell.settings and not lost & {(cell.id, 0), (cell.id, 1)}]
        feed = ChoreFeed(simulation.randomness, tried)
        workers.drain(feed)
        self._kinds = {cell.id: kind for cell, kind in feed.results if kind is not Randomness.DISCRETE}
        self._cells = [cell for cell in cells if cell.id in self._kinds]
        flawed = defaultdict(list)
        for cell in self._cells:
            if flaw := _FLAWS.get(self._kinds[cell.id]):
                flawed[study.context.shown(cell.settings["generator"]), flaw].append(cell_label(cell.id, cell.varied))
        for (name, flaw), labels in flawed.items():
            where = f"{'cells' if len(labels) > 1 else 'cell'} {some_of(labels, 3)}"
            say(f"warning: in {where}, the generator {name} {flaw}. {_REMEDY}")

    def note(self, outcome: Outcome) -> None:
        for (cell, span), checksums in outcome.checksums.items():
            if cell in self._kinds and (span.start < _WATCHED or self._kinds[cell] in _FLAWS):
                self._checksums[cell][span] = checksums

    def count(self, holdings: Holdings, earlier: Mapping[str, int]) -> dict[str, int]:
        """Return a count for each cell whose generator is at fault. `earlier` holds the last run's."""
        spans: dict[str, list[range]] = defaultdict(list)
        for (cell_id, _), held in holdings.items():
            spans[cell_id] += (holding.span for holding in held if not holding.piece.drawn.lost)
        stored = {cell.id: joined(spans[cell.id]) for cell in self._cells}
        suspects = [
            cell
            for cell in self._cells
            if self._kinds[cell.id] in _FLAWS or cell.id in earlier or self._repeats(cell, stored[cell.id])
        ]
        # What earlier runs stored is drawn again.
        unseen = ((c, gap) for c in suspects for span in stored[c.id] for gap in gaps(span, self._checksums[c.id]))
        feed = ChoreFeed(_checksums, list(unseen))
        self._workers.drain(feed)
        for (cell, span), checksums in feed.results:
            self._checksums[cell.id][span] = checksums
        counts = {cell.id: self._repeats(cell, stored[cell.id]) for cell in suspects}
        if repeats := sum(counts.values()):
            drawn = sum(len(span) for cell in suspects for span in stored[cell.id])
            say(
                f"warning: {repeats:,} of a generator's {drawn:,} data sets repeat others, so the measures and their"
                f" standard errors are not to be trusted. {_REMEDY}"
            )
        return {cell: count for cell, count in counts.items() if count or self._kinds[cell] in _FLAWS}

    def _repeats(self, cell: Cell, stored: Sequence[range]) -> int:
        stop = max((span.stop for span in stored), default=0)
        parts = [values[: max(0, stop - span.start)] for span, values in self._checksums[cell.id].items()]
        checksums = np.concatenate([np.empty(0, np.uint64), *parts])
        return len(checksums) - len(np.unique(checksums))


def _checksums(context: Context, job: tuple[Cell, range]) -> NDArray[np.uint64]:
    cell, span = job
    step = most_in_memory(cell)
    batches = (simulation.draw(context, cell, start, min(start + step, span.stop)) for start in span[::step])
    return np.concatenate([batch.checksums() for batch in batches])
