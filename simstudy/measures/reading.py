"""A pass over the rows, which any number of threads make with the same result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import pyarrow as pa

from simstudy.measures.rows import Chunks, Rows, SeriesIndex
from simstudy.store.chunks import Chunk
from simstudy.store.threads import in_order

Result = TypeVar("Result")


def _as_they_are(rows: Rows) -> Rows:
    return rows


@dataclass(frozen=True)
class Reader:
    chunks: Chunks
    index: SeriesIndex
    """With several threads, it must hold every series already."""
    threads: int = 1
    """The caller's is one of them, and decodes the files."""
    view: Callable[[Rows], Rows] = _as_they_are

    def __call__(self, columns: Sequence[str]) -> Iterator[Rows]:
        return self.map(_as_they_are, columns)

    def map(self, function: Callable[[Rows], Result], columns: Sequence[str]) -> Iterator[Result]:
        """Yield its result for each chunk in turn. It may run in several threads at once."""

        def apply(chunk: pa.Table | Chunk) -> Result | None:
            rows = self.index.cut(chunk)
            return None if rows is None else function(self.view(rows))

        return (found for found in in_order(apply, self.chunks(columns), self.threads - 1) if found is not None)
