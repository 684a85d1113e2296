"""What is served without reading the rows must be what the rows would give."""

import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import simstudy
from engine.kit import MEANS, WEIBULL, assert_same, contents, files, write_spec
from simstudy.errors import WorkError
from simstudy.measures.registry import MEASURES
from simstudy.measures.summary import summarise
from simstudy.reports.first_rows import first_rows
from simstudy.store import chunks, inventory, memo, survey
from simstudy.store.reader import StoredStudy, open_folder

FUSSY = MEANS["methods"] | {"fussy": {"estimator": "mine:fussy"}}


@pytest.fixture(autouse=True)
def size(request, monkeypatch):
    """A folder counts as large, unless a test asks for both kinds."""
    monkeypatch.setenv("SIMSTUDY_BLOCK_SIZE", "30")
    if (kind := getattr(request, "param", "large")) == "large":
        monkeypatch.setattr(survey, "LARGE", 0)
    return kind


both_sizes = pytest.mark.parametrize("size", ["small", "large"], indirect=True)


@pytest.fixture
def spec(tmp_path):
    return write_spec(tmp_path / "project", methods=FUSSY)


@pytest.fixture
def out(spec, tmp_path):
    return simstudy.run(spec, tmp_path / "out", jobs=1).folder


@pytest.fixture
def opened(monkeypatch):
    """The files whose bytes were checked, and those whose rows were read."""
    seen = {"checked": [], "read": []}

    def watch(module, name, kind):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda path, *rest: seen[kind].append(path) or function(path, *rest))

    watch(inventory, "inspect", "checked")
    watch(survey, "inspect", "checked")
    watch(chunks, "decode", "read")
    return seen


def from_rows(folder, **options):
    manifest = json.loads((folder / "manifest.json").read_text())
    return summarise(StoredStudy(folder, manifest, inventory.scan(folder)[0]), **options)


def assert_true_to_its_rows(folder):
    """Twice, as the first reading may leave something for the second."""
    for failures in "own", "common":
        expected = from_rows(folder, failures=failures)
        for _ in range(2):
            assert_same(simstudy.summary(folder, failures=failures), expected)


def earlier_summary(folder):
    """Return a function that puts back what the folder now has beside its rows, as a careless copy might."""
    simstudy.summary(folder, failures="common")
    kept = {path: content for path, content in contents(folder).items() if path.parent.name == ".memo"}
    kept[folder / "summary.parquet"] = (folder / "summary.parquet").read_bytes()
    return lambda: [path.write_bytes(content) for path, content in kept.items()]


