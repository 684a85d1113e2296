"""Brings back rows that were set aside, once they fit the study again."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from simstudy.engine.staleness import Probe, Redraws
from simstudy.engine.target_lists import Wider, narrowed
from simstudy.messages import say
from simstudy.model.study import Study
from simstudy.store.inventory import Holding, lacking
from simstudy.store.layout import SET_ASIDE
from simstudy.store.parts import Part, decode
from simstudy.store.pieces import FilledPiece
from simstudy.store.shelves import shelved, take_off
from simstudy.store.spans import gaps, overlap
from simstudy.store.writer import Store

Lacks = dict[tuple[str, str], list[range]]
"""By cell and method."""


def bring_back(study: Study, store: Store, wanted: Mapping[str, range], wider: Wider, redraws: Redraws) -> None:
    """Rows are stored before they leave their shelf, so a kill in between loses none."""
    if not (store.folder / SET_ASIDE).is_dir():
        return
    holdings = store.holdings()
    lacks = {
        (cell, method.name): spans
        for cell, span in wanted.items()
        for method in study.methods
        if (spans := lacking(holdings, cell, method.name, span))
    }
    files = shelved(store.folder) if lacks else {}
    offers = _offers(study, files, lacks, wider)
    cells = {cell.id: cell for cell in study.cells}
    blocks = dict.fromkeys((offer.piece.cell, offer.piece.drawn.whole) for own in offers.values() for offer in own)
    changed = redraws.changed(Probe(cells[cell], trace) for cell, trace in blocks)
    count = 0
    for path, own in offers.items():
        if sound := [offer for offer in own if (offer.piece.cell, offer.piece.drawn.whole) not in changed]:
            count += _take(study, store, files[path][0], sound, lacks)
    if count:
        store.save()
        say(f"Brought back {count:,} rows that were set aside.")


def _offers(
    study: Study, files: Mapping[Path, tuple[Part, set[str]]], lacks: Lacks, wider: Wider
) -> dict[Path, list[Holding]]:
    """The shelved pieces that have the right fingerprints, and some replication that the folder lacks."""
    cells = {(cell.id, cell.fingerprint) for cell in study.cells}
    methods = {(method.name, method.fingerprint) for method in study.methods} | wider
    offers = defaultdict(list)
    for path, (part, redone) in files.items():
        for position, piece in enumerate(part.pieces):
            fits = (piece.cell, piece.cell_fingerprint) in cells and (piece.method, piece.method_fingerprint) in methods
            needed = any(overlap(piece.span, span) for span in lacks.get((piece.cell, piece.method), ()))
            if fits and needed and piece.method not in redone:
                offers[path].append(Holding(path, position, piece, piece.span))
    return offers


def _take(study: Study, store: Store, part: Part, offers: list[Holding], lacks: Lacks) -> int:
    """From one file. Strikes what it takes from `lacks`, and returns the number of rows."""
    methods = {method.name: method for method in study.methods}
    path = offers[0].path
    stored = decode(path, part)
    back: list[FilledPiece] = []
    taken: list[list[range]] = [[] for _ in stored]
    for _, position, piece, _ in offers:
        key, method = (piece.cell, piece.method), methods[piece.method]
        whole = piece.method_fingerprint == method.fingerprint
        rows = stored[position] if whole else narrowed(stored[position], method, study.context.targets)
        if rows is None:
            continue
        spans = list(filter(None, (overlap(piece.span, span) for span in lacks[key])))
        lacks[key] = [gap for span in lacks[key] for gap in gaps(span, spans)]
        back += map(rows.cut, spans)
        if whole:  # or else the shelf still has the only rows of the dropped targets
            taken[position] = spans
    store.take_back(back)
    if any(taken):
        take_off(path, part, taken)
    return sum(rows.piece.rows for rows in back)
