"""Walks away from a maximum along every ridge, to see where the density ends, or that it does not."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Flags, Floats, Integers, take_rows
from simstudy.inference.density import Density
from simstudy.numerics import vector
from simstudy.numerics.newton import Peaks, climb
from simstudy_kernels.density.layout import LIKELIHOOD
from simstudy_kernels.posterior.grid import BULK

_LEVEL = 1e-4  # log-units a unit of distance: a ridge that falls more slowly has no end, unless a prior gives it one
_FARTHEST = 1e8
_EXPLODED = 1e100
_ALL_ROUNDING = 1e9  # this far down, a search can seem to settle anywhere
_MOST_TURNS = 400
_RISE = 1e-3  # less could be the error of the search across the ridge
_ROUGH, _FINE = 1.0, 3e-3  # tolerances of that search, in standard errors
_LEAST_CAUTION = 0.02  # a step is not shortened below this share of its length
_DISTANCES = np.array([0.0, *(sign * 2.0**power for power in range(-10, 12) for sign in (1, -1))])
_OUT_OF_SIGHT = 6.0  # from here on, a density that stops being computable may only have left floating point


class Gait(NamedTuple):
    """How a walk steps. Distances are in the coordinates' units."""

    horizon: float
    """Beyond it, steps grow with the distance, and a level ridge counts as endless."""
    stride: float
    """The longest step within the horizon."""
    first: float = 3.7
    """In standard errors."""
    growth: float = 0.6
    """Later steps are this share of the way walked."""
    depth: float = BULK + 1
    wary: bool = False
    """Whether to shorten a step that rises, so as to find the bottom of the valley that it crossed."""


@dataclass
class Trail:
    """The points that walks stopped at, a row each. A walk's last point lies outside the bulk, if it has an end."""

    lane: Integers
    ray: Integers
    point: Floats
    value: Floats
    top: Floats
    """The height of the peak that the walk began at."""
    step: Floats
    """From the point before."""
    across: Floats
    """[row, coordinate, axis]: a standard error in each direction across the ridge."""
    endless: Flags

    @classmethod
    def joining(cls, trails: Sequence["Trail"]) -> "Trail":
        return cls(*(np.concatenate([getattr(trail, field.name) for trail in trails]) for field in fields(cls)))

    @classmethod
    def empty(cls, size: int) -> "Trail":
        none, points, values = np.empty(0, np.int64), np.empty((0, size)), np.empty(0)
        return cls(none, none, points, values, values, points, np.empty((0, size, size - 1)), np.empty(0, bool))

    def take(self, which: Integers | Flags) -> "Trail":
        return Trail(*take_rows(which, *(getattr(self, field.name) for field in fields(self))))

    def last_inside(self, lanes: Integers) -> Iterator[tuple[Integers, Floats]]:
        """For each ray, those of the lanes that walked it, and the point before the last of their last walk."""
        for ray in range(2 * self.point.shape[1]):
            rows = np.flatnonzero((self.ray == ray) & np.isin(self.lane, lanes))[::-1]
            own, last = np.unique(self.lane[rows], return_index=True)
            yield own, self.point[rows[last]] - self.step[rows[last]]


@dataclass
class Reach:
    """What the walks from each peak found."""

    extents: Floats
    """[peak, axis, side]: how many standard errors out the bulk ends, below and above."""
    endless: Floats
    """The highest level of a ridge without end; -inf if there is none."""
    best_value: Floats
    """That of the highest point which a walk reached by going up; -inf if they all only fell."""
    best_point: Floats
    trail: Trail


@dataclass
class _Rays:
    """One row for each peak, axis and side."""

    peak: Integers
    leading: Flags
    """Whether it follows the first axis."""
    point: Floats
    value: Floats
    heading: Floats
    across: Floats
    travelled: Floats
    fall: Floats


