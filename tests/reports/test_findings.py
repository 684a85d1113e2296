"""The findings say what is there, and nothing else."""

import re

import pytest

import made_study
import simstudy
from error_rates import equal_methods
from simstudy.reports.digest import digest
from simstudy.reports.findings import findings
from simstudy.reports.sources import select
from simstudy.store.reader import open_folder


def said(results):
    return [finding.text for finding in findings(select(results))["mu"]]


@simstudy.batched
def mean(data):
    centre, arm = data.mean(axis=1), 1.96 / data.shape[1] ** 0.5
    return {"mu": {"estimate": centre, "lower": centre - arm, "upper": centre + arm}}


@simstudy.batched
def shrunk(data):
    """The better at mu = 0, and the worse far from it, where its interval misses too."""
    return {"mu": {name: 0.5 * values for name, values in mean(data)["mu"].items()}}


def test_findings_name_the_winner_where_it_changes_and_whose_intervals_miss(tmp_path):
    grid = {"n": [4, 8, 16], "mu": [0.0, 3.0]}
    results = made_study.run(tmp_path, methods={"mean": mean, "shrunk": shrunk}, grid=grid, labels={"mu": "μ"})
    winners, levels, failures = said(results)
    assert "mean has the least MSE where μ = 3 (3 of 6 cells)." in winners
    assert "shrunk has the least MSE where μ = 0 (3 of 6 cells)." in winners
    assert levels.startswith(
        "The intervals of shrunk cover too seldom where μ = 3 (3 of 6 cells): down to 0, for 0.95."
    )
    assert failures == "No replication failed."


@simstudy.batched
def narrow(data):
    centre = data.mean(axis=1)
    return {"mu": {"estimate": centre, "lower": centre - 0.1, "upper": centre + 0.1}}


def test_power_that_a_missed_level_buys_comes_with_a_caution(tmp_path):
    methods = {"mean": mean, "narrow": narrow, "never": lambda data: {"mu": None}}
    keys = {"grid": {"n": [9], "mu": [0.0, 0.5]}, "null": {"mu": 0}, "labels": {"mse": "risk"}}
    errors, power, _, failures = said(made_study.run(tmp_path, methods=methods, **keys))
    assert errors == "The methods are tied in risk in both cells."
    assert power.startswith("narrow has the most power")
    assert power.endswith("A missed level may inflate the power of narrow.")
    assert failures.startswith("never fails in 100% of replications in both cells.")


def test_many_cells_of_equal_methods_yield_no_claim(tmp_path):
    results = equal_methods(tmp_path, seed=1, cells=30, methods=3, replications=100)
    mse, power, coverage, _ = said(results)
    assert (mse, power) == tuple(f"The methods are tied in {what} in all 30 cells." for what in ("MSE", "power"))
    assert coverage.startswith("No intervals miss their level")


def test_failures_are_counted_and_bar_a_win(results):
    worst = results.summary().query("measure == 'failed_share'").value.max()
    assert said(results)[-1].startswith(f"median fails in up to {100 * worst:.3g}% of replications in all 4 cells.")
    assert "median has" not in said(results)[0]


@pytest.mark.parametrize("columns", [60, 100])
def test_the_digest_fits_the_terminal_and_cannot_drive_it(tmp_path, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    labels = {"mean": "\x1b[2Jwiped", "n": "size\n"}
    results = made_study.run(tmp_path, methods={"mean": mean, "shrunk": shrunk}, labels=labels, replications=50)
    text = digest(results.summary(), open_folder(results))
    assert "\\x1b[2Jwiped" in text
    assert all(line.isprintable() and len(line) <= columns for line in text.splitlines())


def test_the_first_study_s_digest_is_short(tmp_path, cli):
    assert len(cli("run", "al-omari-2014", "--replications", 20, "--jobs", 1).stdout.splitlines()) in range(30, 91)


def test_each_finding_in_the_report_links_to_a_table(tmp_path):
    labels = {"mean": "<script>alert(1)</script>", "mu": "<b>μ</b>", "mse": "<i>risk</i>"}
    methods = {"mean": mean, "shrunk": shrunk}
    results = made_study.run(tmp_path, methods=methods, grid={"n": [5], "mu": [3]}, labels=labels, replications=50)
    page = simstudy.report(results).read_text("utf-8")
    links = re.findall(r'<li>.*<a href="#(.*)">', page)
    assert len(links) == 3
    assert all(f'id="{link}"' in page for link in links)
    assert "<li>&lt;script&gt;alert(1)&lt;/script&gt; has the least &lt;i&gt;risk&lt;/i&gt;." in page
    assert not any(markup in page for markup in labels.values())
