"""Walks along a likelihood's ridges, where it may have a second maximum or a limit."""

from collections.abc import Iterator

from simstudy.arrays import Floats, Integers
from simstudy.inference.density import Density
from simstudy.inference.optimize.peaks import ready_to_walk
from simstudy.inference.optimize.ridges import Gait, Reach, walk
from simstudy.inference.problem import Problem
from simstudy.numerics.differences import Stencil
from simstudy.numerics.newton import Peaks
from simstudy_kernels.density.layout import LIKELIHOOD

GAIT = Gait(horizon=12.0, stride=1.5)


def survey(
    problem: Problem, lanes: Integers, peaks: Peaks, delay: Floats | float = 0.0
) -> Iterator[tuple[Problem, Reach]]:
    """What the walks found, each with the problem in whose coordinates they went. The first is the one given."""
    peaks = ready_to_walk(peaks)
    yield problem, walk(Density(problem, LIKELIHOOD), lanes, peaks, GAIT, delay)
    if may_steepen(problem):
        plain, start = in_plain_coordinates(problem, lanes, peaks)
        yield plain, walk(Density(plain, LIKELIHOOD), lanes, start, GAIT, every_way=False)


def may_steepen(problem: Problem) -> bool:
    """Whether there may be a ridge on which the slope grows and the location settles."""
    coordinates = problem.coordinates
    return not problem.plan.log_concave and coordinates.slope_axis is not None and bool(coordinates.coupled_axes)


def in_plain_coordinates(problem: Problem, lanes: Integers, peaks: Peaks) -> tuple[Problem, Peaks]:
    """Such a ridge is straight only in the plain log-parameters."""
    coordinates = problem.coordinates
    plain, stencil = problem.plain(), Stencil(len(coordinates), 1e-3, central=False)
    logs = problem.logs(peaks.around(stencil.offsets), lanes)[coordinates.free]
    axes = stencil.gradient(logs.transpose(1, 0, 2)).transpose(2, 1, 0).copy()
    return plain, Peaks(logs[:, 0].T.copy(), axes, peaks.value, peaks.converged)
