"""The files under replications/. Each lists its own pieces and ends in its own checksum."""

import json
from collections.abc import Collection, Sequence
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from simstudy.errors import WorkError
from simstudy.estimates import VALUES, Estimates, Status
from simstudy.store.columns import COLUMNS, STATUSES, build_table, series_of
from simstudy.store.layout import FORMAT, refuse_newer
from simstudy.store.pieces import Drawn, FilledPiece, Piece, Sketch
from simstudy.store.seals import UNSEALED, DamageError, checked_footer, seal, seal_in

_INDEX = "simstudy"
_FEW_VALUES = ["cell", "method", "rule", "target", "truth", "status", "message"]


class Part(NamedTuple):
    """What one file holds."""

    pieces: tuple[Piece, ...]
    counts: tuple[int, ...]
    """How many rows each series of each piece has."""
    filled: tuple[str, ...]
    """The columns that are not wholly null."""
    seal: bytes


def _listed(piece: Piece) -> list[Any]:
    """The first release reads these entries by position, so what is newer goes in `_origin`."""
    *head, drawn, _ = piece
    return [*head, [drawn.start, drawn.stop, drawn.checksum, drawn.head_stop, drawn.head_checksum]]


def _origin(piece: Piece) -> list[Any]:
    return [piece.drawn.platform, piece.drawn.sketch, piece.drawn.head_sketch, piece.extends]


def _piece(listed: Sequence[Any], origin: Sequence[Any]) -> Piece:
    (*head, series, raised, checksums), (platform, *sketches, extends) = listed, origin
    drawn = Drawn._make((*checksums, platform, *(each and Sketch(*each) for each in sketches)))
    return Piece._make((*head, tuple(map(tuple, series)), raised, drawn, tuple(extends)))


def encode(stored: Sequence[FilledPiece]) -> tuple[Part, pa.Buffer]:
    table = build_table(series_of(stored))
    pieces = tuple(rows.piece for rows in stored)
    series = (each for rows in stored for each in rows.estimates)
    counts = tuple(len(each.status) if each.present is None else int(each.present.sum()) for each in series)
    filled = tuple(name for name in COLUMNS if table[name].null_count < len(table))
    sink = pa.BufferOutputStream()
    # Estimates are random bits, which no compression shrinks; the other columns shrink by their encodings.
    with pq.ParquetWriter(
        sink,
        table.schema,
        compression="none",
        use_dictionary=_FEW_VALUES,
        column_encoding={"replication": "DELTA_BINARY_PACKED", "covered": "PLAIN"},
        write_statistics=False,
        write_batch_size=1 << 16,
        store_schema=False,
    ) as writer:
        writer.write_table(table)
        listed, origins = [_listed(piece) for piece in pieces], [_origin(piece) for piece in pieces]
        index = {"format": FORMAT, "filled": filled, "pieces": listed, "counts": counts, "origins": origins}
        writer.add_key_value_metadata({_INDEX: json.dumps(index, separators=(",", ":")), **UNSEALED})
    content = sink.getvalue()
    return Part(pieces, counts, filled, seal(content)), content


def inspect(path: Path) -> Part:
    """Return what a file holds, after checking every byte of it."""
    footer = checked_footer(path.read_bytes())
    index = json.loads(footer[_INDEX.encode()])
    refuse_newer(index["format"], path)
    pieces = map(_piece, index["pieces"], index.get("origins") or repeat(("", None, None, ())))
    return Part(tuple(pieces), tuple(index["counts"]), tuple(index["filled"]), seal_in(footer))


def decode(path: Path | pa.BufferReader, part: Part, columns: Collection[str] = COLUMNS) -> list[FilledPiece]:
    """Return the rows of each piece of an inspected file. Values not named in `columns` are left out."""
    if not part.counts:
        return [FilledPiece(piece, []) for piece in part.pieces]
    wanted = [name for name in (*VALUES, "message") if name in columns and name in part.filled]
    gapped = sum(part.counts) < sum(piece.rows for piece in part.pieces)
    table = _read(path, part, [*wanted, "status", "replication"] if gapped else [*wanted, "status"])
    values = {name: _floats(table[name].chunk(0)) for name in wanted if name != "message"}
    coded = table["status"].chunk(0)
    status = np.array([STATUSES.index(name) for name in coded.dictionary.to_pylist()], np.int8)
    status = status.take(coded.indices.to_numpy()) if len(status) > 1 else status.repeat(len(coded))
    places, texts = _messages(table["message"].chunk(0)) if "message" in wanted else (np.empty(0, np.int64), [])

    stored, end, counts = [], 0, iter(part.counts)
    for piece in part.pieces:
        estimates = []
        for rule, target in piece.series:
            begin, end = end, end + next(counts)
            own = {name: column[begin:end] for name, column in values.items()}
            first, last = places.searchsorted([begin, end]) if texts else (0, 0)
            messages = dict(zip((places[first:last] - begin).tolist(), texts[first:last], strict=True))
            each = Estimates(rule, target, status[begin:end], own, messages)
            if end - begin < len(piece.span):
                each = _spread(each, table["replication"][begin:end].to_numpy() - piece.start, len(piece.span))
            estimates.append(each)
        stored.append(FilledPiece(piece, estimates))
    return stored


def _read(path: Path | pa.BufferReader, part: Part, columns: list[str]) -> pa.Table:
    try:
        with pq.ParquetFile(path, read_dictionary=["status", "message"], pre_buffer=False) as file:
            if seal_in(file.metadata.metadata) != part.seal:
                raise DamageError
            return file.read(columns, use_threads=False).unify_dictionaries().combine_chunks()
    except (DamageError, pa.ArrowException, OSError) as error:
        raise changed(path) from error


def changed(path: object) -> WorkError:
    return WorkError(f"{path}: the file changed while it was being read; try again.")


def _floats(column: pa.Array) -> NDArray[np.float64]:
    if column.type == pa.bool_() and not column.null_count:  # Arrow's cast takes one bit at a time
        bits = np.unpackbits(np.frombuffer(column.buffers()[1], np.uint8), bitorder="little")
        return bits[column.offset : column.offset + len(column)].astype(np.float64)
    return column.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _spread(packed: Estimates, places: NDArray[np.int64], size: int) -> Estimates:
    """Give a series with gaps an entry for every replication again."""

    def spread(column: NDArray, filler: object) -> NDArray:
        whole = np.full(size, filler, column.dtype)
        whole[places] = column
        return whole

    return Estimates(
        packed.rule,
        packed.target,
        spread(packed.status, Status.UNDEFINED),
        {name: spread(column, np.nan) for name, column in packed.values.items()},
        {int(places[place]): text for place, text in packed.messages.items()},
        present=spread(np.ones(len(places), bool), False),
    )


def _messages(column: pa.DictionaryArray) -> tuple[NDArray[np.int64], list[str]]:
    places = np.flatnonzero(column.is_valid().to_numpy(zero_copy_only=False))
    texts = column.dictionary.to_pylist()
    return places, [texts[code] for code in column.indices.drop_null().to_numpy().tolist()]
