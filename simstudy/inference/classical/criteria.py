"""Criteria other than the likelihood, in the form that the searches take a likelihood."""

import copy
from collections.abc import Callable, Sequence
from typing import Protocol, Self

import numpy as np

from simstudy.arrays import Floats, Integers
from simstudy.inference.problem import Problem
from simstudy.model.lives import Life
from simstudy.model.plan import Plan
from simstudy.model.samples import Sample
from simstudy_kernels.density.layout import LIKELIHOOD

PERFECT_OVER_NONE = 60.0
"""A perfect fit is so much higher than one that explains nothing. The searches take heights for log-units, and this
makes a criterion as steep as the log likelihood of a hundred units, whatever the size of the data and the unit of time.
"""
_NUMBERS_AT_ONCE = 2**15  # several such arrays fit the second-level cache


class Criterion(Protocol):
    """Of one group."""

    @property
    def rows(self) -> int:
        """How many numbers are held in memory for one value."""

    def misfit(self, life: Life, lanes: Integers) -> Floats:
        """[point, lane], which is to be least. The life's columns are those same points and lanes, in one row."""


class Misfit(Problem):
    """A problem whose likelihood is minus the sum of its groups' criteria, in some `unit` for each data set."""

    def __init__(
        self, plan: Plan, sample: Sample, criteria: Sequence[Criterion], unit: Floats, *, plain: bool = False
    ) -> None:
        super().__init__(plan, sample, coupled=not plain, bounded=not plain)
        self.criteria, self.unit, self.size = criteria, unit, np.full(len(sample), PERFECT_OVER_NONE)

    def plain(self) -> "Misfit":
        return Misfit(self.plan, self.sample, self.criteria, self.unit, plain=True)

    def judged_by(self, criteria: Sequence[Criterion], unit: Floats) -> Self:
        """In the same coordinates."""
        other = copy.copy(self)
        other.criteria, other.unit = criteria, unit
        return other

    def evaluate(
        self, points: Floats, lanes: Integers, measure: int, *, with_data: bool = True, with_logs: bool = True
    ) -> tuple[Floats, Floats]:
        if not with_data:
            return super().evaluate(points, lanes, LIKELIHOOD, with_data=False)
        return self.heights(points, lanes, lanes)

    def overstatement(self, points: Floats, lanes: Integers) -> Floats:
        return np.zeros(lanes.size)  # a criterion rests on H alone

    def heights(self, points: Floats, lanes: Integers, columns: Integers) -> tuple[Floats, Floats]:
        """With the logs. The points are in the coordinates of `lanes`, and are judged on the criteria's `columns`."""
        total, logs = self.evaluate(points, lanes, LIKELIHOOD, with_data=False)
        for group, criterion in enumerate(self.criteria):
            width = max(1, _NUMBERS_AT_ONCE // (criterion.rows * len(total)))
            for some in (slice(start, start + width) for start in range(0, lanes.size, width)):
                misfit = criterion.misfit(self.at(logs[:, :, some]).life(group), columns[some])
                total[:, some] -= PERFECT_OVER_NONE * misfit / self.unit[columns[some]]
        return np.fmax(total, -np.inf), logs


def at_each_point(function: Callable[[Floats], Floats], life: Life, columns: Floats) -> Floats:
    """One of the life's functions, at each lane's own column of arguments: [row, point, lane]."""
    rows, lanes = columns.shape
    return function(np.tile(columns, life.lanes // lanes)).reshape(rows, -1, lanes)
