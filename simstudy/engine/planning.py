"""Works out what is left to do."""

from collections.abc import Mapping
from itertools import pairwise

from simstudy.engine.blocks import Block
from simstudy.spec.model import Study
from simstudy.store.inventory import Holdings, lacking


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
