"""Importance sampling: a posterior as weighted, scrambled Sobol points."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.inference.answers import in_chunks
from simstudy.inference.bayes.mixture import FIXED, ONE_LANE, Mixture, fit_mixture
from simstudy.inference.bayes.posterior import Posterior
from simstudy.inference.bayes.proposals import spreads
from simstudy.numerics import vector
from simstudy.numerics.streams import Streams
from simstudy_kernels.posterior import weighing
from simstudy_kernels.posterior.grid import BULK
from simstudy_kernels.posterior.proposal import MIDDLE_DENSITY, propose_all

MORE_FOR_A_MIXTURE = 8
_EVER_MORE = (2**14, 2**16, 2**18, 2**20)
"""The first only tries the mixture out. With so few points, a tail's bound can agree with the next by chance."""
_WORTH_REFITTING, _REFITTING_DRAWS, _MOST_COMPONENTS = 4.0, 2**14, 48
_POORLY_FITTED = 15.0  # like _WORTH_REFITTING, the heaviest weight over the mean
_CHUNK_POINTS = 2**16
_DEEPEST = BULK + 1  # points below the bulk get no weight, since an expectation may diverge out there
_LIGHT_TAIL = 2.0  # for each two axes, the heaviest weight over the mean that the one proposal may give
_HEAVIEST_SHARE, _HEAVIEST_WEIGHT = 0.005, 20.0  # a mixture's weight may pass one of these, but not both


@dataclass(frozen=True)
class Cloud:
    """Arrays are [..., point, lane]."""

    lanes: Integers
    points: Floats
    density: Floats
    logs: Floats
    log_weights: Floats

    @cached_property
    def _weighed(self) -> tuple[Floats, Floats]:
        weights, facts = vector.aligned(*self.density.shape), np.empty((len(weighing.FACTS), self.lanes.size))
        weighing.weigh_draws(vector.dense(self.density), vector.dense(self.log_weights), _DEEPEST, weights, facts)
        return weights, facts

    def _fact(self, row: int) -> Floats:
        return self._weighed[1][row]

    @property
    def weights(self) -> Floats:
        return self._weighed[0]

    @cached_property
    def weights_by_lane(self) -> Floats:
        return vector.transposed(self.weights)

    @property
    def top_node(self) -> Integers:
        return self._fact(weighing.TOP_NODE).astype(np.int64)

    @property
    def log_mass(self) -> Floats:
        return self._fact(weighing.LOG_UNIT) + vector.log(self._fact(weighing.TOTAL) / len(self.density))

    @property
    def effective_size(self) -> Floats:
        return 1 / self._fact(weighing.SQUARES)

    @property
    def heaviest(self) -> Floats:
        """The largest weight, over the mean."""
        return len(self.density) / self._fact(weighing.TOTAL)

    @property
    def sound(self) -> Flags:
        """Whether the weights' tail is light enough to trust."""
        return self.heaviest < max(_HEAVIEST_SHARE * len(self.density), _HEAVIEST_WEIGHT)

    def take(self, which: Flags) -> "Cloud":
        arrays = self.lanes, self.points, self.density, self.logs, self.log_weights
        return Cloud(*(array.compress(which, axis=-1) for array in arrays))


def _uniforms(streams: Streams | None, lanes: Integers, free: int, draws: int) -> Floats:
    return (streams or FIXED).sobol(lanes if streams else ONE_LANE.repeat(lanes.size), free, draws)


def _about_the_peak(posterior: Posterior, lanes: Integers, draws: int, streams: Streams | None) -> Cloud:
    peaks, widths = posterior.peaks.take(lanes), spreads(posterior.extents[lanes])
    offsets, rarities = _uniforms(streams, lanes, widths.shape[1], draws), np.empty((lanes.size, draws))
    propose_all(offsets, widths, peaks.point, peaks.axes, rarities)
    points = vector.transposed(offsets.reshape(lanes.size, -1)).reshape(-1, draws, lanes.size)
    density, logs = posterior.evaluate(points, lanes)
    lengths = np.einsum("kii->ki", peaks.axes) * widths.mean(axis=2) / MIDDLE_DENSITY
    log_weights = vector.transposed(rarities)
    log_weights += density
    log_weights += vector.total(vector.log(lengths.T))
    return Cloud(lanes, points, density, logs, log_weights)


def from_mixture(mixture: Mixture, draws: int, streams: Streams | None = None) -> Cloud:
    drawn = mixture.draw(_uniforms(streams, mixture.lane, mixture.centres.shape[1], draws)[0])
    arrays = drawn.points, drawn.density, drawn.logs, drawn.log_weights
    return Cloud(mixture.lane, *(array[..., None] for array in arrays))


def ever_finer(posterior: Posterior, lane: Integers) -> Iterator[Cloud]:
    """One data set's posterior on more and more points, the same for every seed, until the caller stops."""
    mixture = fit_mixture(posterior, lane)
    for draws in _EVER_MORE:
        cloud = from_mixture(mixture, draws)
        if draws > _EVER_MORE[0]:
            yield cloud
        if cloud.heaviest > _WORTH_REFITTING:
            mixture = mixture.improved(_REFITTING_DRAWS, _MOST_COMPONENTS)


def sample(posterior: Posterior, lanes: Integers, draws: int, streams: Streams | None = None) -> Iterator[Cloud]:
    """Each lane comes once: from the one proposal if its weights are light, and otherwise alone, from a mixture.

    Without `streams`, the points are the same for every seed.
    """
    easy, free = posterior.regular[lanes], len(posterior.problem.coordinates)
    hard = [lanes[~easy]]
    for own in in_chunks(lanes[easy], max(1, _CHUNK_POINTS // draws)):
        cloud = _about_the_peak(posterior, own, draws, streams)
        light = cloud.heaviest < _LIGHT_TAIL * (1 + free / 2)
        hard.append(own[~light])
        if light.any():
            yield cloud if light.all() else cloud.take(light)
    for lane in in_chunks(np.concatenate(hard), 1):
        mixture, more = fit_mixture(posterior, lane), MORE_FOR_A_MIXTURE * draws
        if (cloud := from_mixture(mixture, more, streams)).heaviest > _POORLY_FITTED:
            cloud = from_mixture(
                mixture.improved(_REFITTING_DRAWS, _MOST_COMPONENTS), more, streams and streams.child("again")
            )
        yield cloud
