"""Expectations whose product has to be followed and integrated about its own peak.

That peak may lie far from the posterior's. If the product falls by BULK from it before it rises again, the integral
over that range is the *local* value. If it rises sooner, or has no peak, there is no expectation.
"""

from dataclasses import replace
from itertools import chain

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.estimates import Status
from simstudy.inference.answers import in_chunks
from simstudy.inference.bayes.clouds import ever_finer, sample
from simstudy.inference.bayes.mesh import meshes
from simstudy.inference.bayes.posterior import Posterior, explore
from simstudy.inference.bayes.refinement import refine
from simstudy.inference.bayes.screens import FAINT, Screen
from simstudy.inference.bayes.tilts import Expectation, Tilt, product_of
from simstudy.inference.density import Density
from simstudy.inference.optimize.peaks import climb_from
from simstudy.inference.optimize.ridges import Gait
from simstudy.model.targets import Target
from simstudy.numerics import vector
from simstudy.numerics.newton import Peaks, climb, scan
from simstudy_kernels.posterior.grid import BULK

_GAIT = Gait(horizon=18.0, stride=1.5, first=1.5, growth=0.3, depth=BULK, wary=True)
_CLEARLY_HIGHER = 1.0  # log-units by which a second rise of the product is above its first
_TOWERING = 1e7  # log-units between a product's peak and the posterior's
_ROUNDING = 1e-9
_CHECKING_STEP = 0.01  # from such a peak, in the coordinates' units
_HELD = 650.0  # near the limit within which a parameter's log is held
_LARGEST_GRID = 140
_SAME_MASS = 4e-5  # on two grids, or sets of points, in a row
_DRAWS = 2**11


class Products:
    """The products of one located posterior. `exact` asks for the accuracy of `quadrature`."""

    def __init__(self, posterior: Posterior, exact: bool) -> None:
        self.posterior, self.exact, self.screen = posterior, exact, Screen(posterior)
        self._log_masses = np.full(posterior.status.size, np.nan)
        self._weighed = np.zeros(posterior.status.size, bool)

    def settle(self, target: Target, expectation: Expectation, values: Floats, asked: Flags) -> Flags:
        """Of those asked, replace the `values` that are NaN or in doubt. Returns where a value is only local."""
        doubtful, local = np.isnan(values), np.zeros(values.size, bool)
        for tilt in (*expectation.tilts, *expectation.guides):
            doubtful |= ~self.screen.carried(target, tilt, expectation.order)
        far_heights = {}
        for tilt in expectation.tilts:
            near, far = self.screen.far_off(target, tilt)
            far_heights[tilt] = far
            local |= far > near + _CLEARLY_HIGHER
            may_rise = asked & ~doubtful & ((far > near - FAINT) | self.screen.compact) & (not tilt.bounded)
            doubtful |= may_rise & ~self.screen.enclosed(target, tilt, may_rise)
            # A product that diverges has no local value, if it rises again from a shallow dip.
            breached = self.screen.breached(target, tilt, asked & doubtful & (far > near + _TOWERING))
            values[breached], asked = np.nan, asked & ~breached

        def integrate(tilt: Tilt, lanes: Integers) -> Floats:
            far = far_heights[tilt] if tilt in far_heights else self.screen.far_off(target, tilt)[1]
            logs, fenced = self._log_expectation(target, tilt, lanes, far)
            local[lanes] |= fenced
            return logs

        if (lanes := np.flatnonzero(doubtful & asked)).size:
            local[lanes] = False
            values[lanes] = expectation.compute(integrate, lanes)
        return local & asked

    def lacking(self, target: Target, expectation: Expectation) -> Flags:
        """Where the posterior is located, but there is not even a local value."""
        located = self.posterior.status == Status.OK
        lacking = np.zeros(located.size, bool)
        for tilt in expectation.tilts:
            lanes = np.flatnonzero(located & ~self.screen.enclosed(target, tilt, located))
            product, towering = self._follow(target, tilt, lanes)
            lacking[lanes] |= (product.status[lanes] != Status.OK) & np.isnan(towering[lanes])
        return lacking

    def _log_expectation(self, target: Target, tilt: Tilt, lanes: Integers, far: Floats) -> tuple[Floats, Flags]:
        """And whether it is local: so it is if the product's height `far` off is above its peak."""
        product, logs = self._follow(target, tilt, lanes)
        heights = np.where(np.isnan(logs), product.peaks.value - self.posterior.peaks.value, logs)
        product.fenced = far > heights + _CLEARLY_HIGHER
        usable = lanes[product.status[lanes] == Status.OK]
        new = usable[~self._weighed[usable]]
        self._log_masses[new], self._weighed[new] = log_masses(self.posterior, new, self.exact), True
        masses = log_masses(product, usable, self.exact)
        if (leaks := product.fenced[usable] & ~(masses < _most_mass(product, usable))).any():
            _cap(product, usable[leaks])
            masses[leaks] = log_masses(product, usable[leaks], self.exact)
        logs[usable] = masses - self._log_masses[usable]
        return logs[lanes], product.fenced[lanes]

    def _climbs(self, density: Density, lanes: Integers, bounded: bool) -> list[tuple[Integers, Peaks]]:
        """From each of the posterior's peaks; and from the best of its trail, if that may lead elsewhere.

        A bounded tilt cannot lead a search into a far tail, so it is also climbed from the end of each ridge: the
        chance of failing in a window is small both for short lives and for long ones.
        """
        posterior, climbs = self.posterior, []
        for summit in posterior.summits:
            own = lanes[summit.peaks.value[lanes] > -np.inf]
            start = summit.peaks.take(own)
            climbs.append((own, climb(density.objective(own), start.point, start.axes, density.problem.size[own])))
        if bounded:
            climbs += [(own, climb_from(density, own, ends)) for own, ends in posterior.trail.last_inside(lanes)]
        own = lanes[~posterior.regular[lanes] | ~climbs[0][1].converged]
        best, values = posterior.best_of_trail(density, own)
        if (nowhere := values == -np.inf).any():  # as when the target is infinite over the whole bulk
            best[nowhere] = scan(density.objective(own[nowhere]), best[nowhere])
        return [*climbs, (own, climb_from(density, own, best))]

    def _follow(self, target: Target, tilt: Tilt, lanes: Integers) -> tuple[Posterior, Floats]:
        """Locate a product.

        One that towers above or below the posterior is all rounding error near its peak. Its height alone is then its
        log expectation, which is returned in its place; the others' is NaN.
        """
        density, top = product_of(self.posterior, target, tilt), self.posterior.peaks.value
        climbs, best = self._climbs(density, lanes, tilt.bounded), self.posterior.peaks.take(np.arange(top.size))
        best.value[:] = -np.inf
        for own, peaks in climbs:
            higher = peaks.value > best.value[own]
            best.put(own[higher], peaks.take(higher))
        towers = np.abs(best.value - top) > _TOWERING
        product = explore(density, [(own[~towers[own]], peaks.take(~towers[own])) for own, peaks in climbs], _GAIT)
        product.status[product.peaks.value - top > _TOWERING] = Status.UNDEFINED
        own, heights = lanes[towers[lanes]], np.full(top.size, np.nan)
        heights[own] = np.where(_is_peak(density, own, best.take(own)), (best.value - top)[own], np.nan)
        return product, heights


