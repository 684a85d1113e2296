import csv
import io
import shutil

import pytest

import made_study
import simstudy
from simstudy import InputError
from simstudy.output import escapes
from simstudy.output.digits import Number, rounded
from simstudy.output.latex import to_latex
from simstudy.output.layout import Layout
from typesetting import compiled


def test_each_entry_is_its_rounded_measure(results):
    table = simstudy.table(results, measures=["mse", "bias"], rows="n", columns=["method", "measure"])
    assert table.index.names == ["n", "mu"]
    assert list(table.columns) == [(method, name) for method in ("mean", "median") for name in ("MSE", "Bias")]
    for row in results.summary().query("measure == 'mse'").itertuples():
        want = str(rounded(row.value, row.mcse)) + "†" * (row.method == "median")
        assert table.loc[(str(row.n), f"{row.mu:g}"), (row.method, "MSE")] == want


def test_what_is_held_goes_into_the_caption(results):
    text = simstudy.table(results, measures="bias", rows="n", where={"mu": 1}, failures="common", format="markdown")
    caption, table, *notes = text.split("\n\n")
    assert caption == "Bias for mu, at mu = 1, over 200 replications."
    assert [name.strip() for name in table.splitlines()[0].split("|")[1:-1]] == ["n", "mean", "median"]
    assert table.count("†") == 4
    assert "for this method or another" in notes[-1]


def test_the_command_writes_csv_of_plain_numbers(results, cli):
    options = "--format csv --measure bias,mse --where method=mean --where n=40.0 --no-mcse"
    done = cli("table", results, *options.split())
    header, *rows = csv.reader(io.StringIO(done.stdout))
    assert header == ["mu", "Bias", "MSE"]
    assert [float(row[2]) for row in rows] == pytest.approx([1 / 40] * 2, abs=4 * 0.1 / 40)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measures": "efficiency"}, "no 'efficiency'"),
        ({"rows": "methods"}, "did you mean 'method'"),
        ({"rows": "n", "columns": "n"}, "both"),
        ({"where": {"n": 11}}, "n = 11"),
        ({"where": {"size": 10}}, "no 'size'"),
        ({"format": "tex"}, "did you mean 'latex'"),
    ],
)
def test_bad_choices_are_named(results, options, message):
    with pytest.raises(InputError, match=message):
        simstudy.table(results, **options)


def test_no_csv_field_is_a_formula(hostile, hostile_text):
    assert {row[1] for row in csv.reader(io.StringIO(simstudy.table(hostile, format="csv")))} == {
        "label",
        "plain",
        "'" + hostile_text,
    }


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
class TestLatex:
    def test_wide_and_long_tables_fit_the_page(self, results, hostile, tmp_path):
        source = simstudy.table(results, measures="all", format="latex")
        source += simstudy.table(results, rows="n", columns=["method", "measure"], format="latex")
        source += simstudy.table(hostile, measures="all", where={"label": "plain"}, columns="method", format="latex")
        log = compiled(source, tmp_path)
        assert "Overfull" not in log
        assert "too large" not in log

    def test_any_text_compiles(self, hostile, hostile_text, tmp_path):
        characters = "".join(map(chr, [*range(0x180), *range(0x391, 0x3CA), *range(0x2010, 0x2027), 0x1F600]))
        rows = [[characters[i : i + 8], Number("-1.2e-07", "3e-08", "†‡§¶")] for i in range(0, len(characters), 8)]
        rows += [["[1]", Number("inf")], ["*", Number("")], ["x", "text"]]
        source = to_latex(Layout([["a", "b"]], rows)) + simstudy.table(hostile, caption=hostile_text, format="latex")
        assert "Missing character" not in compiled(source, tmp_path) + (tmp_path / "t.log").read_text("latin-1")


def test_latex_commands_stay_text():
    assert escapes.latex(r"\input{x} 5% θ") == r"\textbackslash{}input\{x\} 5\% $\theta$"


def test_a_list_is_found_however_it_is_spaced(tmp_path):
    results = made_study.run(tmp_path, grid={"n": [5], "mu": [1], "plan": [[1, 2], [1, 3]]}, replications=1)
    text = simstudy.table(results, measures="bias", where={"plan": "[1,3]"}, format="markdown")
    assert "plan = [1, 3], over 1 replication." in text
