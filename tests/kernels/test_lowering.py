"""Kernels are translated in our own way, so each construct is set beside the same function run by Python."""

from typing import NamedTuple

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simstudy_kernels.compiler import OPTIONS, Cube, Indices, Matrix, Vector, argument_types, inlined, inner, kernel
from simstudy_kernels.math.elementary import exp
from simstudy_kernels.pointers import call, compile_for_address

ENDS = st.integers(-9, 9) | st.sampled_from([-(2**62), 2**62])


@kernel
def index(cube: Cube, i: int, j: int, k: int, counts: Indices, out: Vector) -> None:
    out[0], out[1], out[2], out[3] = cube[i, j, k], cube[i][j][k], cube[i, j][k], cube[i][j, k]
    out[4], out[5], out[-1] = cube[-1, 0, -2], cube[np.uint64(2), j][np.uint64(1)], counts[k]
    cube[i, j, k] = i
    cube[0][j, -1] += 0.5
    counts[k] = j > 0


@given(st.integers(-3, 2), st.integers(-4, 3), st.integers(-5, 4))
def test_indices_mean_what_they_do_in_numpy(i, j, k):
    ours, theirs = ((np.arange(60.0).reshape(3, 4, 5), i, j, k, np.arange(5) + 7, np.zeros(7)) for _ in range(2))
    index(*ours)
    index.function(*theirs)
    np.testing.assert_equal(ours, theirs)


@inner
def note(view: Vector, out: Vector) -> None:
    out[0] = view.size
    for place in range(view.shape[0]):
        out[1 + place] = view[place]


def cut(cube: Cube, start: int, stop: int, out: Matrix) -> None:
    note(cube[1, -1, start:stop], out[0])
    note(cube[0, 2][start:], out[1])
    note(cube[2][1, :stop], out[2])
    note(cube[1, 1, 1:-1], out[3])
    note(cube[1, 1, start:stop:2], out[4])
    note(cube[start:stop, 1, 2], out[5])
    planes, rows = cube[start:stop], cube[1, start:stop]
    out[6, 0], out[6, 1], out[6, 2], out[6, 3], out[6, 4] = planes.size, len(planes), rows.size, *rows.strides
    if rows.size:
        note(rows[-1], out[7])
        note(rows[:, 3], out[8])
    cube[0, 0, start:stop] = -1.0


compiled_cut = kernel(cut)


@given(ENDS, ENDS)
def test_slices_mean_what_they_do_in_numpy(start, stop):
    ours, theirs = ((np.arange(60.0).reshape(3, 4, 5), start, stop, np.zeros((9, 6))) for _ in range(2))
    compiled_cut(*ours)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(globals(), "note", note.py_func)
        cut(*theirs)
    np.testing.assert_equal(ours, theirs)


@kernel
def loop(start: int, stop: int, step: int) -> int:
    total, last = 0, -99
    for last in range(start, stop):
        if last == 3:
            continue
        for other in range(last):
            total = 3 * total % 1009 + other
            if other == 4:
                break
        stop -= 1
    span = range(start, stop, step) if step != 2 else range(stop)
    for each in span:
        total = 5 * total % 1009 + each
    for each in range(stop, start, step):
        total = 7 * total % 1009 + each
    return 1000 * total + last


@given(st.integers(-9, 9), st.integers(-9, 9), st.integers(-3, 3).filter(bool))
def test_loops_mean_what_they_do_in_python(start, stop, step):
    assert loop(start, stop, step) == loop.function(start, stop, step)


@kernel
def extremes(x: float, y: float, i: int, j: int, out: Vector) -> None:
    out[0], out[1], out[2], out[3] = min(x, y), max(x, y), min(x, 1.0, y), max(0.0, y, x)
    out[4], out[5], out[6], out[7] = min(i, j), max(i, 2, j), max(i, y), min((i, j))


@given(*[st.sampled_from([np.nan, -np.inf, -0.0, 0.0, 1.0, 2.5])] * 2, st.integers(-9, 9), st.integers(1, 9))
def test_min_and_max_mean_what_they_do_in_python(x, y, i, j):
    ours, theirs = np.zeros((2, 8))
    extremes(x, y, i, j, ours)
    extremes.function(x, y, i, j, theirs)
    assert list(map(repr, ours)) == list(map(repr, theirs))


class Pair(NamedTuple):
    source: Vector
    target: Vector


class Job(NamedTuple):
    pair: Pair
    factor: float
    wanted: bool


Pair.__module__ = Job.__module__ = "simstudy_kernels.pointers"  # only the kernels' own go by address


@inlined
def scaled(job: Job, place: int) -> float:
    return job.factor * job.pair.source[place]


@inner
def add(job: Job) -> None:
    (_, target), _, wanted = job
    for place in range(target.size if wanted else 0):
        target[place] += scaled(job, place)


def add_by_address(job: Job) -> None:
    add(job)


@kernel
def add_in_every_way(address: int, job: Job, other: Job) -> None:
    add(job)
    call(address, job)
    for turn in range(2):
        call(address, Job(job.pair, 10.0 + turn, True))
    if other.wanted:
        job = other
    add(job)


@pytest.mark.parametrize(("wanted", "times"), [(False, 2 + 2 + 10 + 11 + 2), (True, 2 + 2 + 10 + 11 + 100)])
def test_named_tuples_reach_functions_whole(wanted, times):
    pair = Pair(np.arange(40.0), np.zeros(40))
    add_in_every_way(compile_for_address(add_by_address).address, Job(pair, 2.0, True), Job(pair, 100.0, wanted))
    np.testing.assert_equal(pair.target, times * pair.source)


def test_numbas_own_compiler_can_call_the_parts_of_kernels():
    pair = Pair(np.arange(3.0), np.zeros(3))
    numba.njit(argument_types(add_by_address), **OPTIONS)(add_by_address)(Job(pair, 2.0, True))
    np.testing.assert_equal(pair.target, [0, 2, 4])
    assert numba.njit(lambda x: exp(x))(1.0) == exp(1.0) == pytest.approx(np.e, rel=1e-15)
