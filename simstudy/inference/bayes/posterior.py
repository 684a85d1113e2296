"""Locates each data set's posterior: its peaks, its shape at each, and how far its bulk reaches."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from simstudy.arrays import Flags, Floats, Integers, Statuses
from simstudy.estimates import Status
from simstudy.inference.bayes.conflict import pulled_to_priors
from simstudy.inference.bayes.proposals import poorly_served
from simstudy.inference.bayes.rows import Condenser, Rows
from simstudy.inference.density import Density, log_product
from simstudy.inference.existence import improper_by_gap, surely_proper
from simstudy.inference.optimize.edges import pressed_against_ties
from simstudy.inference.optimize.peaks import (
    climb_from,
    first_peaks,
    ran_off,
    ready_to_walk,
    starting_points,
    straighten,
)
from simstudy.inference.optimize.resolution import has_steps, unresolved
from simstudy.inference.optimize.ridges import Gait, Reach, Trail, walk
from simstudy.inference.problem import Problem
from simstudy.numerics.newton import Peaks
from simstudy_kernels.density.layout import BOUNDED, LARGEST, OF_COORDINATES
from simstudy_kernels.posterior.grid import BULK, CORE

GAIT = Gait(horizon=18.0, stride=3.0)
_MOST_SUMMITS = 4
_BESIDE, _ROOM = 2.0, 1.2  # the box must hold so many standard errors on each side of a ridge, to within this factor
_MARGIN, _WIDE_MARGIN = 4.0, 300.0
_HELD = math.log(LARGEST)
_SAME_PEAK = 0.5  # in standard errors
_CLEARLY_HIGHER = 0.5  # a search that did not settle counts for this much less


@dataclass
class Summit:
    """One peak of each data set's density. Where a data set has no more of them, the value is -inf."""

    peaks: Peaks
    """With triangular axes."""
    extents: Floats
    """[data set, axis, side]: how many standard errors out the bulk about the peak ends."""

    @classmethod
    def absent(cls, count: int, size: int) -> "Summit":
        axes, nothing = np.tile(np.eye(size), (count, 1, 1)), np.full(count, -np.inf)
        return cls(Peaks(np.zeros((count, size)), axes, nothing, np.zeros(count, bool)), np.ones((count, size, 2)))

    @property
    def rank(self) -> Floats:
        return self.peaks.value - np.where(self.peaks.converged, 0.0, _CLEARLY_HIGHER)

    def reach(self, points: Floats, lanes: Integers) -> Floats:
        """How far out the points lie, as a share of the way to the edge of the box that holds the bulk."""
        peaks, (below, above) = self.peaks.take(lanes), self.extents[lanes].T[:, :, None]
        offsets = peaks.offsets(points)
        return np.where(peaks.value > -np.inf, np.maximum(offsets / above, -offsets / below).max(axis=0), np.inf)