def _lay_rays(peaks: Peaks) -> _Rays:
    count, size = peaks.point.shape
    peak = np.repeat(np.arange(count), 2 * size)
    axis, sign = np.tile(np.arange(size).repeat(2), count), np.tile([-1.0, 1.0], count * size)
    others = np.array([[other for other in range(size) if other != own] for own in range(size)], np.int64)
    across = np.take_along_axis(peaks.axes[peak], others[axis][:, None, :], axis=2)
    heading = sign[:, None] * peaks.axes[peak, :, axis]
    nothing = np.zeros(peak.size)
    return _Rays(peak, axis == 0, peaks.point[peak], peaks.value[peak], heading, across, nothing, nothing + np.inf)


def _ridge(density: Density, lanes: Integers, guess: Floats, across: Floats, tolerance: float) -> Peaks:
    if not across.shape[2]:
        value = density(guess.T[:, None], lanes)[0]
        return Peaks(guess, across, value, np.isfinite(value))
    found = climb(density.objective(lanes), guess, across, density.problem.size[lanes], tolerance, iterations=40)
    # A rough search only predicts its last value, and might claim a height that is not there.
    found.value = density(found.point.T[:, None], lanes)[0]
    return found


def _regain(density: Density, lanes: Integers, guess: Floats, across: Floats) -> Peaks:
    """Look for a ridge at every distance across, from a guess so far up a prior's wall that no slope leads back."""
    for axis in range(across.shape[2]):
        direction = across[:, :, axis] / np.abs(across[:, :, axis]).max(axis=1, keepdims=True)
        points = guess.T[:, None] + direction.T[:, None] * _DISTANCES[:, None]
        guess = points[:, density(points, lanes).argmax(axis=0), np.arange(lanes.size)].T
    return _ridge(density, lanes, guess, across, _FINE)


def _spurious(density: Density, lanes: Integers, found: Peaks, before: Floats, top: Floats, asked: Flags) -> Flags:
    """Whether a likelihood owes half its rise, or its lead over the peak, to rounding.

    It is then at a limiting family, as nearly as can be computed.
    """
    spurious = asked & (found.value > before + _RISE)
    if spurious.any():
        gain = np.where(found.value > top, found.value - top, np.inf)
        gain = np.clip(gain, _RISE / 2, (found.value - before) / 2)[spurious]
        spurious[spurious] = density.problem.overstatement(found.point[spurious], lanes[spurious]) > gain
    return spurious


def hold_last(density: Density, lanes: Integers, guess: Floats, previous: Floats) -> Floats:
    """On some ridges the location settles as the slope grows, and extrapolating it would overshoot."""
    held = np.column_stack([guess[:, :-1], previous[:, -1]])
    values = density(np.stack([guess.T, held.T], axis=1), lanes)
    return np.where((values[1] > values[0])[:, None], held, guess)


def longest_move(steps: Floats) -> Floats:
    """The longest move of any coordinate. NumPy is slow to reduce over a short last axis."""
    return np.abs(steps.T, order="C").max(axis=0)


def _share_inside(before: Floats, after: Floats, depth: float) -> Floats:
    """How much of a step from one depth to another lies in the bulk, if the depth grows exponentially."""
    logs = vector.log([np.maximum(before, 1.0), after.clip(max=1e300)])
    return np.where((after > depth) & (after < np.inf), (np.log(depth) - logs[0]) / (logs[1] - logs[0]), 1.0)


