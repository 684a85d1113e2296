"""A quick look along a likelihood's ridges, which spares a plain peak the survey.

If the profile of the loosest coordinate only falls, another peak can lie only within one of its slices. So the next
coordinate is followed within the peak's own slice, and so on. Steps are long and searches rough, and whatever is not
plain is left to the survey.
"""

from typing import NamedTuple

import numpy as np

from simstudy.arrays import Flags, Floats, Integers, take_rows
from simstudy.inference.density import Density
from simstudy.inference.optimize.ridges import Gait, longest_move
from simstudy.numerics.newton import Peaks, climb, triangular

_MARGIN = 3.0  # a ridge must end this far below the peak, or another branch of it might not
_ROUGH, _ITERATIONS = 1.5, 6  # of the search across a ridge
_MOST_TURNS = 12


class _Rays(NamedTuple):
    number: Integers
    point: Floats
    heading: Floats
    across: Floats
    drop: Floats
    distance: Floats
    """From the peak, in the coordinates' units."""
    travelled: Floats
    """In standard errors."""
    caution: Floats


def falls_away(density: Density, lanes: Integers, peaks: Peaks, gait: Gait) -> Flags:
    """Whether each ridge falls at every step, and far enough: to the gait's depth, or by less if it is further out."""
    plain, axes, size = peaks.converged.copy(), _loosest_first(peaks.axes), peaks.axes.shape[2]
    for axis in range(size):
        own = np.tile(np.flatnonzero(plain), 2)
        point, value, own_axes = take_rows(own, peaks.point, peaks.value, axes)
        heading = own_axes[:, :, axis] * np.repeat([-1.0, 1.0], own.size // 2)[:, None]
        # The last axis has none after it, and a straight line would slip off a ridge that bends.
        across = own_axes[:, :, axis + 1 :] if axis + 1 < size else own_axes[:, :, max(axis - 1, 0) : axis]
        nothing = np.zeros(own.size)
        rays = _Rays(np.arange(own.size), point, heading, across, nothing, nothing, nothing, nothing + 1)
        plain[own[~_fall(density, lanes[own], value, rays, gait)]] = False
    return plain


def _loosest_first(axes: Floats) -> Floats:
    """Triangular axes, for the coordinates in the order of their standard errors."""
    order = np.argsort(-sum(axes[:, :, axis] ** 2 for axis in range(axes.shape[2])), axis=1)
    rows = np.arange(len(axes))[:, None], order
    ordered = np.empty(axes.shape)
    ordered[rows] = triangular(axes[rows])
    return ordered


def _fall(density: Density, lanes: Integers, top: Floats, rays: _Rays, gait: Gait) -> Flags:
    fell, peak = np.zeros(lanes.size, bool), rays.point
    for _ in range(_MOST_TURNS):
        if not rays.number.size:
            break
        longest = np.maximum(gait.stride, rays.distance) / longest_move(rays.heading)
        step = rays.caution * np.minimum(np.maximum(gait.first, gait.growth * rays.travelled), longest)
        found = _across(density, lanes[rays.number], rays.point + step[:, None] * rays.heading, rays.across)
        drop, distance = top[rays.number] - found.value, longest_move(found.point - peak.take(rays.number, axis=0))
        falling, left = drop > rays.drop, np.maximum(1 - distance / gait.horizon, 0.0)
        deep = falling & found.converged & (drop > _MARGIN + (gait.depth - _MARGIN) * left)
        fell[rays.number[deep]] = True

        heading, caution = (found.point - rays.point) / step[:, None], np.minimum(2 * rays.caution, 1.0)
        moved = _Rays(rays.number, found.point, heading, found.axes, drop, distance, rays.travelled + step, caution)
        going = take_rows(falling & found.converged & ~deep & (left > 0), *moved)
        lost = take_rows(falling & ~found.converged, *rays._replace(caution=rays.caution / 3))
        rays = _Rays._make(map(np.concatenate, zip(going, lost, strict=True)))
    return fell


def _across(density: Density, lanes: Integers, guess: Floats, across: Floats) -> Peaks:
    if across.shape[2]:
        return climb(density.objective(lanes), guess, across, density.problem.size[lanes], _ROUGH, _ITERATIONS)
    return Peaks(guess, across, density(guess.T[:, None], lanes)[0], np.ones(lanes.size, bool))
