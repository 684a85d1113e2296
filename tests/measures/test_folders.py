"""summary, compare and Results on folders that a run wrote."""

import io
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import stats

import made_study
import simstudy
from made_rows import rows
from simstudy import InputError
from simstudy.measures.compare import paired_measures, partners
from simstudy.measures.reading import Reader
from simstudy.measures.summary import tally_of


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return made_study.run(tmp_path_factory.mktemp("study") / "out")


def wide(results):
    frame = pd.read_parquet(results.folder / "replications").astype({"cell": str, "method": str, "covered": float})
    frame = frame.assign(error=frame.estimate - frame.truth, width=frame.upper - frame.lower)
    return frame.pivot(index=["cell", "replication"], columns="method", values=["error", "covered", "width", "truth"])


@pytest.mark.parametrize("failures", ["own", "common"])
def test_summary_matches_the_stored_rows(results, failures):
    errors = wide(results).error
    errors = errors.dropna() if failures == "common" else errors
    frame = results.summary(failures=failures)
    mse = frame[frame.measure == "mse"]
    assert mse[["n", "mu", "method"]].values.tolist() == [
        [n, mu, method] for n in (10, 40) for mu in (1, 2.5) for method in ("mean", "median")
    ]
    for row in mse.itertuples():
        squares = errors.loc[row.cell, row.method].dropna() ** 2
        assert (row.value, row.mcse, row.failed) == pytest.approx((squares.mean(), squares.sem(), 200 - len(squares)))
        assert (row.failed > 0) == (failures == "common" or row.method == "median")


def test_compare_pairs_the_replications(results, cli):
    done = cli("compare", results, "--against", "mean", "--format", "csv")
    got = pd.read_csv(io.StringIO(done.stdout), dtype={"cell": str}).set_index(["cell", "measure"])
    assert set(got.method) == {"median"}
    assert set(got.against) == {"mean"}
    for cell, both in wide(results).dropna().groupby("cell"):
        e = both.error
        values = {
            "bias": e,
            "mse": e**2,
            "mae": abs(e),
            "mpe": abs(e / both.truth),
            "coverage": both.covered,
            "width": both.width,
        }
        for measure, pair in values.items():
            difference = pair["median"] - pair["mean"]
            found = got.loc[(cell, measure), ["value", "mcse", "replications"]].tolist()
            assert found == pytest.approx([difference.mean(), stats.sem(difference), len(both)], abs=1e-12)
        assert got.value[cell, "relative_precision"] == pytest.approx(e["mean"].var() / e["median"].var() - 1)


def test_the_mcse_of_relative_precision_is_its_spread():
    rng, studies, tables = np.random.default_rng(0), 400, []
    for number in range(studies):
        x = rng.gamma(6, size=600)
        tables += [
            rows(cell=str(number), method=name, estimate=y) for name, y in (("a", x), ("b", x + rng.normal(size=600)))
        ]
    table = pa.concat_tables(tables)
    with np.errstate(all="ignore"):
        tally = tally_of(lambda _: [table], levels={}, null={})
        found = paired_measures(tally, Reader(lambda _: [table], tally.index), partners(tally, "a", None))[
            "relative_precision"
        ]
    assert found.value[1::2].mean() == pytest.approx(6 / 7 - 1, abs=4 * found.value[1::2].std() / studies**0.5)
    assert found.mcse[1::2].mean() == pytest.approx(found.value[1::2].std(), rel=4 / np.sqrt(2 * studies))


def test_a_rule_meets_its_like_or_else_the_first():
    series = [("a", "mean"), ("a", "median"), ("b", "median"), ("b", "mode")]
    table = pa.concat_tables(rows(method=method, rule=rule, estimate=np.ones(2)) for method, rule in series)
    tally = tally_of(lambda _: [table], levels={}, null={})
    assert partners(tally, "a", None).tolist() == [0, 1, 1, 0]
    assert partners(tally, "a", "median").tolist() == [1, 1, 1, 1]


def test_bad_choices_are_named(results, tmp_path):
    with pytest.raises(InputError, match="did you mean 'mean'"):
        simstudy.compare(results, against="men")
    with pytest.raises(InputError, match="no rule 'x'"):
        simstudy.compare(results, against="mean", rule="x")
    with pytest.raises(InputError, match="did you mean 'common'"):
        simstudy.summary(results, failures="comon")
    with pytest.raises(InputError, match="not a results folder"):
        simstudy.load(tmp_path)


def test_a_target_that_a_method_leaves_out_counts_as_failed(tmp_path):
    def shy(data):
        return {"mu": data[0]} | ({"n": data[1]} if data[0] > data[1] else {})

    results = made_study.run(tmp_path / "out", methods={"shy": shy}, targets=["mu", "n"])
    frame = results.summary()
    assert (frame.replications + frame.failed == 200).all()
    assert frame.replications[frame.measure == "mean"].sum() == len(results.replications()) < 1400
    with pytest.raises(InputError, match="add a method"):
        simstudy.compare(results, against="shy")


def test_a_folder_without_rows_says_that_it_is_partial(results, tmp_path, cli):
    shutil.copytree(results, tmp_path / "copy", ignore=shutil.ignore_patterns("part-*"))
    done = cli("summary", "copy")
    assert (done.returncode, done.stdout) == (0, "No replications are stored yet.\n")
    assert "partial" in done.stderr
    assert simstudy.summary(tmp_path / "copy", failures="common").empty


def test_results_serve_as_a_path_and_display_as_a_table(results):
    loaded = simstudy.load(os.fspath(results))
    assert len(loaded.replications()) == 1600
    assert loaded._repr_html_().count("<tr>") == 9


def test_reading_results_needs_neither_numba_nor_pyplot(results):
    code = (
        "import simstudy, sys; simstudy.compare(sys.argv[1], against='mean'); simstudy.table(sys.argv[1]);"
        "from simstudy.reports import page; print({'numba', 'made_study', 'matplotlib.pyplot'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code, results], capture_output=True, text=True).stdout == "set()\n"
