"""Draws data sets from fitted models: the one parametric bootstrap, for intervals and for goodness of fit."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simstudy.arrays import Floats
from simstudy.errors import WorkError
from simstudy.model.functionals import ParameterValues
from simstudy.model.samples import Sample
from simstudy.numerics.streams import Streams

LEAST_SHARE = 0.8
"""Of the resamples must have an estimate, or the rest would not stand for them all."""
_MOST_LANES, _MOST_NUMBERS = 2**15, 2**20


@dataclass(frozen=True)
class Resampler:
    """The plan under which one batch of data sets came about."""

    draw: Callable[[Streams, ParameterValues], Sample]
    rows: int
    """About how many a data set takes."""
    kept: dict[Hashable, Any] = field(default_factory=dict)
    """Fits to resamples, for the next method that asks for the same ones."""

    @property
    def width(self) -> int:
        """How many resamples to hold at once."""
        return max(1, min(_MOST_LANES, _MOST_NUMBERS // max(self.rows, 1)))

    def batches(
        self, fitted: ParameterValues, streams: Streams, resamples: int
    ) -> Iterator[tuple[int, Sample, Floats]]:
        """So many resamples from each column of `fitted`, numbered in turn, in batches.

        Each batch comes with the number of its first resample, and the logs that its lanes were drawn at. A resample
        depends only on the key, its replication and its place. One that floating point cannot hold is left out.
        """
        count = streams.count * resamples
        spans = [range(start, min(start + self.width, count)) for start in range(0, count, self.width)][::-1]
        while spans:
            span = spans.pop()
            truth = replace(fitted, logs=fitted.logs.take(np.arange(span.start, span.stop) // resamples, axis=1))
            try:
                sample = self.draw(Streams(streams.key, streams.start * resamples + span.start, len(span)), truth)
            except WorkError:
                if half := len(span) // 2:
                    spans += [span[half:], span[:half]]
                continue
            yield span.start, sample, truth.logs
