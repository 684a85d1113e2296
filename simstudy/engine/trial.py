"""Tries the user's methods before a run commits to them."""

from collections.abc import Sequence
from pathlib import Path

from simstudy.engine.block_size import Pace
from simstudy.engine.blocks import Block, Outcome
from simstudy.engine.hints import account
from simstudy.engine.scheduler import Workers
from simstudy.engine.tasks import BlockFeed
from simstudy.errors import WorkError
from simstudy.store.inventory import Holdings

_IN_FIRST_CELL = 20
_OTHER_CELLS = 8
_IN_OTHER_CELLS = 3
_MOST_HALTS = 5
"""Each costs seconds, so after these a method gets only one try in a cell."""


def try_methods(work: Sequence[Block], holdings: Holdings, workers: Workers, pace: Pace, folder: Path) -> list[Outcome]:
    """Run first replications, one by one, until each new method that needs the user's code has returned once.

    Nothing is stored before then, so a cause outside the code, such as a missing file, leaves no errors behind.
    """
    proven = {method for (_, method), held in holdings.items() if not all(each.piece.raised for each in held)}
    pairs = ((block.cell, method) for block in work for method in block.methods)
    untried = {method.name for cell, method in pairs if method.users_code or "generator" in cell.settings} - proven
    outcomes: list[Outcome] = []
    done = set()
    while untried:
        name = min(untried)
        for block in _first_replications([block for block in work if name in (each.name for each in block.methods)]):
            halts = [
                each.cell for outcome in outcomes for each in outcome.raised if each.method == name and each.halted
            ]
            if len(halts) >= _MOST_HALTS and block.cell.id in halts:
                continue
            if name in untried and (block.cell.id, block.span) not in done:
                done.add((block.cell.id, block.span))
                workers.drain(BlockFeed([block], pace, lambda _, outcome: outcomes.append(outcome)))
                untried -= {method.name for method in block.methods} - {each.method for each in outcomes[-1].raised}
        if name in untried:
            raised = [each for outcome in outcomes for each in outcome.raised if each.method == name]
            failed = "failed" if any(each.halted for each in raised) else "raised an exception"
            raise WorkError(
                f"method {name} {failed} on every one of its first {len(raised)} replications, "
                f"so the run stopped early.\n{account(raised[0], folder)}"
            )
    return outcomes


def _first_replications(work: list[Block]) -> list[Block]:
    """Look in other cells too: a method that cannot handle the first must not bar the rest."""
    first, *others = work
    spread = others[:: -max(1, len(others) // _OTHER_CELLS)][:_OTHER_CELLS]
    samples = [(first, _IN_FIRST_CELL), *((block, _IN_OTHER_CELLS) for block in spread)]
    return [block._replace(span=range(i, i + 1)) for block, count in samples for i in block.span[:count]]
