"""The unit of storage: one method's rows for a range of one cell's replications."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from simstudy.estimates import Estimates, Status


class Sketch(NamedTuple):
    """Of some data sets. Those of adjacent ranges of replications add up."""

    exact: int = 0
    """A checksum of all but the finite floating-point numbers."""
    total: float = 0.0
    """A sum of those numbers, weighted by their places."""
    slack: float = 0.0
    """How far rounding may move the total."""

    def plus(self, other: "Sketch") -> "Sketch":
        return Sketch((self.exact + other.exact) % 2**64, self.total + other.total, self.slack + other.slack)

    def agrees_with(self, other: "Sketch") -> bool:
        return self.exact == other.exact and abs(self.total - other.total) <= min(self.slack, other.slack)


class Drawn(NamedTuple):
    """Checksums of the block of data sets that a piece was computed on. Cutting the piece leaves them as they are."""

    start: int
    stop: int
    checksum: int
    head_stop: int
    head_checksum: int
    """Of replications start..head_stop-1 alone, for a cheap spot check."""
    platform: str = ""
    """The kind of CPU and the libraries that drew them. Older files lack this and the sketches."""
    sketch: Sketch | None = None
    head_sketch: Sketch | None = None

    @classmethod
    def nothing(cls, replication: int) -> "Drawn":
        """For a replication whose generator never returned. Its block is empty, so there is nothing to draw again."""
        return cls(replication, replication, 0, replication, 0)

    @property
    def lost(self) -> bool:
        return self.start == self.stop

    @property
    def early(self) -> bool:
        """Whether the first release drew them."""
        return not (self.platform or self.lost)

    @property
    def whole(self) -> "Trace":
        return Trace(range(self.start, self.stop), self.checksum, self.platform, self.sketch)

    @property
    def head(self) -> "Trace":
        return Trace(range(self.start, self.head_stop), self.head_checksum, self.platform, self.head_sketch)


class Trace(NamedTuple):
    """What is known of a range of data sets, once they are gone."""

    span: range
    checksum: int
    platform: str
    sketch: Sketch | None

    def matches(self, other: "Trace", *, generator: bool) -> bool:
        """Whether both are of the same data sets: to the bit on one platform, and but for rounding across two."""
        if self.checksum == other.checksum or self.platform == other.platform:
            return self.checksum == other.checksum
        if self.sketch and other.sketch:
            return self.sketch.agrees_with(other.sketch)
        return not generator  # an older file has no sketch, but every release draws a built-in scheme alike


class Piece(NamedTuple):
    """Its rows are a series for each (rule, target) in turn, with replications ascending."""

    cell: str
    cell_fingerprint: str
    method: str
    method_fingerprint: str
    start: int
    stop: int
    series: tuple[tuple[str, str], ...]
    raised: bool
    """Whether every row has the status `error`."""
    drawn: Drawn
    extends: tuple[str, ...] = ()
    """The method's fingerprints under fewer targets, whose rows were found to be among these."""

    @property
    def span(self) -> range:
        return range(self.start, self.stop)

    @property
    def rows(self) -> int:
        """At most: a user's function may leave a target out in some replications."""
        return (self.stop - self.start) * len(self.series)


class FilledPiece(NamedTuple):
    """A piece with its values."""

    piece: Piece
    estimates: list[Estimates]

    def cut(self, span: range) -> "FilledPiece":
        """Return the rows of the replications in `span`, which must lie within the piece."""
        if span == self.piece.span:
            return self
        first, last = span.start - self.piece.start, span.stop - self.piece.start
        estimates = [
            Estimates(
                each.rule,
                each.target,
                each.status[first:last],
                {name: column[first:last] for name, column in each.values.items()},
                {place - first: text for place, text in each.messages.items() if first <= place < last},
                present=None if each.present is None else each.present[first:last],
            )
            for each in self.estimates
        ]
        return rows_of(self.piece._replace(start=span.start, stop=span.stop), estimates)

    def only(self, targets: Collection[str]) -> "FilledPiece":
        return rows_of(self.piece, [each for each in self.estimates if each.target in targets])

    def holds_the_rows_of(self, other: "FilledPiece") -> bool:
        own = {(each.rule, each.target): each for each in self.estimates}
        return own.keys() == {*other.piece.series} and all(
            _same(own[each.rule, each.target], each) for each in other.estimates
        )


def _same(first: Estimates, second: Estimates) -> bool:
    """Messages aside, which may hold an address in memory."""
    everywhere, null = np.ones(len(first.status), bool), np.full(len(first.status), np.nan)
    here, there = (everywhere if each.present is None else each.present for each in (first, second))
    columns = [(first.values.get(name, null), second.values.get(name, null)) for name in first.values | second.values]
    return np.array_equal(here, there) and all(
        np.array_equal(one[here], other[here], equal_nan=True)
        for one, other in [(first.status, second.status), *columns]
    )


def rows_of(piece: Piece, estimates: list[Estimates]) -> FilledPiece:
    """Fill in the piece's `series` and `raised`. A series that has no rows here is dropped."""
    kept = [each for each in estimates if each.present is None or each.present.any()]
    raised = bool(kept) and all((each.status == np.int8(Status.ERROR)).all() for each in kept)
    return FilledPiece(piece._replace(series=tuple((each.rule, each.target) for each in kept), raised=raised), kept)
