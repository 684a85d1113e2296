import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simstudy
from engine.kit import assert_same, files
from simstudy.estimates import Estimates, Status
from simstudy.store import chunks
from simstudy.store.parts import decode, encode, inspect
from simstudy.store.pieces import Drawn, Piece, rows_of
from simstudy.store.reader import open_folder
from simstudy.store.seals import DamageError
from simstudy.store.spans import gaps, joined

spans = st.builds(range, st.integers(0, 30), st.integers(0, 30))


@given(spans, st.lists(spans, max_size=5))
def test_span_arithmetic_agrees_with_sets(wanted, held):
    union = {number for span in held for number in span}
    assert [number for span in gaps(wanted, held) for number in span] == sorted(set(wanted) - union)
    assert [number for span in joined(held) for number in span] == sorted(union)


entries = st.tuples(st.floats(), st.sampled_from(Status), st.none() | st.text(max_size=5), st.booleans())


def piece_of(listed):
    estimates, statuses, messages, present = zip(*listed, strict=True)
    series = Estimates(
        "rule",
        "target",
        np.array(statuses, np.int8),
        {"estimate": np.array(estimates)},
        {place: text for place, text in enumerate(messages) if text is not None},
        present=np.array(present),
    )
    return rows_of(Piece("c", "f", "m", "g", 7, 7 + len(listed), (), False, Drawn(0, 1, 2, 1, 2)), [series])


@given(st.lists(entries, min_size=1, max_size=12), st.data())
def test_any_cut_of_a_file_holds_the_values_put_in(tmp_path, listed, data):
    path = tmp_path / "part.parquet"
    path.write_bytes(encode([piece_of(listed)])[1])
    first = data.draw(st.integers(0, len(listed) - 1))
    (stored,) = decode(path, inspect(path))
    frame = pd.read_parquet(io.BytesIO(encode([stored.cut(range(7 + first, 7 + len(listed)))])[1]))

    expected = [(7 + i, *entry[:3]) for i, entry in enumerate(listed) if entry[3] and i >= first]
    assert frame["replication"].tolist() == [row[0] for row in expected]
    np.testing.assert_array_equal(frame["estimate"], [row[1] for row in expected])
    assert frame["status"].tolist() == [row[2].name.lower() for row in expected]
    assert [None if pd.isna(text) else text for text in frame["message"]] == [row[3] for row in expected]


def test_every_changed_byte_and_every_truncation_is_noticed(tmp_path):
    path = tmp_path / "part.parquet"
    content = bytes(encode([piece_of([(1.5, Status.OK, "note", True)] * 3)])[1])
    for place in range(len(content)):
        for damaged in content[:place], content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :]:
            path.write_bytes(damaged)
            with pytest.raises(DamageError):
                inspect(path)


def test_chunks_are_bounded_and_never_split_a_replication(unbroken, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_ROWS", 50)
    tables = [table.to_pandas() for table in open_folder(unbroken).chunks(["cell", "method", "replication"])]
    assert sum(map(len, tables)) == 240
    for table in tables:
        assert len(table) <= 50
        assert (table.groupby(["cell", "replication"], observed=True).size() == 2).all()


def test_a_snapshot_ignores_rows_that_come_later(spec, tmp_path):
    stored = open_folder(simstudy.run(spec, tmp_path / "out", replications=10))
    before = pa.concat_tables(stored.chunks()).to_pandas()
    simstudy.run(spec, tmp_path / "out")
    assert len(files(tmp_path / "out")) > len(stored.parts)
    assert_same(pa.concat_tables(stored.chunks()).to_pandas(), before)


def test_a_snapshot_refuses_rows_that_were_replaced(spec, tmp_path):
    stored = open_folder(simstudy.run(spec, tmp_path / "out"))
    simstudy.run(spec, tmp_path / "out", redo="noisy")
    with pytest.raises(simstudy.WorkError, match="changed while it was being read"):
        list(stored.chunks())