def _most_mass(product: Posterior, lanes: Integers) -> Floats:
    """The log of the peak's height times the volume of the box."""
    sides = product.extents[lanes].sum(axis=2) * np.einsum("kii->ki", product.peaks.axes[lanes])
    return product.peaks.value[lanes] + vector.total(vector.log(sides.T))


def _cap(product: Posterior, lanes: Integers) -> None:
    """Where a corner of the box reaches into the far tail, also cut off where the tilt passes all of the bulk's."""
    tilt, caps = product.density.factor, np.full(product.status.size, np.inf)
    if tilt:
        points, depths = product.landmarks(lanes)
        caps[lanes] = np.where(depths < 2 * BULK, tilt(product.problem.logs(points, lanes), lanes), -np.inf).max(axis=0)

        def capped(logs: Floats, own: Integers) -> Floats:
            return np.where((values := tilt(logs, own)) <= caps[own], values, -np.inf)

        product.density = replace(product.density, factor=capped)


def _is_peak(density: Density, lanes: Integers, peaks: Peaks) -> Flags:
    """Rounding error can end a search on a slope, so see that no step along an axis or a coordinate gains."""
    own = peaks.axes / np.abs(peaks.axes).max(axis=1, keepdims=True)
    steps = _CHECKING_STEP * np.concatenate([own, np.broadcast_to(np.eye(own.shape[1]), own.shape)], axis=2)
    values = density(peaks.point.T[:, None] + np.concatenate([steps, -steps], axis=2).transpose(1, 2, 0), lanes)
    held = np.abs(density.problem.logs(peaks.point.T[:, None], lanes)[:, 0]) > _HELD
    positive = [assumption.positive for assumption in density.problem.plan.assumptions]
    return (
        peaks.converged
        & (values < peaks.value + _ROUNDING * np.abs(peaks.value)).all(axis=0)
        & ~held[positive].any(axis=0)
    )


def log_masses(posterior: Posterior, lanes: Integers, exact: bool) -> Floats:
    """The logs of the density's integrals: on grids where those resolve it, and otherwise by importance sampling."""
    found, done = np.full(posterior.status.size, np.nan), np.zeros(posterior.status.size, bool)
    if len(posterior.problem.coordinates) <= 2:
        for attempt in refine([posterior], lanes[posterior.single_peaked[lanes]], most=_LARGEST_GRID):
            own, resolved = attempt.lanes, attempt.resolved
            axes = np.einsum("kii->ik", posterior.peaks.axes[own])
            log_mass = attempt.grids[0].grid.log_mass + vector.total(vector.log(axes))
            before, found[own] = found[own], np.where(resolved, log_mass, np.nan)
            resolved &= np.abs(log_mass - before) < _SAME_MASS
            done[own] = resolved
    left = lanes[~done[lanes]]
    if exact:
        for lane in in_chunks(left, 1):
            found[lane] = np.nan
            for cloud in chain(meshes(posterior, lane), ever_finer(posterior, lane)):
                before, found[lane] = found[lane], np.where(cloud.sound, cloud.log_mass, np.nan)
                if abs(found[lane] - before) < _SAME_MASS:
                    break
    elif left.size:
        for cloud in sample(posterior, left, _DRAWS):
            found[cloud.lanes] = np.where(cloud.sound, cloud.log_mass, np.nan)
    return found[lanes]
