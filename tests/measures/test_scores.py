"""What a measure that is only a score gets for nothing."""

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

from made_rows import chunked, rows, summarise_rows, summarised
from simstudy.measures.compare import paired_measures, partners
from simstudy.measures.left_out import left_out_warnings
from simstudy.measures.reading import Reader
from simstudy.measures.registry import ERROR, MEASURES, Measure, Span
from simstudy.measures.summary import tally_of

POSITIVE = np.array([1.0, 2.0, 4.0, np.nan, 8.0])
ONE_NEGATIVE = np.array([1.0, -2.0, 4.0, 3.0, 8.0])


def log_error(estimate, truth):
    return np.log(estimate / truth)


def width_by_level(width, level):
    return width / level


def scored_by(function, needs):
    return Measure("Added", "A measure for these tests.", needs, Span.REAL, score=f"{__name__}:{function.__name__}")


@pytest.fixture(autouse=True)
def added_measures(monkeypatch):
    monkeypatch.setitem(MEASURES, "log_error", scored_by(log_error, ERROR))
    monkeypatch.setitem(MEASURES, "width_by_level", scored_by(width_by_level, ("width", "level")))


@pytest.mark.parametrize("chunk", [2, 5])
def test_a_replication_that_lacks_a_need_is_left_out(chunk):
    got = summarised(rows(truth=2.0, estimate=POSITIVE), chunk=chunk).loc["log_error"]
    scores = np.log([0.5, 1, 2, 4])
    assert (got.value, got.mcse, got.failed) == pytest.approx((scores.mean(), stats.sem(scores), 1))


@pytest.mark.parametrize("failures", ["own", "common"])
@pytest.mark.parametrize("estimate", [ONE_NEGATIVE, -np.ones(5)])
def test_an_undefined_score_leaves_the_measure_null_and_blames_no_method(estimate, failures):
    got = summarised(rows(truth=2.0, estimate=estimate), chunk=2, failures=failures)
    assert got.loc["log_error", ["value", "mcse"]].isna().all()
    assert (got.replications.log_error, got.failed.log_error) == (5, 0)
    assert not left_out_warnings(got.reset_index())


@np.errstate(all="ignore")
@pytest.mark.parametrize(
    ("own", "other", "difference", "pairs"),
    [
        (ONE_NEGATIVE, POSITIVE, np.nan, 4),
        (POSITIVE, ONE_NEGATIVE, np.nan, 4),
        (np.array([2.0, 4, 8, -1, 16]), POSITIVE, np.log(2), 4),  # the undefined score has no partner
    ],
)
def test_a_difference_is_null_if_a_score_in_any_pair_is_undefined(own, other, difference, pairs):
    table = pa.concat_tables([rows(method="a", truth=2.0, estimate=own), rows(method="b", truth=2.0, estimate=other)])
    pieces = chunked(table, 2)
    tally = tally_of(lambda _: pieces, levels={}, null={})
    got = paired_measures(tally, Reader(lambda _: pieces, tally.index), partners(tally, "b", None))["log_error"]
    assert (got.value[0], got.used[0]) == pytest.approx((difference, pairs), nan_ok=True)


def test_each_method_is_scored_at_its_own_level_if_it_has_one():
    table = pa.concat_tables(rows(method=name, estimate=np.ones(3), lower=0.0, upper=2.0) for name in "abc")
    frame = summarise_rows(table, levels={"a": 0.5, "b": 0.8}, null={}, measures=["width_by_level"])
    assert frame.set_index("method").value.to_dict() == {"a": 4, "b": 2.5}


@pytest.mark.parametrize("needs", [("estimates", "truth"), ()])
def test_a_score_that_could_never_be_computed_is_refused(needs):
    with pytest.raises(ValueError, match="a score takes some of"):
        scored_by(log_error, needs)
