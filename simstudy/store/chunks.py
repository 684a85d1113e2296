"""Reads current rows in an order that owes nothing to how they were cut into blocks and files.

Sums of floats depend on their order, so this is what makes summaries and stopping points agree to the bit.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from simstudy.store.columns import Series, series_of
from simstudy.store.inventory import Holding, Holdings
from simstudy.store.manifest import Manifest
from simstudy.store.parts import Part, decode
from simstudy.store.pieces import FilledPiece
from simstudy.store.spans import overlap

CHUNK_ROWS = 1 << 17

Window = list[Holding]
"""Every method's rows for a range of one cell's replications."""
Chunk = list[Series]


def read_chunks(
    parts: Mapping[Path, Part], holdings: Holdings, manifest: Manifest, columns: Sequence[str]
) -> Iterator[Chunk]:
    targets = {target: rank for rank, target in enumerate(manifest["targets"])}
    files: dict[Path, list[FilledPiece]] = {}
    for windows in _chunks(holdings, manifest):
        paths = {holding.path for window in windows for holding in window}
        files = {path: files[path] for path in paths & files.keys()}
        files |= {path: decode(path, parts[path], columns) for path in paths - files.keys()}
        yield [series for window in windows for series in _in_order(window, files, targets)]


def _chunks(holdings: Holdings, manifest: Manifest) -> Iterator[list[Window]]:
    chunk: list[Window] = []
    size = 0
    for cell in manifest["cells"]:
        held = [each for method in manifest["methods"] for each in holdings.get((cell["id"], method["name"]), ())]
        series = len({(holding.piece.method, each) for holding in held for each in holding.piece.series})
        for window in _windows(held, max(1, CHUNK_ROWS // series)) if series else ():
            rows = series * (max(each.span.stop for each in window) - min(each.span.start for each in window))
            if chunk and size + rows > CHUNK_ROWS:
                yield chunk
                chunk, size = [], 0
            chunk.append(window)
            size += rows
    if chunk:
        yield chunk


def _windows(held: list[Holding], width: int) -> list[Window]:
    windows = defaultdict(list)
    for holding in held:
        for number in range(holding.span.start // width, (holding.span.stop - 1) // width + 1):
            span = overlap(holding.span, range(number * width, (number + 1) * width))
            windows[number].append(holding._replace(span=span))
    return [windows[number] for number in sorted(windows)]


def _in_order(window: Window, files: Mapping[Path, list[FilledPiece]], targets: Mapping[str, int]) -> list[Series]:
    """Sort by method, rule and target, in the spec's order."""
    found = series_of(files[holding.path][holding.position].cut(holding.span) for holding in window)
    rules = {key: rank for rank, key in enumerate(dict.fromkeys((each.method, each.estimates.rule) for each in found))}
    return sorted(
        found,
        key=lambda each: (
            rules[each.method, each.estimates.rule],
            targets.get(each.estimates.target, len(targets)),
            each.estimates.target,
        ),
    )
