"""Replications that are left out, and notes on those that are not: counted, and said in words."""

import csv
import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import made_study
import simstudy
from made_rows import rows, summarise_rows, summarised
from simstudy import simulation
from simstudy.estimates import FAR_TAIL, NO_BOUND
from simstudy.measures.left_out import left_out_warnings
from simstudy.output.console import print_summary

WORDS = "conditional on success, and may flatter the method"
COUNTS = ["far_tail_estimates", "unverified_bounds"]


def warnings_of(**columns):
    return left_out_warnings(summarised(rows(**columns)).reset_index())


@pytest.mark.parametrize(("lost", "warnings"), [(0, 0), (10, 0), (11, 1), (199, 1)])
def test_over_a_twentieth_left_out_is_warned_of(lost, warnings):
    assert len(warnings_of(truth=1.0, estimate=np.where(np.arange(200) < lost, np.nan, 1.0))) == warnings


def test_missing_intervals_are_warned_of_though_every_estimate_exists():
    (warning,) = warnings_of(truth=1.0, estimate=np.ones(10), lower=0.0, upper=[np.nan, *[2.0] * 9])
    assert "up to 10% of its replications are left out of coverage, " in warning
    assert "width" in warning and "mse" not in warning


def test_a_truth_that_is_sometimes_zero_is_not_blamed_on_the_method():
    assert not warnings_of(truth=np.arange(10.0) % 2, estimate=np.ones(10))


def test_the_worst_methods_are_named_first():
    tables = [rows(method=f"m{k}", estimate=np.where(np.arange(20) < k, np.nan, 1.0)) for k in range(14)]
    warnings = left_out_warnings(summarise_rows(pa.concat_tables(tables), levels={}, null={}))
    assert [warning.partition(":")[0] for warning in warnings[:-1]] == [f"m{k}" for k in range(13, 3, -1)]
    assert warnings[-1] == "The same holds for m3, m2."


def picky(data):
    return {"mu": data.mean() if data[0] < data[1] + 1 else None}


def test_every_way_to_the_measures_says_that_they_are_conditional(tmp_path, capsys):
    def warned():
        return [line.split(":")[1].strip() for line in capsys.readouterr().err.splitlines() if WORDS in line]

    results = made_study.run(tmp_path, methods={"mean": made_study.mean, "picky": picky}, grid={"n": [5], "mu": [1.0]})
    assert warned() == ["picky"]
    summary = results.summary()
    assert warned() == ["picky"]
    results.summary(failures="common")
    assert warned() == ["mean", "picky"]
    simstudy.compare(results, against="mean")
    assert warned() == ["picky"]
    simstudy.assess(results.replications(), estimate="estimate", method="method")
    assert warned() == ["picky"]
    assert WORDS in simstudy.table(results, format="latex")
    assert warned() == ["picky"]
    assert WORDS not in simstudy.table(results, measures="coverage", format="latex")
    assert not warned()
    print_summary(summary)
    assert WORDS in " ".join(capsys.readouterr().out.split())
    assert WORDS in results._repr_html_()
    assert WORDS in " ".join(simstudy.plot_measure(results).legends[0].get_title().get_text().split())
    assert WORDS in simstudy.report(results).read_text("utf-8").partition("</header>")[0]


@given(
    st.lists(st.tuples(st.booleans(), st.sampled_from(["", "lower", "upper"]), st.booleans()), min_size=1), st.data()
)
def test_notes_are_counted_and_an_unverified_interval_is_neither_hit_nor_miss(replications, data):
    far, lacks, hit = map(np.array, zip(*replications, strict=True))
    notes = [[FAR_TAIL if one else "", "another note", NO_BOUND if other else ""] for one, other, _ in replications]
    table = rows(
        truth=1.0,
        estimate=np.ones(len(far)),
        lower=np.where(lacks == "lower", np.nan, np.where(hit, 0, 2)),
        upper=np.where(lacks == "upper", np.nan, 3),
        message=["; ".join(filter(None, each)) for each in notes],
    )
    found, whole = summarised(table, chunk=data.draw(st.integers(1, 9))), lacks == ""
    assert found.loc["mse", [*COUNTS, "failed"]].tolist() == [far.sum(), 0, 0]
    assert found.loc["failed_share", [*COUNTS, "value"]].tolist() == [0, 0, 0]
    for measure, values in ("coverage", hit), ("width", np.where(hit, 3, 1)):
        assert found.loc[measure, [*COUNTS, "failed"]].tolist() == [0, sum(~whole), sum(~whole)]
        np.testing.assert_allclose(found.value[measure], values[whole].mean() if whole.any() else np.nan)


