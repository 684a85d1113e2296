"""Draws data sets with a user's generator."""

import math
import pickle
import reprlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import WorkError
from simstudy.model.samples import Sample
from simstudy.model.study import Cell, Context
from simstudy.numerics.streams import Streams
from simstudy.usercode.caller import calling
from simstudy.usercode.calls import Call, generator_calls
from simstudy.usercode.checksums import checksum, words
from simstudy.usercode.failures import describe, trace
from simstudy.usercode.global_streams import copied, states
from simstudy.usercode.whereabouts import Site

_MANY_VALUES = 10
"""Two data sets that differ in so many values come from too many for any to repeat by chance."""
_REPEATS = 20


class Randomness(Enum):
    """How a generator's data sets depend on their keys."""

    UNREPEATABLE = auto()
    """One replication gives other data each time."""
    FIXED = auto()
    """Replications give the same data, and not by chance."""
    DISCRETE = auto()
    CONTINUOUS = auto()


def as_number(value: Any) -> float:
    """One number that a user's function returned. None and a masked value are NaN."""
    if np.size(value) != 1 or isinstance(value, str | Mapping):
        raise TypeError(f"the function returned {reprlib.repr(value)} where one number, or a dict of them, belongs")
    return math.nan if value is None or np.ma.is_masked(value) else float(np.asarray(value).item())


def _copied(data: Any) -> Any:
    if type(data) is np.ndarray and not data.dtype.hasobject:
        return data.copy()
    return tuple(map(_copied, data)) if type(data) is tuple else copied(data)


@dataclass(frozen=True)
class Generated:
    data_sets: list[Any]

    def __len__(self) -> int:
        return len(self.data_sets)

    def checksums(self) -> NDArray[np.uint64]:
        return np.array([checksum(data) for data in self.data_sets], np.uint64)

    def data_set(self, position: int) -> Any:
        """A copy, so that a method that sorts its data in place does not change the next one's."""
        return _copied(self.data_sets[position])

    @property
    def padded(self) -> Any:
        """All data sets at once: an array with a row each if they are alike, or else a list."""
        first = self.data_sets[0]
        alike = all(type(data) is np.ndarray and data.shape == first.shape for data in self.data_sets)
        return np.stack(self.data_sets) if alike else [self.data_set(position) for position in range(len(self))]


class GeneratorSource:
    def __init__(self, cell: Cell, context: Context) -> None:
        self._cell, self._targets = cell, context.targets
        self._generator, self._truth = generator_calls(cell.settings, context, cell.fingerprint)
        self.site = Site.of(f"the generator {context.shown(cell.settings['generator'])}", cell)
        self._truth_site = Site.of(f"the truth function {context.shown(cell.settings.get('truth'))}", cell)

    def draw(self, streams: Streams) -> Generated:
        function = self._generator.function

        def invoke(position: int, keywords: dict[str, Any]) -> Any:
            # A generator may fill and return the same arrays every time.
            return _copied(function(streams.generator(position), **keywords))

        return Generated(_each(self._generator, self.site, streams, invoke))

    def randomness(self, streams: Streams) -> Randomness:
        """Draw two replications, and then the first again."""

        def invoke(position: int, keywords: dict[str, Any]) -> tuple[Any, list[bytes | None]]:
            rng = streams.generator(position)
            before = _states(rng)
            data = _copied(self._generator.function(rng, **keywords))
            return data, [None if new == old else new for old, new in zip(before, _states(rng), strict=True)]

        (first, first_moves), (second, second_moves) = _each(
            self._generator, self.site, Streams(streams.key, 0, 2), invoke
        )
        # If it drew from no keyed stream, one repeat is too little: discrete data may be the same by chance.
        again = self.draw(Streams(streams.key, 0, 1)).checksums().tolist()
        for _ in range(0 if any(first_moves) else _REPEATS):
            again += self.draw(Streams(streams.key, 0, 1)).checksums().tolist()
        if set(again) != {checksum(first)}:
            return Randomness.UNREPEATABLE
        # Discrete data may be equal by chance, but then the keyed streams were used, and ended apart.
        if first is not None and checksum(first) == checksum(second) and first_moves == second_moves:
            return Randomness.FIXED
        return Randomness.CONTINUOUS if len(words(first) - words(second)) >= _MANY_VALUES else Randomness.DISCRETE

    def setting(self, target: str) -> float:
        """A target's truth, unless the truth function gives another."""
        value = self._generator.keywords.get(target)
        return float(value) if isinstance(value, Real) and math.isfinite(value) else math.nan

    def cell_truths(self, streams: Streams) -> Mapping[str, float | None] | None:
        """What the truth function gives for the whole cell. None if there is none, or it takes each data set."""
        truth = self._truth
        if truth is None or truth.takes_data:
            return None
        if self._cell.truths is not None:
            return self._cell.truths
        with calling(truth, self._truth_site, Streams(streams.key, 0, 1)) as caller:
            answer, error = caller.one(0, lambda keywords: truth.function(**keywords), count=0)
        if error is not None:
            raise _stop(self._truth_site, range(0), error)
        return self._checked(answer, range(0))

    def truths(self, data: Sample | Generated, streams: Streams) -> list[Mapping[str, float | None]]:
        """What the truth function gives: one table for all the data sets, or one for each."""
        truth = self._truth
        if truth is None or not truth.takes_data:
            return [self.cell_truths(streams) or {}]

        def invoke(position: int, keywords: dict[str, Any]) -> Any:
            return truth.function(data=data.data_set(position), **keywords)

        answers = _each(truth, self._truth_site, streams, invoke)
        return [self._checked(answer, range(i, i + 1)) for i, answer in enumerate(answers, streams.start)]

    def _checked(self, answer: Any, span: range) -> dict[str, float | None]:
        with suppress(TypeError, ValueError):
            table = dict(answer)
            given = {target: as_number(value) for target, value in table.items() if target in self._targets}
            if given or not table:
                # A cell's truths are kept with its rows, and a later run may ask for more targets.
                for key in (key for key in table if isinstance(key, str) and key not in given):
                    with suppress(TypeError, ValueError):
                        given[str(key)] = as_number(table[key])
                return {target: value if math.isfinite(value) else None for target, value in given.items()}
        problem = f"{self._truth_site.who} returned {reprlib.repr(answer)} {self._truth_site.place(span)}"
        raise WorkError(f"{problem}; return {{target: number}}, for any of the targets {', '.join(self._targets)}")


def _each(call: Call, site: Site, streams: Streams, invoke: Callable[[int, dict[str, Any]], Any]) -> list[Any]:
    answers = []
    with calling(call, site, streams) as caller:
        for position, number in enumerate(range(streams.start, streams.start + streams.count)):
            answer, error = caller.one(position, partial(invoke, position))
            if error is not None:
                raise _stop(site, range(number, number + 1), error)
            answers.append(answer)
    return answers


def _stop(site: Site, span: range, error: BaseException) -> WorkError:
    return WorkError(f"{site.who} raised {describe(error)} {site.place(span)}\n{trace(error)}")


def _states(rng: np.random.Generator) -> list[bytes]:
    # A bit generator's pickle holds its state, and how many children it has spawned.
    return [pickle.dumps(each) for each in (rng.bit_generator, *states())]
