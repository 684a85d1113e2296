"""What a search climbs, or a grid integrates: a problem's likelihood or posterior, perhaps times a function."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.inference.frames import edge_of, tied_at_edge
from simstudy.inference.problem import Problem
from simstudy.numerics.newton import Objective
from simstudy_kernels.density.layout import LARGEST, LIKELIHOOD

LogFactor = Callable[[Floats, Integers], Floats]
"""From log-parameters [row, point, lane], and each lane's data set, to the log of a function of them."""

_RUNNING = 0.01  # a log-parameter that moves by this share of a step has not settled


@dataclass(frozen=True)
class Density:
    problem: Problem
    measure: int
    factor: LogFactor | None = None

    def __call__(self, points: Floats, lanes: Integers) -> Floats:
        if self.factor is None:
            return self.problem.density(points, lanes, self.measure)
        return self.evaluate(points, lanes)[0]

    def evaluate(self, points: Floats, lanes: Integers) -> tuple[Floats, Floats]:
        """The log densities, and the log-parameters."""
        values, logs = self.problem.evaluate(points, lanes, self.measure)
        return (
            values if self.factor is None or not lanes.size else log_product(values, self.factor(logs, lanes))
        ), logs

    def objective(self, lanes: Integers) -> Objective:
        return lambda points, which: self(points, lanes[which])

    def prior_must_fall(self, start: Floats, end: Floats, lanes: Integers) -> Flags:
        """Whether a path from `start` [lane, coordinate] through `end` runs into the tail of a proper prior."""
        falls = np.zeros(lanes.size, bool)
        if self.measure == LIKELIHOOD or not lanes.size:
            return falls
        logs = self.problem.logs(np.stack([start.T, end.T], axis=1), lanes)
        coordinates, moves = self.problem.coordinates, np.abs(end - start)
        for axis in coordinates.coupled_axes.values():  # a growing slope stretches it, though the location has settled
            moves[:, axis] = np.fmin(moves[:, axis], np.abs(np.diff(logs[coordinates.free[axis]], axis=0)[0]))
        least = _RUNNING * moves.max(axis=1)
        for assumption, (before, after) in zip(self.problem.plan.assumptions, logs, strict=True):
            if assumption.prior and assumption.prior.kind != "reciprocal":
                falls |= np.abs(after - before) > least
        return falls

    def edge_must_fall(self, moves: Floats, lanes: Integers) -> Flags:
        """Whether moves [lane, coordinate] mainly close the gap between an end of the support and a lone failure.

        One failure's density has a finite integral over that gap. So a posterior falls there, however slowly, and only
        the rounding of a tiny gap can make it seem level.
        """
        problem, falls = self.problem, np.zeros(lanes.size, bool)
        for axis, inward in problem.coordinates.edges.items() if self.measure != LIKELIHOOD else ():
            tied = tied_at_edge(problem.sample.groups, edge_of(problem.coordinates, problem.start.frame, axis))
            falls |= ~tied[lanes] & (inward * moves[:, axis] >= np.abs(moves).max(axis=1))
        return falls


def log_product(density: Floats, factor: Floats) -> Floats:
    """Where either cannot be computed it is -inf. An infinite factor stays a number, which a search can compare."""
    return np.fmax(density + np.minimum(factor, LARGEST), -np.inf)
