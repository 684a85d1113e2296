"""Every saved form of a table gives the same data as the clean file."""

import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from simstudy.errors import InputError
from simstudy.readers import source
from simstudy.readers.life import read_life_data
from simstudy.readers.table import read_table
from simstudy.readers.text import decode

CLEAN = "lower,upper,count,cause\n0,12.5,2,Usé\n980.25,980.25,1,Seal\n1200,23000.5,1500,Usé\n23000.5,,7,\n"
SEMICOLONS = CLEAN.replace(",", ";")
ROWS = [[0, 12.5, 2, "Usé"], [980.25, 980.25, 1, "Seal"], [1200, 23000.5, 1500, "Usé"], [23000.5, None, 7, None]]
HEADER = ["lower", "upper", "count", "cause"]
FRAME = pd.DataFrame(ROWS, columns=HEADER)
BODY = CLEAN.split("\n", 1)[1]


def each_line(edit, text=CLEAN):
    return "".join(edit(line) + "\n" for line in text.splitlines())


def grouped(text, mark):
    return text.replace("1200", f"1{mark}200").replace("23000", f"23{mark}000").replace("1500", f"1{mark}500")


def assert_clean(data):
    assert data.lower.tolist() == [0, 980.25, 1200, 23000.5]
    assert data.upper.tolist() == [12.5, 980.25, 23000.5, np.inf]
    assert data.count.tolist() == [2, 1, 1500, 7]
    assert data.cause.tolist() == ["Usé", "Seal", "Usé", ""]


QUOTED = each_line(lambda line: ",".join(f'"{cell}"' for cell in line.split(",")))
WITH_NA = CLEAN.replace(",,7,", ",NA,7,NA")
FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed line ends, none at the end": CLEAN.replace("\n", "\r\n", 2).rstrip(),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": WITH_NA.replace(",", " "),
    "aligned": each_line(lambda line: "".join(f"{cell:>12}" for cell in line.split(",")), WITH_NA),
    "aligned, names with spaces": "Lower bound  Upper bound  Count  Failure mode\n"
    + WITH_NA.split("\n", 1)[1].replace(",", "   "),
    "spaces and units": WITH_NA.replace(",", " ").replace("lower upper", "lower (h) upper (h)"),
    "R's write.table": '"lower" "upper" "count" "cause"\n"1" 0 12.5 2 "Usé"\n"2" 980.25 980.25 1 "Seal"\n'
    '"3" 1200 23000.5 1500 "Usé"\n"4" 23000.5 NA 7 NA\n',
    "pandas with its index": FRAME.to_csv(),
    "space after separator": CLEAN.replace(",", ", "),
    "quotes": QUOTED,
    "Excel's separator hint": "sep=|\n" + CLEAN.replace(",", "|"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "decimal commas in quotes": QUOTED.replace(".", ","),
    "decimal commas between spaces": WITH_NA.replace(",", " ").replace(".", ","),
    "thousands commas": grouped(QUOTED, ","),
    "thousands points": grouped(SEMICOLONS.replace(".", ","), "."),
    **{f"thousands {mark!r}": grouped(SEMICOLONS, mark) for mark in " \xa0\u202f'’"},
    "exponents": CLEAN.replace("1200", "1.2E+03").replace("12.5", "125e-1"),
    "wide digits": CLEAN.replace("1200", "１２００"),
    "title": "Time to failure of pumps, 2024\n\n" + CLEAN,
    "title with a quote": '"Big" pumps; count\n' + CLEAN,
    "remarks": "Exported,2024-03-01\nCount,1510\n2024\n# time status\n" + CLEAN,
    "group names": "Bounds,,Units,\n" + CLEAN,
    "row of units": "lower,upper,count,cause\nhours,hours,units,\n" + BODY,
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n,,,\n \n"),
    "empty columns": each_line(lambda line: "," + line.replace(",", ",,") + ","),
    "header case and units": " LOWER (h) ,Upper [h],Count ,CAUSE\n" + BODY,
    "header as R mends it": "Lower.Bound..hours.,upper_bound_in_hours,count,cause\n" + BODY,
    "wrapped header": '"Lower\n(h)","Upper\n(h)",count,cause\n' + BODY,
    "extra columns": each_line(lambda line: f'serial;no,{line},"see, ""log""\nabove"'),
    "reversed columns": each_line(lambda line: ",".join(reversed(line.split(",")))),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_form(form, saved):
    assert_clean(read_life_data(saved(FORMS[form])))


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [("cp1251", ["Износ подшипника", "Трещина корпуса"]), ("cp932", ["ベアリングの摩耗", "ケースのひび割れ"])],
)
def test_other_code_pages(encoding, labels, saved):
    path = saved(f"time,cause\n1,{labels[0]}\n2,{labels[1]}\n".encode(encoding))
    guessed = read_life_data(path)
    assert guessed.cause.tolist() == labels
    assert encoding in guessed.description
    assert read_life_data(path, encoding=encoding).cause.tolist() == labels


