"""Sums of squares between a fitted distribution and the data's plotting positions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from simstudy.arrays import Floats, Integers
from simstudy.inference.classical.criteria import Misfit, at_each_point
from simstudy.inference.classical.ranks import Ranks
from simstudy.model import compiled
from simstudy.model.lives import Life
from simstudy.model.plan import Plan
from simstudy.model.samples import Sample
from simstudy.numerics import vector
from simstudy_kernels.search.squares import Room, Terms, add_squares

_ROOM_ROWS, _ROOM_LANES = 16, 64  # four such arrays fit the first-level cache
_POOR = 0.06  # of the variation, left unexplained


@dataclass(frozen=True)
class Squares:
    """sum(weight * (fitted - wanted)^2), where the fitted values are those of F at `arguments`."""

    arguments: Floats
    wanted: Floats
    weights: Floats
    has_kinks: ClassVar[bool] = True
    """Where an end of the support passes a failure."""

    @classmethod
    def of(cls, plan: Plan, ranks: Ranks, positions: Floats, weights: Floats | float = 1.0) -> Self:
        weights = np.where(ranks.present > 0, weights, 0.0)
        return cls(compiled.as_given(plan.family, ranks.times), vector.dense(positions), vector.dense(weights))

    @property
    def rows(self) -> int:
        return 1

    @cached_property
    def counts(self) -> Integers:
        """Of each column's failures."""
        return (self.weights > 0).sum(axis=0)

    def misfit(self, life: Life, lanes: Integers) -> Floats:
        (logs,) = life.causes
        values, logs = (
            vector.dense(each).reshape(len(each), -1, lanes.size)
            for each in (compiled.values_of(life.family, logs), logs)
        )
        heights = [_ROOM_ROWS] * 4 + [len(logs)] * 2
        given, positions, weights, *scratch = vector.aligned_rows(heights, min(_ROOM_LANES, lanes.size))
        room, sums = Room(Terms(given, positions, weights), *scratch), np.zeros(logs.shape[1:])
        terms = Terms(self.arguments, self.wanted, self.weights)
        add_squares(compiled.address(life.family.cumulative_hazard), values, logs, terms, lanes, room, sums)
        return sums

    def variation(self) -> Floats:
        """The misfit of the best constant; or of 0, if that constant is perfect."""
        weighted = self.weights * self.wanted
        mean, about_0 = vector.total(weighted) / vector.total(self.weights), vector.total(weighted * self.wanted)
        about_mean = vector.total(self.weights * (self.wanted - mean) ** 2)
        varies = ((self.weights > 0) & (self.wanted != self.wanted[-1])).any(axis=0)
        return vector.finite_or_zero(np.where(varies, about_mean, np.where(about_0 > 0, about_0, 1.0)))

    def take(self, columns: Integers) -> Self:
        return type(self)(*(each.take(columns, axis=1) for each in (self.arguments, self.wanted, self.weights)))

    def within(self, first: Integers, end: Integers, stride: Integers) -> Self:
        """With only the failures in those rows of each column."""
        row = np.arange(len(self.weights))[:, None]
        kept = (first <= row) & (row < end)
        if (stride > 1).any():
            kept &= (row - first) % stride == 0
        return replace(self, weights=np.where(kept, self.weights, 0.0))

    def forfeit(self, first: Integers, end: Integers) -> Floats:
        """[window, column]: the misfit of the failures outside those rows, for a fit so steep that it ignores them."""
        early, late = np.zeros((2, len(self.weights) + 1, self.weights.shape[1]))
        early[1:] = vector.running_total(self.weights * self.wanted**2)
        late[:-1] = vector.running_total(self.weights * (1 - self.wanted) ** 2, backward=True)
        return np.take_along_axis(early, first, axis=0) + np.take_along_axis(late, end, axis=0)


class QuantileSquares(Squares):
    """The fitted values are the times at which the cumulative hazard reaches `arguments`."""

    has_kinks = False

    @property
    def rows(self) -> int:
        return len(self.arguments)

    def misfit(self, life: Life, lanes: Integers) -> Floats:
        gaps = compiled.as_times(life.family, at_each_point(life.given_at, life, self.arguments.take(lanes, axis=1)))
        gaps -= self.wanted.take(lanes, axis=1)[:, None]
        gaps *= gaps
        gaps *= self.weights.take(lanes, axis=1)[:, None]
        return vector.total(gaps)

    def forfeit(self, first: Integers, end: Integers) -> Floats:
        """Times have no bound, so no fit can ignore a failure. Any poor fit is doubted instead."""
        return np.broadcast_to(_POOR * self.variation(), first.shape)


def summed(plan: Plan, sample: Sample, criteria: Sequence[Squares]) -> Misfit:
    return Misfit(plan, sample, criteria, variation(criteria))


def variation(criteria: Sequence[Squares]) -> Floats:
    return vector.total([each.variation() for each in criteria])
