import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from made_rows import rows, summarised
from simstudy.measures.median import MedianWindow

DRAWS = {
    "continuous": lambda rng, size: rng.lognormal(size=size),
    "few values": lambda rng, size: rng.poisson(3, size).astype(float),
    "one value": lambda rng, size: np.full(size, 2.5),
    "some ties": lambda rng, size: rng.integers(0, 9000, size).astype(float),
    "half unbounded": lambda rng, size: np.where(rng.random(size) < 0.5, np.inf, rng.random(size)),
}


@given(st.sampled_from(list(DRAWS)), st.integers(1, 60_000), st.integers(300, 9000), st.integers(0, 99))
def test_one_pass_finds_the_exact_median(kind, size, chunk, seed):
    values = DRAWS[kind](np.random.default_rng(seed), size)
    window = MedianWindow(size)
    for start in range(0, size, chunk):
        window.add(values[start : start + chunk])
    assert window.result()[0] == np.median(values)


@pytest.mark.parametrize("direction", [1, -1])
def test_sorted_widths_take_more_passes_and_stay_exact(direction):
    widths = np.sort(np.random.default_rng(0).lognormal(size=30_000))[::direction]
    got = summarised(rows(estimate=widths, lower=0.0, upper=widths), chunk=1000)
    assert got.value.median_width == np.median(widths)


def test_the_window_holds_a_small_part_of_the_values():
    rng, window = np.random.default_rng(1), MedianWindow(4_000_000)
    tracemalloc.start()
    for _ in range(400):
        window.add(rng.random(10_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    median, mcse = window.result()
    assert peak < 0.15 * 8 * window.total
    assert mcse == pytest.approx(0.5 / 2000, rel=0.1)
    assert abs(median - 0.5) < 4 * mcse
