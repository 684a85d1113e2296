"""Files that can be read in a way that their author did not mean, and ordinary ones that must raise no alarm."""

import io
import re
import zipfile
from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import simstudy
from simstudy import InputError
from simstudy.readers.life import read_life_data

TIMES = np.array([31.0, 58, 72, 95, 110, 120])
CENSORED = np.array([0, 0, 1, 0, 0, 1])


def warnings(data, **options):
    lines = read_life_data(data, **options).description.splitlines()
    return "\n".join(line for line in lines if line.startswith("warning: "))


def shape(data, **options):
    return simstudy.fit(data, targets=["shape"], **options)["estimate"].item()


@pytest.mark.parametrize(
    "name",
    [
        "CNSR",
        "os_cnsr",
        "Cns",
        "zensiert",
        "censurado",
        "lost",
        "run_out",
        "StillRunning",
        "not failed",
        "noevent",
        "event_free",
        "cenzura",
        "drop_out",
        "in_service",
        "nondetect",
        "failure_unobserved",
    ],
)
def test_a_flag_whose_name_suggests_censoring_is_asked_about(name):
    data = {"AVAL": TIMES, name: CENSORED}
    with pytest.raises(InputError, match="leaves open which of those is a failure"):
        read_life_data(data, time="AVAL", status=name)
    assert shape(data, time="AVAL", status=name, failed=0) == pytest.approx(2.404, abs=5e-4)


def test_a_flag_of_an_unknown_name_is_read_with_a_warning():
    assert "--failed" in warnings({"time": TIMES, "flagged": CENSORED}, status="flagged")
    assert not warnings({"time": TIMES, "flagged": CENSORED}, status="flagged", failed=0)
    assert not warnings({"time": TIMES, "os_event": CENSORED}, status="os_event")


def test_failures_that_are_all_at_the_end_of_the_test_may_be_survivors():
    data = {"time": [3, 5, 8, 10, 10, 10], "status": [0, 0, 0, 1, 1, 1]}
    assert "wrong way round" in warnings(data)
    assert not warnings(data, failed=0)


@pytest.mark.parametrize(
    "column",
    [
        [12.5, 3, 40, 0, 77, 20],
        [20] * 6,
        [31, None, 5, None, 9, 100],
        ["1,5", "20", "3,25", "4", "50", "6"],
        [9, 7, 8, 7, 9, 10],
        TIMES / 2,
        TIMES / 10,
    ],
)
def test_an_unused_column_below_the_times_may_hold_entries(column):
    data = {"time": TIMES, "V3": column}
    assert "--entry 'V3'" in warnings(data)
    assert not warnings(data, ignore="V3")
    assert not warnings(data, entry="V3")
    assert "--entry" in warnings({"lower": TIMES, "upper": [40, 58, None, 99, None, 130], "V3": column})


@pytest.mark.parametrize(
    "column",
    [
        [1, 2, 3, 4, 5, 6],
        [4, 2, 6, 1, 5, 3],
        [11, 12, 13, 14, 15, 16],
        [0, 1, 1, 0, 1, 0],
        [1, 1, 2, 2, 3, 3],
        [0] * 6,
        [None] * 6,
        [5, 5, 5, 5, 5, 121],
        [-3, 5, 2, 8, 1, 9],
        list("abcdef"),
        TIMES,
        (TIMES / 24).round(2),
    ],
)
def test_ordinary_other_columns_raise_no_alarm(column):
    assert not warnings({"time": TIMES, "status": 1 - CENSORED, "V3": column})


CALENDARS = {
    "years": lambda day: day.year,
    "decimal years": lambda day: day.year + day.month / 12,
    "yyyymmdd": lambda day: int(f"{day:%Y%m%d}"),
    "spreadsheet": lambda day: (day - date(1899, 12, 30)).days,
    "SAS": lambda day: (day - date(1960, 1, 1)).days,
}


@pytest.mark.parametrize("calendar", CALENDARS.values(), ids=CALENDARS)
def test_starts_and_ends_that_are_dates_are_asked_about(calendar):
    starts = [date(1995, 3, 1) + timedelta(431 * unit) for unit in range(6)]
    ends = [calendar(start + timedelta(40 * time)) for start, time in zip(starts, TIMES, strict=True)]
    starts = list(map(calendar, starts))
    for data, option in (
        ({"start": starts, "end": ends}, "--lower 'start' --upper 'end'"),
        ({"start": [None, *starts[1:]], "end": [*ends[:-1], None]}, "--lower 'start' --upper 'end'"),
        ({"start": starts, "stop": ends, "event": 1 - CENSORED}, "--entry 'start' --time 'stop'"),
    ):
        with pytest.raises(InputError, match=f"like dates.*{option}"):
            read_life_data(data)
    assert "like dates" in warnings({"start": starts, "end": ends}, lower="start", upper="end")
    assert "like dates" in warnings({"left": starts, "right": ends})