def walk(
    density: Density, lanes: Integers, peaks: Peaks, gait: Gait, delay: Floats | float = 0.0, every_way: bool = True
) -> Reach:
    """Step along each of the triangular axes, maximising over the others at every step.

    `delay` moves each peak's horizon out. Without `every_way`, the one walk is up the first coordinate.
    """
    rays, (count, size) = _lay_rays(peaks), peaks.point.shape
    horizon, trails = np.full(count, gait.horizon) + delay, [Trail.empty(size)]
    extent, caution = np.zeros(rays.peak.size), np.ones(rays.peak.size)
    endless, best_value = np.full((2, rays.peak.size), -np.inf)
    best_point = rays.point.copy()
    guarded = peaks.converged & (density.measure == LIKELIHOOD)
    active = np.arange(rays.peak.size) if every_way else np.flatnonzero(rays.leading & (rays.heading[:, 0] > 0))
    for turn in range(_MOST_TURNS):
        if not active.size:
            break
        peak, here, heading, across = take_rows(active, rays.peak, rays.point, rays.heading, rays.across)
        distance, pace = longest_move(here - peaks.point.take(peak, axis=0)), longest_move(heading)
        longest = np.where(distance > horizon[peak], distance, gait.stride)
        wanted = np.maximum(gait.first, gait.growth * rays.travelled[active])
        step = caution[active] * np.minimum(wanted, longest / pace)
        guess = here + step[:, None] * heading
        if turn >= 2 and size > 1 and (leading := rays.leading[active]).any():
            guess[leading] = hold_last(density, lanes[peak[leading]], guess[leading], here[leading])
        tolerance = _ROUGH if turn < 2 and not gait.wary else _FINE
        found = _ridge(density, lanes[peak], guess, across, tolerance)
        top = peaks.value[peak]
        found.converged &= (size == 1) | (found.value > top - _ALL_ROUNDING)
        astray = np.flatnonzero(~found.converged & (found.value < top - gait.depth))
        if astray.size and size > 1 and density.measure != LIKELIHOOD:
            found.put(astray, _regain(density, lanes[peak[astray]], guess[astray], across[astray]))

        # A peak on a level ridge may itself be rounding's work, and is not to be guarded against it.
        guarded[peak[(distance > _OUT_OF_SIGHT) & (rays.value[active] > top - _RISE)]] = False
        spurious = _spurious(density, lanes[peak], found, rays.value[active], top, guarded[peak])
        found.value[spurious] = (rays.value[active] - _RISE * (rays.travelled[active] == 0))[spurious]

        move = found.point - here
        drop, before = top - found.value, top - rays.value[active]
        rose = found.value > rays.value[active] + _RISE
        lost = (drop > gait.depth) & ~found.converged
        if gait.wary:
            lost |= rose & (rays.fall[active] > 0)
        lost &= caution[active] > _LEAST_CAUTION
        caution[active] = np.where(lost, caution[active] / 4, np.minimum(caution[active] * 2, 1.0))
        ended = (drop > gait.depth) & ~lost
        extent[active] = rays.travelled[active] + step * _share_inside(before, drop, gait.depth)

        moved, fall = ~(ended | lost), (drop - before) / longest_move(move)
        level = moved & (distance > horizon[peak]) & (fall < _LEVEL)
        level[level] = ~density.prior_must_fall(here[level], found.point[level], lanes[peak[level]])
        # A level ridge that stops being computable has run out of floating point, not out of mass.
        cut_off = ended & np.isinf(drop) & (rays.fall[active] < 10 * _LEVEL) & (distance > _OUT_OF_SIGHT)
        open_ = level | cut_off | spurious | (moved & ((distance > _FARTHEST) | (drop < -_EXPLODED)))
        open_ &= ~density.edge_must_fall(move, lanes[peak])

        going, settled = active[moved], ~lost & found.converged
        rays.heading[going] = (move / step[:, None])[moved]
        rays.point[going], rays.value[going], rays.fall[going] = found.point[moved], found.value[moved], fall[moved]
        rays.travelled[going] += step[moved]
        rays.across[active] = across = np.where(settled[:, None, None], found.axes, across)
        stop = Trail(lanes[peak], active % (2 * size), found.point, found.value, top, move, across, open_ & moved)
        trails.append(stop.take(~lost) if lost.any() else stop)
        higher = active[moved & (rose | (drop < 0)) & (found.value > best_value[active])]
        best_value[higher], best_point[higher] = rays.value[higher], rays.point[higher]
        endless[active[open_]] = rays.value[active[open_]]
        active = active[~(ended | open_)]
    endless[active] = rays.value[active]
    best = best_value.reshape(count, -1).argmax(axis=1) + 2 * size * np.arange(count)
    extents, endless = extent.reshape(count, size, 2), endless.reshape(count, -1).max(axis=1)
    return Reach(extents, endless, best_value[best], best_point[best], Trail.joining(trails))
