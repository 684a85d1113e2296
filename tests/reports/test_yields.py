"""Each cell's mean failures, share censored and duration, in `check` and in the report."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import simstudy
from simstudy.engine import blocks, forecast

SPEC = {
    "seed": 1,
    "replications": 2000,
    "targets": ["rate"],
    "data": {"family": "weibull", "shape": 1.0, "rate": 0.5, "n": 10},
    "case": [
        {"label": "<Early>", "scheme": "type-2", "failures": 4, "removals": "first", "group_size": 2},
        {"label": "Timed", "scheme": "type-1", "end_time": 1.0},
        {"label": "Inspected", "scheme": "grouped", "times": [0.5, 1.0]},
    ],
    "methods": {"mle": {"estimator": "mle", "known": ["shape"], "interval": "none"}},
}
FAILING = stats.expon(scale=2).cdf(1)
EXPECTED = [[4, 0.8, 1 / 10 + 1 / 3 + 1 / 2 + 1], *[[10 * FAILING, 1 - FAILING, 1.0]] * 2]


def test_check_gives_what_theory_does():
    cells = simstudy.check(SPEC)
    assert list(cells)[:4] == ["cell", "label", "seconds", "bytes"]
    np.testing.assert_allclose(cells[["mean_failures", "share_censored", "mean_duration"]], EXPECTED, rtol=0.025)


def test_the_report_gives_them_with_their_errors_and_says_what_the_labels_mean(tmp_path):
    results = simstudy.run(SPEC, tmp_path / "out", jobs=1)
    manifest = json.loads((tmp_path / "out/manifest.json").read_text())
    for cell, expected in zip(manifest["cells"], EXPECTED, strict=True):
        for (mean, mcse), exact in zip(manifest["yields"][cell["fingerprint"]].values(), expected, strict=True):
            assert mean == pytest.approx(exact, abs=4.5 * mcse + 1e-4)
    page = simstudy.report(results).read_text()
    assert "<dt>&lt;Early&gt;</dt><dd>scheme = type-2, failures = 4, removals = first, group_size = 2</dd>" in page
    assert "<dt>scheme</dt><dd>type-2, type-1, grouped</dd>" in page
    assert re.search(r"Share censored.*?&lt;Early&gt;.*?1\.9", page, re.S)


def test_a_cell_that_is_slow_only_once_neither_inflates_the_forecast_nor_blanks_the_yields(monkeypatch):
    clock, seen = [0.0], set()

    def lives(rng, n, shape, scale):
        clock[0] += 1e-3 if n in seen else 60.0
        seen.add(n)
        return scale * rng.weibull(shape, n)

    for module in (forecast, blocks):
        monkeypatch.setattr(module, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    data = {"generator": lives, "family": "weibull", "shape": 1.5, "scale": 2.0}
    keys = {"seed": 1, "replications": 100, "targets": ["shape"], "methods": {"mle": "mle"}}
    cells = simstudy.check({"data": data, "grid": {"n": [5, 6, 7, 8]}, **keys})
    np.testing.assert_allclose(cells["seconds"], 0.1, rtol=0.01)
    assert list(cells["mean_failures"]) == [5, 6, 7, 8]
