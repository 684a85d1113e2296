"""Whatever the bytes, the reader gives sound data or a clean message."""

import io
import zipfile

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.errors import InputError
from simstudy.readers.life import read_life_data

TEXTS = [
    'Pumps\nlower,upper,count,cause\n0,12.5,2,"Wear, outer"\n9,9,1,Seal\n"1,200.5",,7,\n',
    "Time (h);Status\n1.200,5;F\n2,25;S\n",
    "time failures removed\n1 3 0\n2 0 4\n",
    'x\tc\tn\n"[4, 9]"\t2\t5\n3\t-1\t1\n',
    "1.5\n2\n",
]
FRAME = pd.DataFrame({"time": [1.5, 2], "status": ["F", "S"]})
WORKBOOK = io.BytesIO()
FRAME.to_excel(WORKBOOK, index=False)
SAMPLES = [*(text.encode() for text in TEXTS), TEXTS[1].encode("utf-16"), FRAME.to_parquet()]
WORDS = ["time", "lower", "upper", "status", "count", "cause", "x", "c", "failures", "removed", "n", "(h)", "{}"]
CELLS = ["0", "1", "2", "-1", "1,234", "1.234", "2.5", "1e308", "inf", "NA", "", "F", "S", '"', "[1 2]", "é", "∞"]

pieces = st.binary(max_size=3) | st.sampled_from([piece.encode() for piece in [*WORDS, *CELLS, *",;\t \n\r"]])
edits = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), pieces), min_size=1, max_size=4)


def mangled(raw, changes):
    for share, cut, piece in changes:
        at = int(share * len(raw))
        raw = raw[:at] + piece + raw[at + cut :]
    return raw


def assert_sound_or_refused(path):
    try:
        data = read_life_data(path)
    except InputError as error:
        assert str(error).startswith(str(path))
        assert len(str(error)) < 2_000
        return
    assert len(data.lower) == len(data.upper) == len(data.count) > 0
    assert (np.isfinite(data.lower) & (data.lower >= 0) & (data.upper >= data.lower) & (data.upper > 0)).all()
    assert ((data.count >= 1) & (data.count % 1 == 0)).all()


@settings(max_examples=200)
@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"PK\x03\x04", b"PAR1\x15"]), st.binary(max_size=200))
def test_random_bytes(saved, start, raw):
    assert_sound_or_refused(saved(start + raw))


@settings(max_examples=400)
@given(st.sampled_from(SAMPLES), edits)
def test_mangled_files(saved, raw, changes):
    assert_sound_or_refused(saved(mangled(raw, changes)))


@settings(max_examples=100)
@given(st.sampled_from(["xl/worksheets/sheet1.xml", "xl/workbook.xml"]), edits)
def test_mangled_workbooks(saved, part, changes):
    packed = io.BytesIO()
    with zipfile.ZipFile(WORKBOOK) as clean, zipfile.ZipFile(packed, "w") as archive:
        for name in clean.namelist():
            archive.writestr(name, mangled(clean.read(name), changes if name == part else []))
    assert_sound_or_refused(saved(packed.getvalue()))


@settings(max_examples=300)
@given(st.lists(st.sampled_from(WORDS), min_size=1, max_size=4, unique=True), st.sampled_from(",;\t "), st.data())
def test_random_tables(saved, header, separator, data):
    row = st.lists(st.sampled_from(CELLS), min_size=len(header), max_size=len(header))
    rows = data.draw(st.lists(row, max_size=3))
    assert_sound_or_refused(saved("\n".join(map(separator.join, [header, *rows]))))


@settings(max_examples=100)
@given(
    st.lists(st.tuples(st.floats(1e-9, 1e12), st.booleans(), st.integers(1, 999)), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ", "."), (" ", ",")]),
)
def test_numbers_come_back_to_the_bit_or_are_queried(saved, rows, marks):
    separator, decimal = marks
    lines = [separator.join([repr(time).replace(".", decimal), "SF"[failed], str(n)]) for time, failed, n in rows]
    path = saved("\n".join([separator.join(["time", "status", "count"]), *lines]))
    try:
        data = read_life_data(path)
    except InputError as error:
        assert "decimals or thousands" in str(error)
        data = read_life_data(path, decimal=decimal)
    assert list(zip(data.lower, np.isfinite(data.upper), data.count, strict=True)) == rows
