"""Draws data sets with a user's generator."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import WorkError
from simstudy.spec.model import Context
from simstudy.streams import Streams
from simstudy.usercode.checks import generator_calls
from simstudy.usercode.checksums import checksum
from simstudy.usercode.failures import describe, trace


@dataclass(frozen=True)
class Generated:
    data_sets: list[Any]

    def __len__(self) -> int:
        return len(self.data_sets)

    def checksums(self) -> NDArray[np.uint64]:
        return np.array([checksum(data) for data in self.data_sets], np.uint64)

    def data_set(self, position: int) -> Any:
        """A copy, so that a method that sorts its data in place does not change the next one's."""
        data = self.data_sets[position]
        return data.copy() if type(data) is np.ndarray and not data.dtype.hasobject else copy.deepcopy(data)

    @property
    def padded(self) -> Any:
        """All data sets at once: an array with a row each if they are alike, or else a list."""
        first = self.data_sets[0]
        alike = all(type(data) is np.ndarray and data.shape == first.shape for data in self.data_sets)
        return np.stack(self.data_sets) if alike else [self.data_set(position) for position in range(len(self))]


class GeneratorSource:
    def __init__(self, settings: Mapping[str, Any], context: Context) -> None:
        self.name = settings["generator"]
        self._generator, truth = generator_calls(settings, context)
        values = self._generator.keywords
        if truth:
            try:
                values = values | dict(truth.function(**truth.keywords))
            except Exception as error:
                remedy = "it must return {target: value}"
                raise WorkError(f"{settings['truth']} raised {describe(error)}; {remedy}\n{trace(error)}") from None
        self.truths = {name: float(value) for name, value in values.items() if isinstance(value, Real | np.number)}

    def draw(self, streams: Streams) -> Generated:
        function, keywords, data_sets = self._generator.function, self._generator.keywords, []
        plain = all(isinstance(value, str | int | float) for value in keywords.values())
        for position in range(streams.count):
            try:
                data = function(streams.generator(position), **(keywords if plain else copy.deepcopy(keywords)))
            except Exception as error:
                place = f"in replication {streams.start + position}"
                raise WorkError(f"the generator {self.name} raised {describe(error)} {place}\n{trace(error)}") from None
            # A generator may fill and return the same array every time.
            data_sets.append(data.copy() if type(data) is np.ndarray else data)
        return Generated(data_sets)