def flip(path, keep_time=False):
    before, content = path.stat(), bytearray(path.read_bytes())
    content[len(content) // 3] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns + (0 if keep_time else 10**10)))


@both_sizes
def test_a_finished_study_is_shown_without_its_rows(out, size, opened):
    before, results = contents(out), simstudy.load(out)
    frame = simstudy.summary(out)
    simstudy.table(out), simstudy.plot_measure(out), simstudy.plot_heat(out), simstudy.plot_nested_loop(out)
    results.summary(), results._repr_html_()
    assert not opened["read"]
    assert bool(opened["checked"]) == (size == "small")
    assert contents(out) == before
    assert_same(frame, from_rows(out))
    frame.loc[0, "value"] = frame.loc[0, "replications"] = 0  # it is the caller's to edit


GAPPY = """
def gappy(data, lacks=""):
    answer = {"estimate": data[0], "sd": 1.0, "lower": data[0] - 2, "upper": data[0] + 2, "p_value": abs(data[1]) % 1}
    if data[0] > 1.5 and lacks == "row":
        return {}
    return {"mu": {name: value for name, value in answer.items() if data[0] <= 1.5 or name not in lacks}}
"""


@pytest.mark.parametrize(
    "lacks", ["nothing", "row", "estimate", "sd", "lower upper", "p_value", "p_value, with a null"]
)
def test_the_stored_summary_serves_for_common_replications_only_if_all_are(tmp_path, opened, lacks):
    methods = {name: {"estimator": "mine:gappy", "options": {"lacks": own}} for name, own in [("a", ""), ("b", lacks)]}
    spec = write_spec(tmp_path, methods=methods, replications=20, **({"null": {"mu": 0}} if "null" in lacks else {}))
    with (tmp_path / "mine.py").open("a") as file:
        file.write(GAPPY)
    out = simstudy.run(spec, tmp_path / "out", jobs=1).folder
    opened["read"].clear()
    common = simstudy.summary(out, failures="common")
    assert bool(opened["read"]) == (lacks != "nothing")
    assert common.equals(simstudy.summary(out)) == (lacks == "nothing")
    assert_same(common, from_rows(out, failures="common"))


def test_the_summary_of_an_earlier_release_is_not_taken_on_trust(tmp_path, opened):
    out = shutil.copytree(Path(__file__).parent / "format_1" / "results", tmp_path / "out")
    pd.read_parquet(out / "summary.parquet").assign(value=0.0).to_parquet(out / "summary.parquet")
    assert_true_to_its_rows(out)
    opened["read"].clear()
    assert simstudy.summary(out)["value"].any()
    assert not opened["read"]


def test_a_shard_with_no_rows(spec, tmp_path):
    outs = [simstudy.run(spec, tmp_path / str(i), shard=f"{i}/300", jobs=1).folder for i in (1, 2, 300)]
    (out, *_) = (out for out in outs if not files(out))
    pd.testing.assert_frame_equal(simstudy.summary(out), from_rows(out))


def test_settings_of_every_kind_come_back_as_they_were(tmp_path):
    cases = [
        {"mu": 1, "flag": True, "word": "é"},
        {"mu": 2.5, "few": [1, 2], "count": 2**60 + 1},
        {"mu": 0, "word": ""},
    ]
    methods = {"noisy": {"estimator": "mine:noisy", "grid": {"level": [0.9, 0.95]}}, "mean": {"estimator": "mine:mean"}}
    data = {"generator": "mine:anything"}
    spec = write_spec(tmp_path, case=cases, data=data, methods=methods, replications=5)
    with (tmp_path / "mine.py").open("a") as file:
        file.write("\ndef anything(rng, **settings):\n    return rng.standard_normal(5)\n")
    assert_true_to_its_rows(simstudy.run(spec, tmp_path / "out", jobs=1).folder)


@pytest.mark.parametrize(
    "keys",
    [
        {"replications": 90},
        {"seed": 6},
        {"null": {"mu": 0.5}},
        {"grid": {"n": [20, 5]}},
        {"methods": MEANS["methods"]},
        {"precision": {"bias": 10.0}, "replications": 120},
    ],
    ids=" ".join,
)
def test_a_changed_study_is_never_shown_by_an_earlier_summary(out, spec, keys):
    put_back = earlier_summary(out)
    simstudy.run(write_spec(spec.parent, **{"methods": FUSSY} | keys), out, jobs=1)
    assert_same(pd.read_parquet(out / "summary.parquet"), from_rows(out))
    put_back()
    assert_true_to_its_rows(out)


@both_sizes
def test_a_method_that_is_redone_with_other_answers(tmp_path, monkeypatch):
    spec, needed = write_spec(tmp_path, methods={"needy": {"estimator": "mine:needy"}}), tmp_path / "needed"
    monkeypatch.setenv("NEEDED", str(needed))
    needed.write_text("1")
    out = simstudy.run(spec, tmp_path / "out", jobs=1).folder
    put_back = earlier_summary(out)
    needed.write_text("2")
    simstudy.run(spec, out, jobs=1, redo="needy")
    put_back()
    assert set(simstudy.summary(out).query("measure == 'mean'")["value"]) == {2}


def test_shards_and_what_is_merged_from_them(spec, out, tmp_path, opened, capsys):
    shards = [simstudy.run(spec, tmp_path / f"{i}", shard=f"{i}/3", jobs=1).folder for i in (1, 2, 3)]
    merged = simstudy.merge(shards[:2], tmp_path / "merged").folder
    for folder in shards[1], merged:
        capsys.readouterr()
        assert_true_to_its_rows(folder)
        assert capsys.readouterr().err.count("is partial") == 4
    shutil.copy(shards[0] / "summary.parquet", shards[1])
    assert_true_to_its_rows(shards[1])
    simstudy.merge(shards[2:], merged)
    opened["read"].clear()
    assert_same(simstudy.summary(merged), simstudy.summary(out))
    assert not opened["read"]


@pytest.mark.parametrize(
    ("harm", "word"),
    [
        (Path.unlink, "partial"),
        (flip, "damaged"),
        (lambda path: os.truncate(path, 100), "damaged"),
        (lambda path: pd.read_parquet(path).assign(estimate=0.0).to_parquet(path), "damaged"),
    ],
    ids=["gone", "flipped", "half-written", "rewritten"],
)
def test_rows_that_were_harmed_are_left_out_until_a_resume(spec, out, harm, word, capsys):
    put_back, whole = earlier_summary(out), simstudy.summary(out)
    harm(files(out)[-1])
    for _ in range(2):
        capsys.readouterr()
        assert simstudy.summary(out)["replications"].sum() < whole["replications"].sum()
        assert word in capsys.readouterr().err
    assert_true_to_its_rows(out)
    simstudy.run(spec, out, jobs=1)
    put_back()
    assert_same(simstudy.summary(out), whole)


def _edit_values(path):
    table = pq.read_table(path)
    footer = pq.read_metadata(path).metadata
    edited = table.set_column(table.column_names.index("value"), "value", pa.array([0.0] * len(table)))
    pq.write_table(edited.replace_schema_metadata({key: footer[key] for key in footer if b"ARROW" not in key}), path)


@pytest.mark.parametrize("harm", [Path.unlink, flip, lambda path: os.truncate(path, 100), _edit_values])
def test_a_summary_that_was_harmed_is_passed_over(out, harm):
    simstudy.summary(out, failures="common")
    for path in out / "summary.parquet", *out.glob(".memo/*-*"):
        harm(path)
    assert_true_to_its_rows(out)


@pytest.mark.parametrize("edit", ["[]", "{", "partial"])
def test_a_survey_that_was_harmed_is_passed_over(out, edit):
    path = out / ".memo" / "survey.json"
    path.write_text(path.read_text().replace("false", "true") if edit == "partial" else edit)
    assert not open_folder(out).partial
    assert_true_to_its_rows(out)


@both_sizes
def test_an_edited_manifest_counts(out):
    simstudy.summary(out, failures="common")
    manifest = json.loads((out / "manifest.json").read_text())
    (out / "manifest.json").write_text(json.dumps(manifest | {"null": {"mu": 0.0}}))
    assert "rejection" in set(simstudy.summary(out)["measure"])
    assert_true_to_its_rows(out)


def test_lost_bounds_count(tmp_path):
    out = simstudy.run(WEIBULL, tmp_path / "out", replications=30, jobs=1).folder
    assert "efficiency" in set(simstudy.summary(out)["measure"])
    (out / "bounds.parquet").unlink()
    assert "efficiency" not in set(simstudy.summary(out)["measure"])


def test_a_copy_is_checked_once_and_keeps_its_summary(out, tmp_path, opened):
    copy = shutil.copytree(out, tmp_path / "copy", copy_function=shutil.copy)
    for path in files(copy):
        os.utime(path, (1, 1))
    first, second = simstudy.summary(copy), simstudy.summary(copy)
    assert sorted(opened["checked"]) == files(copy)
    assert not opened["read"]
    assert_same(first, second)
    assert_same(first, from_rows(out))


def test_a_folder_that_cannot_be_written_to(out, monkeypatch):
    def refuse(path, *rest, **options):
        raise PermissionError(13, "Permission denied")

    os.utime(files(out)[0], (1, 1))
    before = contents(out)
    for name in "write_bytes", "mkdir", "unlink", "replace":  # permissions would not stop the superuser
        monkeypatch.setattr(Path, name, refuse)
    assert_true_to_its_rows(out)
    assert contents(out) == before


def test_damage_that_keeps_a_files_time_is_found_when_its_rows_are_needed(out, capsys):
    whole = simstudy.summary(out)
    flip(files(out)[-1], keep_time=True)
    assert_same(simstudy.summary(out), whole)  # which is of the rows as they were written
    with pytest.raises(WorkError, match="damaged"):
        simstudy.compare(out, against="mean")
    assert_true_to_its_rows(out)
    assert "damaged" in capsys.readouterr().err


def test_nothing_is_kept_of_a_folder_that_changes_while_it_is_read(spec, out):
    stored = open_folder(out)
    simstudy.run(spec, out, seed=6, jobs=1)
    assert not stored.unchanged()
    with pytest.raises(WorkError, match="changed"):
        summarise(stored)


@both_sizes
def test_another_release_measures_afresh(out, size, opened, monkeypatch):
    simstudy.summary(out, failures="common")
    monkeypatch.setattr(memo, "RELEASE", "later")
    monkeypatch.setattr("simstudy.measures.evidence.bias", simstudy.measures.evidence.mean)
    found = simstudy.summary(out).set_index("measure")["value"]
    assert found["bias"].tolist() == found["mean"].tolist()
    opened["read"].clear()
    simstudy.summary(out)
    assert bool(opened["read"]) == (size == "small")
    assert len(list(out.glob(".memo/*-*"))) == (size == "large")


def test_a_release_is_named_by_the_code_that_measures(tmp_path, monkeypatch):
    home = shutil.copytree(Path(simstudy.__file__).parent / "measures", tmp_path / "measures")
    monkeypatch.setattr(memo, "__file__", str(tmp_path / "store" / "memo.py"))
    before = memo._release()
    assert memo._release() == before
    (home / "formulas.py").write_text("")
    assert memo._release() != before


def test_a_measure_that_is_added_serves_at_once(out, monkeypatch):
    monkeypatch.setitem(MEASURES, "twin", replace(MEASURES["mae"], formula=""))
    assert "twin" in set(simstudy.summary(out)["measure"])


def test_paired_answers_are_worked_out_once(out, tmp_path, opened, monkeypatch):
    def answers():
        frames = [simstudy.compare(out, against=name) for name in ("mean", "noisy")]
        frames += [simstudy.rank(out, measure=name) for name in ("mse", "bias")]
        tables = [simstudy.table(out, bold_best=True, where={"n": n}, format="latex") for n in (5, 20)]
        return frames, tables

    first = answers()
    opened["read"].clear()
    second = answers()
    assert not opened["read"]
    monkeypatch.setattr(survey, "LARGE", 1 << 60)
    for frames, tables in second, answers():
        assert tables == first[1]
        for frame, expected in zip(frames, first[0], strict=True):
            assert_same(frame, expected)


def test_a_second_report_reads_only_the_rows_that_it_draws(out, opened, monkeypatch):
    monkeypatch.setattr("simstudy.reports.sections.figures", lambda selection: ())
    first = simstudy.report(out).read_text()
    opened["read"].clear()
    assert simstudy.report(out).read_text() == first
    assert "too large" in first
    assert not opened["read"]


def test_first_rows_open_only_their_own_files(out, opened):
    stored = open_folder(out)
    cell = stored.manifest["cells"][1]["id"]
    rows = first_rows(stored, cell, "mu", 25)
    assert 0 < len(set(opened["checked"])) < len(files(out)) / 2
    everything = pd.read_parquet(out / "replications").query("cell == @cell and replication < 25")
    for found in rows, everything:
        assert len(found) == 75
    assert sorted(rows["estimate"].dropna()) == sorted(everything["estimate"].dropna())


@pytest.mark.parametrize("failures", ["own", "common"])
def test_threads_do_not_change_a_bit(out, failures, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_ROWS", 20)
    one, several = (summarise(open_folder(out, cores), failures=failures) for cores in (1, 3))
    assert_same(one, several)
