"""Finds the stored replications from which the user's code never returned."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

from simstudy.engine.halts import CRASHED, OVERRAN, limit_in
from simstudy.model.study import Study
from simstudy.store.inventory import Holding, Holdings
from simstudy.store.parts import Part, decode
from simstudy.store.pieces import Piece


def halted(parts: Mapping[Path, Part], holdings: Holdings) -> Iterator[tuple[Holding, str]]:
    """With the message of each. Such a replication is always a piece by itself."""
    candidates = defaultdict(list)
    for held in holdings.values():
        for holding in held:
            if holding.piece.raised and len(holding.piece.span) == 1:
                candidates[holding.path].append(holding)
    for path, held in candidates.items():
        stored = decode(path, parts[path], ["message"])
        for holding in held:
            message = stored[holding.position].estimates[0].messages.get(0, "")
            if message.startswith((CRASHED, OVERRAN)):
                yield holding, message


def given_more_time(study: Study, parts: Mapping[Path, Part], holdings: Holdings) -> list[Holding]:
    """Those that ran past a time limit which has since been raised or dropped."""
    limits = {method.name: study.context.time_limit_of(method) for method in study.methods}

    def limit_now(piece: Piece) -> float:
        return (study.context.time_limit if piece.drawn.lost else limits[piece.method]) or float("inf")

    return [holding for holding, message in halted(parts, holdings) if limit_in(message) < limit_now(holding.piece)]
