"""A quick look along a likelihood's ridges, which spares most peaks the survey.

If the profile of one coordinate only falls, another peak can lie only within one of its slices. So the next
coordinate is followed within the peak's own slice, and so on. Steps are long and searches rough, and whatever leaves
a doubt goes to the survey.
"""

from typing import NamedTuple

import numpy as np

from simstudy.arrays import Flags, Floats, Integers, take_rows
from simstudy.inference.density import Density
from simstudy.inference.optimize.ridges import hold_last, longest_move
from simstudy.inference.optimize.survey import GAIT, in_plain_coordinates, may_steepen
from simstudy.inference.problem import Problem
from simstudy.numerics import vector
from simstudy.numerics.newton import Peaks, climb, triangular
from simstudy_kernels.density.layout import LIKELIHOOD

_MARGIN = 2.0  # a ridge must end this far below the peak, or another branch of it might not
_RECOVERY = 0.25  # as the slope grows, a likelihood may regain this share of its fall on the way to its limit
_STEEP = 5.0  # so many log-units out, that limit is all but reached
_ROUGH, _ITERATIONS = 1.5, 10  # of the search across a ridge
_TURNING = 0.75  # a ridge is expected to bend again, by this share of its last bend
_MOST_TURNS = 12


class _Rays(NamedTuple):
    number: Integers
    point: Floats
    heading: Floats
    across: Floats
    drop: Floats
    """The deepest so far."""
    distance: Floats
    """From the peak, in the coordinates' units."""
    travelled: Floats
    """In standard errors."""
    caution: Floats


def falls_away(problem: Problem, lanes: Integers, peaks: Peaks) -> Flags:
    """Whether each peak is clear of any rival along its ridges."""
    clear, steepens = peaks.converged.copy(), may_steepen(problem)
    peaks = Peaks(peaks.point, triangular(peaks.axes) if steepens else _loosest_first(peaks.axes), peaks.value, clear)
    for axis in range(peaks.axes.shape[2]):
        sides = [-1.0] if steepens and axis == 0 else [-1.0, 1.0]
        clear[clear] = _fall(problem, lanes[clear], peaks.take(clear), axis, sides)
    if steepens and clear.any():
        plain, start = in_plain_coordinates(problem, lanes[clear], peaks.take(clear))
        clear[clear] = _fall(plain, lanes[clear], start, 0, [1.0], steepening=True)
    return clear


def _loosest_first(axes: Floats) -> Floats:
    """Triangular axes, for the coordinates in the order of their standard errors."""
    order = np.argsort(-vector.total((axes * axes).T).T, axis=1, kind="stable")
    rows = np.arange(len(axes))[:, None], order
    ordered = np.empty(axes.shape)
    ordered[rows] = triangular(axes[rows])
    return ordered


def _fall(
    problem: Problem, lanes: Integers, peaks: Peaks, axis: int, sides: list[float], *, steepening: bool = False
) -> Flags:
    """Whether the ridge falls at each step, and far enough: to the survey's depth, or by less if it is further out."""
    density, peak = Density(problem, LIKELIHOOD), np.tile(np.arange(lanes.size), len(sides))
    rays, fell = _lay_rays(peaks.take(peak), axis, np.repeat(sides, lanes.size)), np.zeros(peak.size, bool)
    horizon, recovery = (_STEEP, _RECOVERY) if steepening else (GAIT.horizon, 0.0)
    for turn in range(_MOST_TURNS):
        if not rays.number.size:
            break
        own, top, summit = take_rows(peak[rays.number], lanes, peaks.value, peaks.point)
        longest = np.maximum(GAIT.stride, rays.distance) / longest_move(rays.heading)
        step = rays.caution * np.minimum(np.maximum(GAIT.first, GAIT.growth * rays.travelled), longest)
        guess = rays.point + step[:, None] * rays.heading
        if steepening and turn >= 2:
            guess = hold_last(density, own, guess, rays.point)
        found = _across(density, own, guess, rays.across)
        drop, distance = top - found.value, longest_move(found.point - summit)
        falling, left = drop > (1 - recovery) * rays.drop, np.maximum(1 - distance / horizon, 0.0)
        deep = falling & found.converged & (drop > _MARGIN + (GAIT.depth - _MARGIN) * left)
        fell[rays.number[deep]] = True

        heading, caution = (found.point - rays.point) / step[:, None], np.minimum(2 * rays.caution, 1.0)
        heading += _TURNING * (heading - rays.heading)
        progress = np.maximum(drop, rays.drop), distance, rays.travelled + step, caution
        moved = _Rays(rays.number, found.point, heading, found.axes, *progress)
        going = take_rows(falling & found.converged & ~deep & (left > 0), *moved)
        lost = take_rows(falling & ~found.converged, *rays._replace(caution=rays.caution / 3))
        rays = _Rays._make(map(np.concatenate, zip(going, lost, strict=True)))
    return np.logical_and.reduce(fell.reshape(len(sides), lanes.size))


def _lay_rays(peaks: Peaks, axis: int, sides: Floats) -> _Rays:
    # The last axis has none after it, and a straight line would slip off a ridge that bends.
    across = slice(axis + 1, None) if axis + 1 < peaks.axes.shape[2] else slice(max(axis - 1, 0), axis)
    heading, nothing = peaks.axes[:, :, axis] * sides[:, None], np.zeros(sides.size)
    start = np.arange(sides.size), peaks.point, heading, peaks.axes[:, :, across]
    return _Rays(*start, nothing, nothing, nothing, nothing + 1)


def _across(density: Density, lanes: Integers, guess: Floats, across: Floats) -> Peaks:
    if across.shape[2]:
        return climb(density.objective(lanes), guess, across, density.problem.size[lanes], _ROUGH, _ITERATIONS)
    return Peaks(guess, across, density(guess.T[:, None], lanes)[0], np.ones(lanes.size, bool))
