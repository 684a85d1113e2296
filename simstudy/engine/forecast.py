"""Estimates what a study's plans yield, and its time and disk, from a few blocks."""

import time
from contextlib import closing
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.engine.block_size import LANES, most_in_memory, runs_users_code
from simstudy.engine.blocks import Block, Outcome
from simstudy.engine.findings import Findings
from simstudy.engine.generators import Repeats, with_truths
from simstudy.engine.isolation import workers_for
from simstudy.engine.scheduler import Workers
from simstudy.engine.tasks import ChoreFeed
from simstudy.engine.unsteady_modules import warn_of_unsteady_modules
from simstudy.messages import say
from simstudy.model.study import YIELDS, Cell, Context, Study
from simstudy.simulation import mean_yields
from simstudy.store.pieces import FilledPiece
from simstudy.store.reader import settings_frame

_MOST_CELLS = 12
_SECONDS_A_CELL = 0.03
_SECONDS_IN_ALL = 5.0
_DATA_SETS_IN_ALL, _FEWEST_DATA_SETS = 500_000, 200
_ALWAYS_YIELDED = 100  # cells, however long their kernels take to compile
_LARGEST_BLOCK = 8192
_SECONDS_A_ROW = 3e-7
"""To store a row and summarise it."""


class Forecast(NamedTuple):
    """Per replication."""

    seconds: float
    bytes: float


def forecast(study: Study, *, isolate: bool) -> pd.DataFrame:
    with closing(workers_for(study, jobs=1, isolate=isolate)) as workers:
        warn_of_unsteady_modules(study, workers)
        return _forecast(study, workers)


def _forecast(study: Study, workers: Workers) -> pd.DataFrame:
    cells = sorted(study.cells, key=lambda cell: cell.size)
    spread = np.linspace(0, len(cells) - 1, min(len(cells), _MOST_CELLS)).round().astype(int).tolist()
    samples: dict[int, Forecast] = {}
    trials = _Trials(study, workers)
    Repeats(study, [cells[place] for place in dict.fromkeys(spread)], workers)
    deadline = float("inf")
    for place in dict.fromkeys([spread[0], spread[-1], *spread]):
        if time.perf_counter() < deadline:
            samples[place] = trials.sample(cells[place])
            deadline = min(deadline, time.perf_counter() + _SECONDS_IN_ALL)
    for remark in trials.findings.remarks(study, {}):
        say(remark)

    places = sorted(samples)
    rank = {cell.id: place for place, cell in enumerate(cells)}
    frame = settings_frame("cell", {cell.id: cell.varied for cell in study.cells})
    for name, known in zip(Forecast._fields, zip(*(samples[place] for place in places), strict=True), strict=True):
        each = np.interp([rank[cell.id] for cell in study.cells], places, known)
        frame.insert(len(frame.columns), name, each * study.replications, allow_duplicates=True)
    for name, means in _mean_yields(study, workers).items():
        frame.insert(len(frame.columns), name, means, allow_duplicates=True)
    return frame


def _mean_yields(study: Study, workers: Workers) -> dict[str, list[float]]:
    """NaN for the cells of a very large study that there was no time for."""
    if not any(cell.life_data for cell in study.cells):
        return {}
    deadline = time.perf_counter() + _SECONDS_IN_ALL
    count = max(_FEWEST_DATA_SETS, _DATA_SETS_IN_ALL // len(study.cells))
    found: list[dict[str, list[float]]] = [{} for _ in study.cells]
    for place, cell in enumerate(study.cells):
        if place < _ALWAYS_YIELDED or time.perf_counter() < deadline:
            workers.drain(feed := ChoreFeed(_yields, [(cell, count)]))
            found[place] = feed.results[0][1] if feed.results else {}
    return {name: [next(iter(each.get(name, ())), np.nan) for each in found] for name in YIELDS}


def _yields(context: Context, job: tuple[Cell, int]) -> dict[str, list[float]]:
    return mean_yields(context, *job)


class _Trials:
    """Times cells, and warns once of each method that misbehaves in them."""

    def __init__(self, study: Study, workers: Workers) -> None:
        self._study, self._workers = study, workers
        self._raised: set[str] = set()
        self._unsteady: set[str] = set()
        self.findings = Findings()

    def sample(self, cell: Cell) -> Forecast:
        study = self._study
        (cell,) = with_truths([cell], {}, self._workers)
        most = min(study.replications, most_in_memory(cell), _LARGEST_BLOCK)
        size = min(most, 1 if runs_users_code(study) else LANES)
        # A cell's first block may have had to compile its plan's kernels, so it is timed again.
        first, outcome = (self._workers.compute(Block(cell, study.methods, range(size))) for _ in range(2))
        self._warn_if_unlike(first, outcome)
        while size < most and _seconds(outcome) <= _SECONDS_A_CELL and not any(each.halted for each in outcome.raised):
            size = min(most, 4 * size)
            outcome = self._workers.compute(Block(cell, study.methods, range(size)))
        self._warn_of_exceptions(outcome)
        self.findings.add(outcome.findings)
        rows = sum(each.piece.rows for each in outcome.rows) / size
        return Forecast(_seconds(outcome) / size + rows * _SECONDS_A_ROW, _bytes(outcome.rows) / size)

    def _warn_if_unlike(self, first: Outcome, second: Outcome) -> None:
        for one, other in zip(first.rows, second.rows, strict=False):
            method = one.piece.method
            if (
                one.piece.drawn == other.piece.drawn
                and _numbers(one) != _numbers(other)
                and method not in self._unsteady
            ):
                self._unsteady.add(method)
                say(
                    f"warning: method {method} gave two answers for one data set, so its rows cannot be repeated."
                    " It must take all its random numbers from `rng`."
                )

    def _warn_of_exceptions(self, outcome: Outcome) -> None:
        for raised in outcome.raised:
            if raised.who not in self._raised:
                self._raised.add(raised.who)
                what = "failed" if raised.halted else "raised an exception"
                where = f"replication {raised.replication} of cell {raised.cell}"
                say(f"warning: {raised.who} {what} on {where}:\n{raised.traceback.rstrip()}")


def _seconds(outcome: Outcome) -> float:
    return sum(timing.seconds for timing in outcome.timings)


def _numbers(rows: FilledPiece) -> list[bytes]:
    return [column.tobytes() for each in rows.estimates for name, column in each.values.items() if name != "truth"]


def _bytes(stored: list[FilledPiece]) -> int:
    """Count eight for each value that varies. The other columns take next to nothing."""
    series = (each for rows in stored for each in rows.estimates)
    columns = (column for each in series for name, column in each.values.items() if name not in ("truth", "covered"))
    return 8 * sum(int(np.count_nonzero(~np.isnan(column))) for column in columns)