def test_mixed_encodings_are_refused(saved):
    with pytest.raises(InputError, match="line 7: this line is not UTF-8"):
        read_life_data(saved((CLEAN + "1,2,1,Usé\n").encode() + "1,2,1,Usé\n".encode("cp1252")))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_specs_decode(encoding, capsys):
    assert decode('name = "é"\r\nseed = 1\r\n'.encode(encoding), "a.toml") == 'name = "é"\nseed = 1\n'
    assert ("cp1252" in capsys.readouterr().err) == (encoding == "cp1252")


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


BINARY = {
    "parquet": FRAME.to_parquet(),
    "parquet with categories": FRAME.astype({"cause": "category", "count": "int16"})
    .set_axis([7, 3, 5, 1])
    .to_parquet(),
    "xlsx": workbook(data=[HEADER, *ROWS]),
    "xlsx with a title and margins": workbook(data=[["Pumps"], [], *([None, *row] for row in [HEADER, [], *ROWS])]),
    "xlsx after a sheet of notes": workbook(notes=[["Pumps of 2024"]], data=[HEADER, *ROWS]),
    "xlsx with numbers as text": workbook(data=[HEADER, ["0", "12,5", "2", "Usé"], *ROWS[1:]]),
}


@pytest.mark.parametrize("form", BINARY)
def test_binary_form(form, saved):
    assert_clean(read_life_data(saved(BINARY[form])))


@pytest.mark.parametrize("raw", [CLEAN.encode("utf-16"), BINARY["parquet"], BINARY["xlsx"]], ids=range(3))
def test_standard_input(raw, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(raw)))
    assert_clean(read_life_data("-"))


@pytest.mark.parametrize(
    "data",
    [FRAME, FRAME.convert_dtypes(), FRAME.astype(object), FRAME.set_index("lower"), FRAME.to_dict("list")],
    ids=range(5),
)
def test_data_in_memory(data):
    assert_clean(read_life_data(data))


@pytest.mark.parametrize("times", [[1.234, 850], np.array([1.234, 850]), pd.Series([1.234, 850], name="any")])
def test_an_array_of_times(times):
    data = read_life_data(times)
    assert data.lower.tolist() == data.upper.tolist() == [1.234, 850]
    assert data.cause is None


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.array([1, np.nan]), "index 1: .* is no time"),
        (np.ones((3, 2)), "one dimension"),
        ({"time": [1, 2], "status": [1]}, "differ in length"),
        ({"time": pd.to_timedelta([1, 2], unit="D").to_numpy()}, "not a number"),
        ({"time": pd.Series(pd.to_datetime(["2024-01-01"]))}, "not a number"),
        (5, "type int"),
        ([], "no rows"),
    ],
)
def test_bad_data_in_memory(data, message):
    with pytest.raises(InputError, match=message):
        read_life_data(data)


def test_sheets_are_chosen_not_guessed(saved):
    path = saved(workbook(old=[["time"], [1]], Pumps=[HEADER, *ROWS]))
    with pytest.raises(InputError, match=r"--sheet .*'old', 'Pumps'"):
        read_life_data(path)
    with pytest.raises(InputError, match="did you mean 'Pumps'"):
        read_life_data(path, sheet="Pump")
    assert_clean(read_life_data(path, sheet="pumps"))
    assert_clean(read_life_data(path, sheet=3))


@pytest.mark.parametrize("cell", ["#DIV/0!", "=A3*2"])
def test_a_broken_cell_is_no_survivor(cell, saved):
    with pytest.raises(InputError, match=r"sheet 'data', row 3: .* is not a number"):
        read_life_data(saved(workbook(data=[["lower", "upper"], [1, 2], [3, cell]])))


def test_a_stray_cell_far_away_is_refused(saved):
    with pytest.raises(InputError, match="past the limit"):
        read_life_data(saved(workbook(data=[["time"], [1], *[[]] * 2000, {"XFD": 1}])))


def test_large_files_are_refused_unread(tmp_path):
    with open(tmp_path / "big.csv", "wb") as file:
        file.truncate(source.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 500 MB"):
        read_life_data(tmp_path / "big.csv")


def test_the_limit_holds_for_pipes_and_archives(saved, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 10_000)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"1\n" * 10_000)))
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 20_000)
    for path in ("-", saved(packed.getvalue())):
        with pytest.raises(InputError, match="past the limit"):
            read_life_data(path)


def test_a_table_of_replications(saved):
    table = read_table(saved("Run of 2 May\nMethod;B;se\nCC;-0,5;0,25\nMI;.;NA\n"), columns=["b", "se"])
    b, se = table.numbers(table.find("b", "--estimate"), table.find(3, "--se"))
    np.testing.assert_array_equal([b, se], [[-0.5, np.nan], [0.25, np.nan]])
    assert table.labels(table.get("method")).tolist() == ["CC", "MI"]
    assert table.where(1).endswith("line 4")
    with pytest.raises(InputError, match=r"--se names 'sd'.*Method, B, se"):
        table.find("sd", "--se")


def test_labels_that_nearly_match_are_pointed_out(saved):
    table = read_table(saved("method,b\nCC,1\ncc.,2\n"))
    assert table.labels(table.get("method")).tolist() == ["CC", "cc."]
    assert table.notes == ["'CC', 'cc.' in column 'method' count as different labels"]