@dataclass
class Posterior:
    """Arrays have a row for every data set, which means something where the status is OK."""

    density: Density
    status: Statuses
    summits: list[Summit]
    """The highest first."""
    trail: Trail
    fenced: Flags = field(init=False)
    """Where the density rises again far outside the bulk, so that integrals must keep to the box around it."""

    def __post_init__(self) -> None:
        self.fenced = np.zeros(self.status.size, bool)

    @property
    def problem(self) -> Problem:
        return self.density.problem

    @property
    def peaks(self) -> Peaks:
        return self.summits[0].peaks

    @property
    def extents(self) -> Floats:
        return self.summits[0].extents

    @property
    def margin(self) -> float:
        """How many times the bulk's reach an integral may go. An improper prior's faint tail could swamp it."""
        return _MARGIN if self.problem.plan.has_improper_prior else _WIDE_MARGIN

    @property
    def single_peaked(self) -> Flags:
        others = [summit.peaks.converged for summit in self.summits[1:]]
        return self.peaks.converged & ~np.any(others, axis=0)

    @cached_property
    def regular(self) -> Flags:
        """Whether the one proposal about the peak will serve."""
        flags = self.single_peaked
        flags[poorly_served(self.peaks, self.extents, self.trail)] = False
        return flags

    def evaluate(self, points: Floats, lanes: Integers, margin: float = np.inf) -> tuple[Floats, Floats]:
        """The log densities and the log-parameters. The density is cut off at `margin` times the bulk's reach."""
        values, logs = self.density.evaluate(points, lanes)
        if margin < np.inf or self.fenced[lanes].any():
            self._cut_off(values, points, lanes, margin)
        return values, logs

    @cached_property
    def _condenser(self) -> Condenser:
        return Condenser(self.problem)

    def evaluate_rows(self, rows: Rows, lanes: Integers) -> tuple[Floats, Floats]:
        """The same, at a grid's nodes."""
        values, logs = self._condenser.evaluate(rows, lanes, self.density.measure)
        if self.density.factor:
            values = log_product(values, self.density.factor(logs, lanes))
        if self.fenced[lanes].any():
            self._cut_off(values, rows.points, lanes, np.inf)
        return values, logs

    def _cut_off(self, values: Floats, points: Floats, lanes: Integers, margin: float) -> None:
        reach = np.min([summit.reach(points, lanes) for summit in self.summits], axis=0)
        values[reach > np.where(self.fenced[lanes], 1 + 1e-9, margin)] = -np.inf

    def best_of_trail(self, density: Density, lanes: Integers) -> tuple[Floats, Floats]:
        """The point of each trail, within the bulk, at which another density is highest; and its value there."""
        points, depths = self.landmarks(lanes)
        values = np.where(depths < BULK, density(points, lanes), -np.inf)
        best, columns = values.argmax(axis=0), np.arange(lanes.size)
        return points[:, best, columns].T, values[best, columns]

    def landmarks(self, lanes: Integers) -> tuple[Floats, Floats]:
        """Points [coordinate, point, lane] on every ridge, and their depths. The peak comes first, and fills gaps."""
        first, last = (np.searchsorted(self.trail.lane, lanes, side) for side in ("left", "right"))
        rows = first + np.arange(-1, (last - first).max(initial=0))[:, None]
        present, peaks = (first <= rows) & (rows < last), self.peaks.take(lanes)
        if not present.any():
            return peaks.point.T[:, None], np.zeros((1, lanes.size))
        points = np.where(present, self.trail.point.T.take(rows, axis=1, mode="clip"), peaks.point.T[:, None])
        return points, np.where(present, peaks.value - self.trail.value.take(rows, mode="clip"), 0.0)


def explore(density: Density, climbs: list[tuple[Integers, Peaks]], gait: Gait) -> Posterior:
    """Walk out from the peaks that searches found, and from any more that the walks come upon.

    The status is IMPROPER where a ridge has no end, and NOT_CONVERGED where there is no peak, or too many.
    """
    problem, queue = density.problem, list(climbs)
    count, size = len(problem.sample), len(problem.coordinates)
    summits, trails = [Summit.absent(count, size)], [Trail.empty(size)]
    found, crowded, endless = np.zeros(count, np.int64), np.zeros(count, bool), np.full(count, -np.inf)
    for lanes, peaks in queue:  # it grows as it is read
        new = _is_new(summits, lanes, peaks) & (endless[lanes] == -np.inf)
        crowded[lanes[new & (found[lanes] == _MOST_SUMMITS)]] = True
        new &= ~crowded[lanes]
        if not new.any():
            continue
        lanes, peaks = lanes[new], ready_to_walk(peaks.take(new))
        # A far bound ends a level ridge only after the distance to it.
        delay = np.abs(peaks.point[:, problem.coordinates.axes(BOUNDED)]).max(axis=1, initial=0.0)
        reach = walk(density, lanes, peaks, gait, delay)
        _take_in(reach, lanes, peaks, gait.depth)
        if found[lanes].max() == len(summits):
            summits.append(Summit.absent(count, size))
        for place, summit in enumerate(summits):
            own = found[lanes] == place
            summit.peaks.put(lanes[own], peaks.take(own))
            summit.extents[lanes[own]] = reach.extents[own]
        found[lanes] += 1
        endless[lanes] = reach.endless
        trails.append(reach.trail)
        if (rose := (reach.best_value > -np.inf) & (reach.endless == -np.inf)).any():
            queue.append((lanes[rose], climb_from(density, lanes[rose], reach.best_point[rose])))
    _put_in_order(summits)
    top, trail = summits[0].peaks.value, Trail.joining(trails)
    status = np.select([endless > -np.inf, crowded | (found == 0)], [Status.IMPROPER, Status.NOT_CONVERGED], Status.OK)
    rows = np.argsort(trail.lane, kind="stable")
    return Posterior(
        density, status.astype(np.int8), summits, trail.take(rows[(trail.top > top[trail.lane] - BULK)[rows]])
    )