def test_common_replications_count_only_the_notes_that_they_keep():
    noted = rows(method="a", truth=1.0, estimate=np.ones(4), message=[f"{FAR_TAIL}; {NO_BOUND}"] * 4)
    other = rows(method="b", truth=1.0, estimate=[np.nan, 1, 1, 1], lower=0.0, upper=2.0)
    found = summarise_rows(pa.concat_tables([noted, other]), levels={}, null={}, failures="common")
    found = found.set_index(["method", "measure"])
    assert found.far_tail_estimates["a", "mse"] == 3
    assert found.loc[("b", "coverage"), ["replications", "unverified_bounds"]].tolist() == [0, 0]


@pytest.fixture(scope="module")
def noted(tmp_path_factory):
    """Of 200 replications of `noted`, every fourth is a local value, and every tenth lacks its upper bound."""
    plain = simulation.estimate

    def estimate(context, cell, method, batch):
        (found,) = plain(context, cell, method, batch)
        if method.name != "noted":
            return [found]
        numbers = batch.streams.start + np.arange(len(batch))
        for name in "upper", "covered":
            found.values[name][numbers % 10 == 0] = np.nan
        notes = ([note for note, step in ((FAR_TAIL, 4), (NO_BOUND, 10)) if number % step == 0] for number in numbers)
        return [replace(found, messages={place: "; ".join(each) for place, each in enumerate(notes) if each})]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulation, "estimate", estimate)
        patch.setenv("SIMSTUDY_BLOCK_SIZE", "37")
        methods = dict.fromkeys(("plain", "noted"), made_study.mean)
        return made_study.run(tmp_path_factory.mktemp("noted"), methods=methods, grid={"n": [5], "mu": [1.0]})


def test_notes_on_sound_rows_are_stored_and_counted(noted):
    stored = pd.read_parquet(noted.folder / "replications").query("method == 'noted'").set_index("replication")
    assert set(stored.status) == {"ok"}
    assert stored.message[[4, 10, 20]].tolist() == [FAR_TAIL, NO_BOUND, f"{FAR_TAIL}; {NO_BOUND}"]
    summary, differences = pd.read_parquet(noted.folder / "summary.parquet"), simstudy.compare(noted, against="noted")
    for frame in summary[summary.method == "noted"], differences:
        assert frame.set_index("measure").loc[["bias", "width"], COUNTS].to_numpy().tolist() == [[50, 0], [0, 20]]
    assert not summary[summary.method == "plain"][COUNTS].any(axis=None)
    assert list(summary.columns[-4:]) == ["dominated", *COUNTS, "repeated_data_sets"]
    assert list(differences.columns[-6:]) == ["dominated", "against", "against_rule", *COUNTS, "repeated_data_sets"]


def test_notes_are_marked_with_footnotes(noted, capsys):
    table = simstudy.table(noted, measures=["bias", "coverage"])
    assert [[text.partition(")")[2] for text in row] for row in table.to_numpy()] == [["", ""], ["§", "†¶"]]
    print_summary(noted.summary())
    report = simstudy.report(noted).read_text("utf-8").replace("&#x27;", "'")
    texts = {
        ("~", "?"): " ".join(capsys.readouterr().out.split()),
        ("§", r"\P{}"): simstudy.table(noted, format="latex"),
        ("§", "¶"): report,
    }
    for (far_tail, no_bound), text in texts.items():
        assert f"{far_tail} The posterior expectation diverges in a far tail" in text
        assert f"{no_bound} An interval's bound could not be verified" in text
        assert "(in up to 50 replications)" in text and "(in up to 20 replications)" in text
    assert '<th scope="row">mu</th><td>20</td><td>50</td>' in report


def test_numbers_for_machines_carry_no_marks(noted, capsys):
    *_, row = csv.DictReader(io.StringIO(simstudy.table(noted, measures="mse", format="csv")))
    assert (float(row["MSE"]), row["MSE marks"]) == (pytest.approx(1 / 5, rel=0.4), "§")
    print_summary(noted.summary(), "json", measures=["coverage"])
    *_, record = json.loads(capsys.readouterr().out)
    assert (type(record["value"]), record["unverified_bounds"]) == (float, 20)
