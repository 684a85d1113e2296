"""Our Parquet files, as Arrow's reader sees them."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.estimates import VALUES, Estimates, Status
from simstudy.store.parts import decode, encode
from simstudy.store.pieces import Drawn, Piece, rows_of

SCHEMA = pa.schema(
    [
        *(pa.field(name, pa.string(), nullable=False) for name in ("cell", "method", "rule", "target")),
        pa.field("replication", pa.int64(), nullable=False),
        *((name, pa.bool_() if name == "covered" else pa.float64()) for name in VALUES),
        pa.field("status", pa.string(), nullable=False),
        ("message", pa.string()),
    ]
)


def made_piece(rng, size, cell="c", start=0, rare=0.0, gaps=False):
    """`rare` is the share of nulls, of failures and of messages."""

    def series(target):
        values = {name: rng.standard_normal(size) for name in rng.choice(VALUES, 4).tolist()}
        values["covered"] = rng.integers(0, 2, size).astype(float)
        if rng.random() < 0.8:
            values["truth"] = np.full(size, rng.choice([0.0, -0.0, np.inf, 1.5]))
        values = {name: np.where(rng.random(size) < rare, np.nan, column) for name, column in values.items()}
        status = np.where(rng.random(size) < rare, rng.integers(1, len(Status), size), 0).astype(np.int8)
        messages = {place: f"é{target}{place}" for place in np.flatnonzero(rng.random(size) < rare).tolist()}
        return Estimates("rule", target, status, values, messages, present=rng.random(size) < 0.7 if gaps else None)

    piece = Piece(cell, "f", "m", "g", start, start + size, (), False, Drawn(0, 1, 2, 1, 2))
    return rows_of(piece, [series("a"), series("")])


def listed(stored):
    """The rows, one by one."""
    for piece, estimates in stored:
        for each in estimates:
            columns = {name: column.tolist() for name, column in each.values.items()}
            for i, code in enumerate(each.status.tolist()):
                if each.present is None or each.present[i]:
                    row = dict.fromkeys(VALUES) | {name: own[i] for name, own in columns.items() if own[i] == own[i]}
                    row["covered"] = None if row["covered"] is None else row["covered"] == 1
                    labels = piece.cell, piece.method, each.rule, each.target, piece.start + i
                    yield (*labels, *row.values(), Status(code).name.lower(), each.messages.get(i))


def assert_read_back(stored):
    part, content = encode(stored)
    table = pq.read_table(pa.BufferReader(content))
    assert table.schema.equals(SCHEMA)
    table.validate(full=True)
    found, expected = list(zip(*table.to_pydict().values(), strict=True)), list(listed(stored))
    assert found == expected
    assert [str(row[5]) for row in found] == [str(row[5]) for row in expected]  # the sign of a zero truth
    assert part.filled == tuple(name for name in table.column_names if table[name].null_count < len(table))
    for back, put in zip(decode(pa.BufferReader(content), part), stored, strict=True):
        assert back.holds_the_rows_of(put)


shapes = st.fixed_dictionaries(
    {
        "size": st.sampled_from([1, 2, 7, 8, 9, 128, 129, 130, 257, 700]),
        "cell": st.text(max_size=3),
        "start": st.sampled_from([0, 63, 64, 10**6, 2**40]),
        "rare": st.sampled_from([0.0, 0.003, 0.5, 1.0]),
        "gaps": st.sampled_from([False, False, False, True]),
    }
)


@settings(max_examples=60)
@given(st.lists(shapes, max_size=3), st.integers(0, 2**32))
def test_any_rows_are_read_back(pieces, seed):
    rng = np.random.default_rng(seed)
    assert_read_back([made_piece(rng, **shape) for shape in pieces])


@pytest.mark.parametrize(
    "pieces",
    [
        [{"size": 5}, {"size": 17_000, "rare": 0.001}, {"size": 300, "rare": 1.0}],
        [{"size": 2, "cell": str(number)} for number in range(300)],
        [{"size": 33_000, "rare": 1.0}],
    ],
    ids=["several pages", "codes of two bytes", "codes of four bytes"],
)
def test_large_files_are_read_back(pieces):
    rng = np.random.default_rng(1)
    assert_read_back([made_piece(rng, **shape) for shape in pieces])


def test_what_is_constant_or_counts_up_takes_no_room():
    size = 10_000
    values = {"truth": np.ones(size), "estimate": np.random.default_rng(1).random(size)}
    piece = Piece("c", "f", "m", "g", 0, size, (), False, Drawn(0, 1, 2, 1, 2))
    _, content = encode([rows_of(piece, [Estimates("rule", "target", np.zeros(size, np.int8), values)])])
    assert len(content) < 8.5 * size