def _take_in(reach: Reach, lanes: Integers, peaks: Peaks, depth: float) -> None:
    """Widen the box where a ridge has bent or widened out of it."""
    trail = reach.trail.take(reach.trail.value > reach.trail.top - depth)
    owner = np.searchsorted(lanes, trail.lane)
    own, (below, above) = peaks.take(owner), reach.extents.take(owner, axis=0).T
    offsets = own.offsets(trail.point.T[:, None])[:, 0]
    widths = np.zeros_like(offsets)
    for across in trail.across.transpose(2, 1, 0):
        widths = np.maximum(widths, _BESIDE * np.abs(own.offsets((own.point.T + across)[:, None])[:, 0]))
    if (outside := ((widths - offsets > _ROOM * below) | (widths + offsets > _ROOM * above)).any(axis=0)).any():
        needed = np.array([widths - offsets + below, widths + offsets + above]).T
        np.maximum.at(reach.extents, owner[outside], _ROOM * needed[outside])


def _is_new(summits: list[Summit], lanes: Integers, peaks: Peaks) -> Flags:
    best = np.max([summit.peaks.value[lanes] for summit in summits], axis=0)
    new = np.isfinite(peaks.value) & (peaks.value > best + np.where(peaks.converged, -BULK, _CLEARLY_HIGHER))
    for summit in summits if (best > -np.inf).any() else ():
        known = summit.peaks.take(lanes)
        new &= ~known.converged | (np.abs(known.offsets(peaks.point.T[:, None])).max(axis=(0, 1)) > _SAME_PEAK)
    return new


def _put_in_order(summits: list[Summit]) -> None:
    """Bring each data set's highest peak to the front, and drop those that lie below its bulk."""
    first = summits[0]
    for other in summits[1:]:
        lanes = np.flatnonzero(other.rank > first.rank)
        peaks, extents = first.peaks.take(lanes), first.extents[lanes]
        first.peaks.put(lanes, other.peaks.take(lanes))
        other.peaks.put(lanes, peaks)
        first.extents[lanes], other.extents[lanes] = other.extents[lanes], extents
    for other in summits[1:]:
        deep = other.peaks.value < first.peaks.value - BULK
        other.peaks.value[deep], other.peaks.converged[deep] = -np.inf, False


def _beyond_floating_point(posterior: Posterior) -> Integers:
    """The lanes with mass where a shape is too large to hold and a power too small, so that their product is lost."""
    trail, parameterisation = posterior.trail, posterior.problem.plan.parameterisation
    rows = np.unique(np.nonzero(np.abs(trail.point) > _HELD)[0])
    trail = trail.take(rows[((trail.value > trail.top - CORE) & (posterior.status[trail.lane] == Status.OK))[rows]])
    logs = posterior.problem.logs(trail.point.T[:, None], trail.lane)[:, 0]
    held = [row for row, entry in enumerate(parameterisation.entries) if entry.parameter.positive]
    logs = logs[[row for row in held if row not in parameterisation.locations]]
    return trail.lane[(logs > _HELD).any(axis=0) & (logs < -_HELD).any(axis=0)]


def locate(problem: Problem, lanes: Integers | None = None) -> Posterior:
    """The posteriors of those data sets, or of all."""
    density, lanes = Density(problem, OF_COORDINATES), np.arange(len(problem.sample)) if lanes is None else lanes
    start = starting_points(density, lanes)
    peaks = first_peaks(density, lanes, start)
    improper = ran_off(problem, peaks, start)
    improper[improper] = ~density.prior_must_fall(start[improper], peaks.point[improper], lanes[improper])
    improper |= improper_by_gap(problem.plan, problem.sample)[lanes]
    usable = np.flatnonzero(~improper & np.isfinite(peaks.value))
    own, peaks = lanes[usable], straighten(problem, lanes[usable], peaks.take(usable), peaks.converged[usable])
    posterior = explore(density, [(own, peaks), *pulled_to_priors(density, own, peaks)], GAIT)
    improper |= pressed_against_ties(problem, lanes, posterior.peaks.point[lanes])
    posterior.status[lanes[improper]] = Status.IMPROPER
    # A proper posterior can seem endless only by spreading beyond what floating point can follow.
    mistaken = (posterior.status == Status.IMPROPER) & surely_proper(problem.plan, problem.sample)
    posterior.status[mistaken] = Status.NOT_CONVERGED
    posterior.status[_beyond_floating_point(posterior)] = Status.NOT_CONVERGED
    if has_steps(problem):
        found = np.flatnonzero(posterior.status == Status.OK)
        coarse = unresolved(density, found, posterior.peaks.take(found), posterior.landmarks(found)[0])
        posterior.status[found[coarse]] = Status.NOT_CONVERGED
    return posterior