@pytest.mark.parametrize(
    "data",
    [
        {"start": [44000, 44100, 44200, 44350], "end": [44500, 44600, 45000, 44900]},
        {"start": [1995, 1998, 2001, 2003], "end": [1995, 1998, 2001, 2009]},
        {"start": [2001, 2002, 2003], "end": [2002, 2003, None], "frequency": [4, 7, 30]},
    ],
    ids=["round", "mostly within a year", "a table by year"],
)
def test_dates_that_resemble_inspections_are_asked_about(data):
    with pytest.raises(InputError, match="like dates"):
        read_life_data(data)


def test_a_lone_column_of_years_gets_a_warning():
    assert "like dates" in warnings({"year": [2003, 2011, 1998, 2020]})


@pytest.mark.parametrize(
    "data",
    [
        {"start": [30000, 40000, 50000], "end": [40000, 50000, None]},
        {"start": [0, 1008, 1176], "end": [1008, 1176, 2345]},
        {"start": [2011, 2345, 2702], "end": [2011, 2345, None]},
        {"start": [0, 1008, 1176, 1344], "end": [1008, 1176, 1344, None]},
        {"start": [30000, 32500, 35000], "end": [40000, 37500, None]},
        {"start": [17520, 21900, 26280], "end": [21900, 26280, None]},
        {"start": [61, 72, 83], "end": [72, 83, 94]},
        {"lower": [2001, 2003, 2004], "upper": [2005, 2011, 2009]},
        {"age_at_entry": [22011, 25300, 24007], "age": [30123, 28450, 33001]},
        {"time": [1950, 2040, 2210, 1820]},
    ],
)
def test_ages_that_are_large_are_no_dates(data):
    assert not warnings(data)


@pytest.mark.parametrize(
    ("times", "remedy"),
    [
        (pd.to_datetime(["2024-01-31"]).to_numpy(), "subtracting"),
        ([date(2024, 1, 31)], "subtracting"),
        *(([text], "subtracting") for text in ("31.01.2024", "1/31/24", "31-Jan-2024", "Jan 31, 2024")),
        (pd.to_timedelta([3], unit="D").to_numpy(), "Timedelta..1h"),
        ([timedelta(hours=5)], "Timedelta..1h"),
        (pd.Series(pd.period_range("2024-01", periods=1, freq="M")), "subtracting"),
        (["<0.5"], "--censoring left"),
        *(([text], "a survivor's time") for text in (">120", "120+")),
        (["soon"], "correct it"),
    ],
)
def test_dates_and_durations_come_with_the_way_to_convert_them(times, remedy):
    with pytest.raises(InputError, match=f"not a number.*{remedy}"):
        read_life_data({"time": times})


@pytest.mark.parametrize("limits", [[0.5, 0.5, 0.5], [0.3, 0.3, 0.5, 0.5]])
def test_values_below_a_detection_limit_are_pointed_out_and_can_be_read(limits):
    seen = [0.5, 0.9, 1.1, 1.4, 1.8, 2.3, 3.1]
    data = {"time": limits + seen, "censored": [1] * len(limits) + [0] * len(seen)}
    assert re.search("detection limit.*--censoring left", warnings(data))
    assert not warnings(data, censoring="right")
    assert not warnings(data, censoring="left")
    expected = stats.weibull_min.fit(stats.CensoredData(seen, left=limits), floc=0)[0]
    assert shape(data, censoring="left") == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("data", "options", "said"),
    [
        ({"time": TIMES, "is_left": CENSORED}, {"status": "is_left", "failed": 0}, "give --censoring left"),
        ({"time": [1, 2], "status": ["left", "failed"]}, {}, "give --censoring left"),
        ({"time": [1, 2], "status": ["Left-censored", "seen"]}, {"failed": "seen"}, "give --censoring left"),
        ({"time": [1, 2, 3], "status": ["left", "exact", "right"]}, {"censoring": "left"}, "both kinds"),
        ({"time": [1, 2], "status": ["seen", "survived"]}, {"failed": "seen", "censoring": "left"}, "both kinds"),
        ({"time": TIMES}, {"censoring": "left"}, "give --time and --status"),
        ({"time": TIMES, "status": CENSORED}, {"censoring": "below"}, "use left or right"),
        ({"time": [0, 2], "censored": [1, 0]}, {"censoring": "left"}, "exactly 0"),
    ],
)
def test_the_side_of_censoring_must_make_sense(data, options, said):
    with pytest.raises(InputError, match=said):
        read_life_data(data, **options)


