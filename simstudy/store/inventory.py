"""What the files of a folder hold, and which of those rows belong to its study."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from simstudy.store.layout import REPLICATIONS
from simstudy.store.manifest import Manifest, stopping_points
from simstudy.store.parts import Part, inspect
from simstudy.store.pieces import Piece
from simstudy.store.seals import DamageError
from simstudy.store.spans import gaps, joined, overlap
from simstudy.store.threads import in_order
from simstudy.system import is_clutter


class Holding(NamedTuple):
    """Current rows: some replications of the piece at a position in a file."""

    path: Path
    position: int
    piece: Piece
    span: range


Holdings = Mapping[tuple[str, str], list[Holding]]
"""By cell and method, in the order of their replications."""


def is_part(name: str) -> bool:
    """Whether Parquet readers take a file of this name under replications/ for rows."""
    return not (name.startswith((".", "_")) or is_clutter(name))


def scan(folder: Path, threads: int = 1) -> tuple[dict[Path, Part], list[Path]]:
    """Return the sound files with their contents, and the damaged ones."""
    paths = [path for path in sorted((folder / REPLICATIONS).glob("*")) if is_part(path.name)]
    found = dict(zip(paths, in_order(_contents, paths, threads if threads > 1 else 0), strict=True))
    parts = {path: part for path, part in found.items() if isinstance(part, Part)}
    return parts, [path for path, part in found.items() if isinstance(part, DamageError)]


def _contents(path: Path) -> Part | DamageError | None:
    try:
        return inspect(path)
    except (DamageError, IsADirectoryError):
        return DamageError()
    except FileNotFoundError:  # A run has just set it aside.
        return None


def outgrown_fingerprints(manifest: Manifest) -> set[tuple[str, str]]:
    """Each method's name with its fingerprints from before a target was added."""
    return {(method["name"], older) for method in manifest["methods"] for older in method.get("outgrown", ())}


def current(parts: Mapping[Path, Part], manifest: Manifest, *, outgrown: bool = False) -> Holdings:
    """Pick out the rows that belong to the manifest's study. Of two copies of a row, the first counts.

    With `outgrown`, so do those of replications that have yet to be computed for a new target.
    """
    cells = {cell["id"]: cell["fingerprint"] for cell in manifest["cells"]}
    complete = {(method["name"], method["fingerprint"]) for method in manifest["methods"]}
    stops = stopping_points(manifest)
    holdings: dict[tuple[str, str], list[Holding]] = defaultdict(list)
    covered: dict[tuple[str, str], list[range]] = defaultdict(list)
    for methods in filter(None, [complete, outgrown_fingerprints(manifest) if outgrown else None]):
        for path, part in parts.items():
            for position, piece in enumerate(part.pieces):
                if (
                    cells.get(piece.cell) == piece.cell_fingerprint
                    and (piece.method, piece.method_fingerprint) in methods
                ):
                    key = piece.cell, piece.method
                    spans = gaps(overlap(piece.span, range(stops[piece.cell])), covered[key])
                    covered[key] = joined(covered[key] + spans)
                    holdings[key] += [Holding(path, position, piece, span) for span in spans]
    return {key: sorted(held, key=lambda holding: holding.span.start) for key, held in holdings.items() if held}


def lacking(holdings: Holdings, cell: str, method: str, wanted: range) -> list[range]:
    return gaps(wanted, (holding.span for holding in holdings.get((cell, method), ())))


def missing(holdings: Holdings, manifest: Manifest) -> Iterator[tuple[str, str, range]]:
    """Yield the cell, method and replications of all that the whole study still needs."""
    for cell, stop in stopping_points(manifest).items():
        for method in manifest["methods"]:
            for span in lacking(holdings, cell, method["name"], range(stop)):
                yield cell, method["name"], span
