"""The exact posterior, integrated on a grid that adapts to each data set."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.estimates import Estimates, Status
from simstudy.estimators.registry import separable
from simstudy.inference.answers import Request, in_chunks
from simstudy.inference.bayes.clouds import Cloud, ever_finer
from simstudy.inference.bayes.grid import Axis
from simstudy.inference.bayes.marginals import GridMarginal, marginal_of
from simstudy.inference.bayes.mesh import meshes
from simstudy.inference.bayes.modes import modes_if_wanted
from simstudy.inference.bayes.posterior import Posterior, locate
from simstudy.inference.bayes.products import Products
from simstudy.inference.bayes.rates import RateTable, in_series
from simstudy.inference.bayes.refinement import Attempt, Laid, refine
from simstudy.inference.bayes.regions import Region, find_region, region_of_cloud, true_heights
from simstudy.inference.bayes.rules import ALL, Marginal, Summaries
from simstudy.inference.problem import Problem
from simstudy.model.parameters import RATE
from simstudy.model.samples import Sample
from simstudy.model.targets import Target
from simstudy.numerics import vector
from simstudy_kernels.math import links

_FINER_FOR_A_REGION = 54


def _factors(request: Request) -> list[Problem]:
    """The independent parts of the posterior: one, or one for each subpopulation of known shape."""
    plan, sample = request.plan, request.sample
    if not separable(plan) or any(target.compares_causes for target in request.targets):
        return [Problem(plan, sample)]
    return [Problem(plan.for_cause(cause), Sample((part,))) for cause, part in enumerate(sample.parts)]


def _rate_table(posterior: Posterior, lanes: Integers, laid: Laid) -> RateTable:
    """The log rate is linear in the one coordinate, so the grid is a table of its density."""
    peaks, problem, axis = posterior.peaks.take(lanes), posterior.problem, laid.axes[0]
    centre, beside = problem.at(problem.logs(peaks.around(np.array([[0.0, 1.0]])), lanes)).location(RATE)
    spread = beside - centre
    return RateTable(
        centre, spread, centre, Axis(axis.width * spread, axis.first, axis.step, axis.size), laid.grid.density[0]
    )


def _joint_modes(posteriors: list[Posterior]) -> Floats | None:
    each = [modes for posterior in posteriors if (modes := modes_if_wanted(posterior)) is not None]
    locations = posteriors[0].problem.plan.parameterisation.locations
    return np.concatenate([each[0], *(modes[locations] for modes in each[1:])]) if each else None


def _marginals(
    request: Request, targets: list[Target], posteriors: list[Posterior], attempt: Attempt
) -> Iterator[tuple[Target, GridMarginal]]:
    problem, grids, overall = posteriors[0].problem, attempt.grids, None
    for target in targets:
        if len(grids) > 1 and target.cause is None:
            pairs = zip(posteriors, grids, strict=True)
            overall = overall or in_series([_rate_table(posterior, attempt.lanes, laid) for posterior, laid in pairs])
            yield target, overall.marginal(request.plan.known_slope, target)
        else:
            laid, own = (
                (grids[target.cause or 0], replace(target, cause=None)) if len(grids) > 1 else (grids[0], target)
            )
            yield target, GridMarginal(problem.at(laid.logs).target(own), problem.link(own), laid.grid)


def _agree(coarse: Floats, fine: Floats, may_be_0: bool = False) -> Flags:
    """Errors fall at least fourfold from one grid to the next, so the finer is then well within 2e-3."""
    size = np.abs(vector.finite_or_zero(fine))
    if may_be_0:
        size = np.maximum(size, 1e-4 * size.max(axis=0))
    return np.asarray(((np.abs(fine - coarse) <= 2e-3 * size) | ~np.isfinite(fine)).all(axis=0))


class _Integration:
    """A lane's status is NOT_CONVERGED until some grid, or some number of points, has resolved it.

    A target keeps the answers at which it settled, so that they do not depend on how far the others have to go.
    """

    def __init__(self, request: Request, posteriors: list[Posterior]) -> None:
        self.request, self.posteriors = request, posteriors
        self.status = np.max([posterior.status for posterior in posteriors], axis=0)
        self.usable = np.flatnonzero(self.status == Status.OK)
        self.status[self.usable] = Status.NOT_CONVERGED
        self.summaries, self.modes = Summaries(request, self.status), _joint_modes(posteriors)
        self.joints = [target for target in request.targets if target.kind == "joint"]
        self._settled = {target: np.zeros(self.status.size, bool) for target in request.targets}
        self._awkward_regions = np.zeros(self.status.size, bool)
        problem = posteriors[0].problem
        self.truths = {target: true_heights(problem, request.truth, target) for target in self.joints if request.truth}

    def _put_region(self, target: Target, lanes: Integers, region: Region, own: Flags | slice = ALL) -> Flags:
        """In its `own` lanes. Returns whether the area agrees with the one that it replaces."""
        (before,) = self.summaries.answers.get(target, lanes, "area")
        self.summaries.answers.put("region", target, lanes[own], area=region.area[own])
        if target in self.truths:
            covered = np.where(np.isfinite(region.threshold), self.truths[target][lanes] >= region.threshold, np.nan)
            self.summaries.answers.put("region", target, lanes[own], covered=covered[own])
        return _agree(before[None], region.area[None])

    def _add(
        self, target: Target, marginal: Marginal, lanes: Integers, tried: Flags, own: Flags | slice = ALL
    ) -> Flags:
        """Returns where the answers agree with those that they replace, of the lanes that had some."""
        before = self.summaries.latest(target, lanes) if tried.any() else None
        self.summaries.add(target, marginal, self.modes, lanes, own)
        may_be_0 = self.request.plan.interval == "hpd" or marginal.link.code == links.IDENTITY
        return tried if before is None else tried & _agree(before, self.summaries.latest(target, lanes), may_be_0)

    def on_grids(self) -> None:
        single = np.all([posterior.single_peaked for posterior in self.posteriors], axis=0)
        irregular = ~np.all([posterior.regular for posterior in self.posteriors], axis=0)
        answered = np.zeros(self.status.size, bool)
        moving = {target: np.ones_like(answered) for target in self.request.targets if target not in self.joints}
        for attempt in refine(self.posteriors, self.usable[single[self.usable]]):
            lanes, resolved = attempt.lanes, attempt.resolved
            tried, answered[lanes] = resolved & answered[lanes], resolved
            if not resolved.any():
                continue
            for target in self.joints:
                region = find_region(self.posteriors[0], lanes, attempt.grids[0], target)
                own = resolved & ~self._settled[target][lanes]
                self._put_region(target, lanes, region, own)
                self._awkward_regions[lanes] |= region.awkward & own
                self._settled[target][lanes] |= own
            targets = [target for target, flags in moving.items() if flags[lanes[resolved]].any()]
            for target, marginal in _marginals(self.request, targets, self.posteriors, attempt):
                own = resolved & moving[target][lanes]
                disagrees = ~self._add(target, marginal, lanes, tried, own) & (marginal.awkward | irregular[lanes])
                self._settled[target][lanes[own & ~disagrees & ~marginal.singular]] = True
                moving[target][lanes[own & (~disagrees | marginal.singular)]] = False
            for flags in moving.values():
                resolved &= ~flags[lanes]
        self.status[np.all(list(self._settled.values()), axis=0)] = Status.OK

    def confirm_regions(self) -> None:
        lanes = np.flatnonzero(self._awkward_regions & (self.status == Status.OK))
        self.status[lanes] = Status.NOT_CONVERGED
        for target in self.joints:  # those areas may be from a grid of the very size that comes next
            self.summaries.answers.put("region", target, lanes, area=np.full(lanes.size, np.nan))
        for attempt in refine(self.posteriors, lanes, least=_FINER_FOR_A_REGION):
            for target in self.joints:
                region = find_region(self.posteriors[0], attempt.lanes, attempt.grids[0], target)
                attempt.resolved[~self._put_region(target, attempt.lanes, region)] = False
            self.status[attempt.lanes[attempt.resolved]] = Status.OK

    def one_by_one(self) -> None:
        """For what those grids do not resolve: two modes, a long plateau with sharp edges, a narrow bent ridge."""
        lanes, posterior = self.usable[self.status[self.usable] != Status.OK], self.posteriors[0]
        if lanes.size and len(self.posteriors) > 1:
            posterior = locate(Problem(self.request.plan, self.request.sample), lanes)
        for lane in in_chunks(lanes[posterior.status[lanes] == Status.OK], 1):
            left = [
                target for target in self.request.targets if target in self.joints or not self._settled[target][lane]
            ]
            if unserved := self._on_points(posterior.problem, meshes(posterior, lane), left):
                self._on_points(posterior.problem, ever_finer(posterior, lane), unserved)

    def _on_points(self, problem: Problem, clouds: Iterator[Cloud], targets: list[Target]) -> list[Target]:
        """Go on until each target's answers agree with those before. Returns the targets that were not served."""
        unserved, moving = set(targets), list(targets)
        for turn, cloud in enumerate(clouds):
            lane, tried = cloud.lanes, np.array([turn > 0])
            self.status[lane] = np.where(cloud.sound, Status.OK, Status.NOT_CONVERGED)
            for target in list(moving):
                if target in self.joints:
                    agrees, singular = self._put_region(target, lane, region_of_cloud(problem, cloud, target)), False
                else:
                    marginal = marginal_of(cloud, problem.at(cloud.logs).target(target), problem.link(target))
                    singular = isinstance(marginal, GridMarginal) and bool(marginal.singular)
                    agrees = self._add(target, marginal, lane, tried)
                if tried and not singular:
                    unserved.discard(target)
                if singular or (tried & agrees & cloud.sound):
                    moving.remove(target)
            if not moving:
                break
        return [target for target in targets if target in unserved]


def estimate(request: Request) -> list[Estimates]:
    posteriors = [locate(problem) for problem in _factors(request)]
    integration = _Integration(request, posteriors)
    integration.on_grids()
    integration.confirm_regions()
    integration.one_by_one()
    whole = Products(posteriors[0], exact=True) if len(posteriors) == 1 else lambda: request.sample
    return integration.summaries.finish(whole)