def test_a_status_may_name_the_left_side():
    data = {"time": [1, 2], "status": ["left", "failed"]}
    assert read_life_data(data, censoring="left").lower.tolist() == [0, 2]
    assert read_life_data(data, survived="left").upper.tolist() == [np.inf, 2]  # as in "left the study"


@given(st.integers(0, 999), st.integers(5, 60), st.floats(0.5, 4), st.sampled_from([1.0, 3e4]))
def test_simulated_life_tests_raise_no_alarm(seed, units, slope, scale):
    rng = np.random.default_rng(seed)
    lives, ends = scale * rng.weibull(slope, units), scale * rng.uniform(0, 3, units).clip(max=1.2)
    assert not warnings({"unit": np.arange(units) + 1, "time": np.minimum(lives, ends), "status": lives < ends})


def workbook(rows, merged=(), edits=()):
    """`edits` are substitutions in the XML, for what openpyxl will not write."""
    book, file, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(file)
    with zipfile.ZipFile(file) as source, zipfile.ZipFile(edited, "w") as archive:
        for name in source.namelist():
            content = source.read(name).decode()
            for pattern, text in edits:
                content = re.sub(pattern, text, content)
            archive.writestr(name, content)
    return edited.getvalue()


NO_PLACES = (r'(<c|<row) r="\w+"', r"\1")
STORED_AS_0 = (r"</f><v ?(/>|></v>)", "</f><v>0</v>")
CALCULATED = (r' fullCalcOnLoad="1"', "")


def test_a_cell_merged_over_rows_holds_for_each(saved):
    rows = [["Pumps"], ["lower", "upper", "cause"], [1, 9, "wear"], [2], [3, None], [4]]
    data = read_life_data(saved(workbook(rows, ["A1:C1", "B3:B4", "C3:C4", "B5:B6"])))
    assert (data.upper.tolist(), data.cause.tolist()) == ([9, 9, np.inf, np.inf], ["wear", "wear", "", ""])
    assert "warning" not in data.description
    assert "row 2 is merged" in warnings(saved(workbook([["time"], [5], [], [7]], ["A2:A3"])))


@pytest.mark.parametrize(
    ("rows", "merged", "edits", "said"),
    [
        ([["lower", "upper"], [1, 2], [3]], ["A3:B3"], [], "row 3: the cell in column 'upper' is merged"),
        ([["time", "count"], [1, 2], [3]], ["B2:B3"], [], "row 3: '2' in column 'count' is merged"),
        ([["lower", "upper"], [1, 2], [3, "#N/A"]], [], [NO_PLACES], "row 3: '#N/A' in column 'upper'"),
        ([["time", "status"], [1, 1], [3, "=1*1"]], [], [STORED_AS_0], "row 3: '=formula.*recalculate"),
        ([["lower", "upper"], [1, 2], ["=1+2", 5]], [], [STORED_AS_0, NO_PLACES], "row 3: '=formula.* 'lower'"),
        ([["start", "end"], [date(2020, 1, 1), date(2021, 1, 1)]], [], [], "row 2: .*subtracting"),
    ],
)
def test_a_cell_with_no_value_of_its_own_is_named(saved, rows, merged, edits, said):
    with pytest.raises(InputError, match=said):
        read_life_data(saved(workbook(rows, merged, edits)))


@pytest.mark.parametrize("cell", ["#N/A", "=1*1"])
def test_a_broken_status_is_not_one_of_all_other_codes(saved, cell):
    with pytest.raises(InputError, match=r"row 3: .* is no value"):
        read_life_data(saved(workbook([["time", "status"], [1, 1], [3, cell]])), failed=1)


@pytest.mark.parametrize("cell", ["#N/A", "=1*1"])
def test_a_broken_cause_gets_a_warning(saved, cell):
    assert "counts as a cause" in warnings(saved(workbook([["time", "cause"], [1, "wear"], [3, cell]])))


@pytest.mark.parametrize("edit", [CALCULATED, (r"1\*1</f><v>0", "1*1</f><v>1")])
def test_a_formula_that_really_gives_0_is_read(saved, edit):
    rows = [["time", "status"], [1, 1], [3, "=1*0"], [4, 1 if edit is CALCULATED else "=1*1"]]
    assert read_life_data(saved(workbook(rows, edits=[STORED_AS_0, edit]))).upper.tolist() == [1, np.inf, 4]
