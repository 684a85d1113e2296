"""The setting that is solved for, and the values of it that are worth trying."""

import math
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Floats

_FINEST = 1e-5
"""A gap that is this share of the range is cut no further."""
_ROUGHLY = 0.1
"""A value may move by this share of the spacing, to be a round number."""
_FEWEST_STEPS = 200
_SCAN_PIECES = 8


@dataclass(frozen=True)
class Axis:
    name: str
    low: float
    high: float
    whole: bool

    @property
    def _logarithmic(self) -> bool:
        return 0 < 4 * self.low <= self.high

    def scaled(self, values: Floats | list[float]) -> Floats:
        """On the scale on which values are evenly spread, and on which a measure is fitted."""
        return np.log(values) if self._logarithmic else np.asarray(values, float)

    def spread(self) -> list[float]:
        """The first values to try, from end to end."""
        return [self.low, *self.between(self.low, self.high, _SCAN_PIECES), self.high]

    def between(self, low: float, high: float, pieces: int) -> list[float]:
        """Round numbers that cut this gap into about so many pieces. There are none if it cannot be cut."""
        ends, whole_range = self.scaled([low, high]), np.ptp(self.scaled([self.low, self.high]))
        if not self.whole and np.ptp(ends) < _FINEST * whole_range:
            return []
        cuts = np.linspace(ends[0], ends[1], pieces + 1)
        cuts = np.exp(cuts) if self._logarithmic else cuts
        rounded = (
            round(value) if self.whole else round(value, -math.floor(math.log10(2 * _ROUGHLY * spacing))) + 0.0
            for value, spacing in zip(cuts[1:-1].tolist(), np.diff(cuts).tolist(), strict=False)
            if spacing > 0
        )
        return sorted({value for value in rounded if low < value < high})

    def steps(self, low: float, high: float) -> Floats:
        """The values that a solution or a bound may take here: the ends, and round numbers close together."""
        decimals = -math.floor(math.log10((high - low) / _FEWEST_STEPS))
        decimals = min(decimals, 0) if self.whole else decimals
        step = 10.0**-decimals
        inner = np.round(np.arange(math.floor(low / step), math.ceil(high / step)) * step, decimals)
        return np.concatenate([[low], inner[(low < inner) & (inner < high)], [high]])
