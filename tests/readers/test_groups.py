"""`fit --by`: each group gives what it would give as a file of its own."""

import io

import pandas as pd
import pytest

import simstudy
from simstudy import InputError

TABLES = {
    "status": "site,time,status|b,5,1|a,7,1|b,9,0|a,3,1|b,2,1|a,11,1",
    "entries in one": "site,time,entry|b,5,1|a,7,0|b,9,4|a,3,0|b,2,0|a,11,0",
    "inspections": "site,time,at risk,failures,removed|b,2,20,3,1|a,3,9,2,0|b,5,16,6,10|a,5,7,3,0|a,8,4,2,2",
    "bounds": "site,lower,upper,count|b,0,2,3|b,2,4,5|b,4,,2|a,0,3,4|a,3,6,0|a,6,9,3|a,9,,1",
}


def table(lines):
    return pd.read_csv(io.StringIO(lines.replace("|", "\n")))


@pytest.mark.parametrize("lines", TABLES.values(), ids=TABLES)
def test_each_group_is_fitted_as_if_alone(lines):
    data = table(lines)
    fitted = simstudy.fit(data, by="site")
    assert fitted["site"].tolist() == ["b", "b", "a", "a"]
    assert set(fitted["status"]) == {"ok"}
    for site, own in fitted.groupby("site"):
        alone = simstudy.fit(data[data["site"] == site].drop(columns="site"))
        pd.testing.assert_frame_equal(own.drop(columns="site").reset_index(drop=True), alone, check_exact=True)


def test_a_group_with_no_failure_stops_no_other(capsys):
    data = table("volts,time,status|5,3,D|5,4,D|5,8,A|7.5,9,A|5,2,D|5,6,D")
    data.insert(1, "method", ["01"] * 4 + ["2"] * 2)
    fitted = simstudy.fit(data, by=["volts", 2], failed="D")
    assert fitted[["volts", "by.method", "status"]][::2].to_numpy().tolist() == [
        [5, "01", "ok"],
        [7.5, "01", "no_maximum"],
        [5, "2", "ok"],
    ]
    said = capsys.readouterr().err
    assert "volts = '7.5', method = '01': read as" in said
    assert "warning" not in said


@pytest.mark.parametrize(
    ("lines", "options", "said"),
    [
        ("site,time|a,1|,2", {}, "index 1: .* names no group"),
        ("site,time|a,1|#REF!,2", {}, "index 1: .* is no value"),
        ("status,time|1,1|0,2", {"by": "status"}, "seems to tell failures from survivors"),
        ("sites,time|a,1", {}, "--by names 'site'.*'sites'"),
        ("site,time,count|a,1,2|b,2,0", {}, "site = 'b': every count is 0"),
        ("site,lower,upper|a,1,1|a,2,2|b,1,2|b,3,3", {"methods": {"m": "spacings"}}, "site = 'b'"),
    ],
)
def test_a_refusal_says_where(lines, options, said):
    with pytest.raises(InputError, match=said):
        simstudy.fit(table(lines), **{"by": "site"} | options)


def test_a_label_may_look_like_a_formula():
    assert simstudy.fit(table("site,time|=A1,1|=A1,2|#AB,4|#AB,7"), by="site")["site"][::2].tolist() == ["=A1", "#AB"]


def test_only_an_empty_label_is_missing():
    data = {"region": ["NA", "NA", "-", "-"], "time": [1, 2, 4, 7]}
    assert simstudy.fit(data, by="region")["region"][::2].tolist() == ["NA", "-"]


def test_grouping_by_entry_ages_does_not_silently_drop_them(capsys):
    data = {"entry": [1, 1, 2, 2], "time": [3, 5, 4, 9]}
    simstudy.fit(data, by="entry")
    assert "give it to --entry too" in capsys.readouterr().err
    simstudy.fit(data, by="entry", entry="entry")
    said = capsys.readouterr().err
    assert "2 entered late" in said
    assert "warning" not in said


def test_labels_that_nearly_match_get_a_warning(capsys):
    simstudy.fit(table("site,time|a,1|a,2|A,4|A,7"), by="site")
    assert "warning: the data: 'a', 'A' in column 'site' count as different" in capsys.readouterr().err


def test_the_command_saves_a_plot_for_each_group(cli, tmp_path):
    (tmp_path / "d.csv").write_text("site;time\n../a;1,5\n../a;4\n..:A;2\n..:A;7\n")
    done = cli("fit", "d.csv", "--by", "site", "--plot", "p.svg", "--format", "csv")
    assert table(done.stdout)["site"].tolist() == ["../a", "../a", "..:A", "..:A"]
    assert sorted(path.name for path in tmp_path.glob("*.svg")) == ["p-1-.._a.svg", "p-2-.._A.svg"]
