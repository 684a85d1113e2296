"""What the estimators on ranked failures share: which data sets can be fitted, and the verdict on each."""

from dataclasses import replace

import numpy as np

from simstudy.arrays import Flags, Floats, Integers, Statuses
from simstudy.estimates import Status
from simstudy.inference.classical.fits import Fits
from simstudy.inference.classical.ranks import Ranks, too_few_times, unsuitable
from simstudy.inference.classical.squares import Squares, summed
from simstudy.inference.density import Density
from simstudy.inference.optimize.peaks import guided_peaks
from simstudy.inference.problem import Problem
from simstudy.model.families import WEIBULL
from simstudy.model.plan import Plan
from simstudy.model.samples import Sample
from simstudy.model.supports import ends_at
from simstudy.numerics.newton import Peaks, climb
from simstudy_kernels.density.layout import LIKELIHOOD
from simstudy_kernels.samples.statistics import FIRST_FAILED, LAST_WORKING

_TOO_FEW = "there are fewer different failure times than free parameters"
_NO_BEST = "the fit only improves as a parameter runs to 0 or infinity, so the data cannot pin down this model"
_LEAVES_OUT = "the fitted support leaves out some of the data"
SLACK = 1e-7


def outdoes(found: Peaks, value: Floats, converged: Flags) -> Flags:
    """Whether each is the better peak. In a tie, one that settled beats one that did not."""
    return found.value > value + np.where(found.converged & ~converged, -SLACK, SLACK)


class Search:
    """The data sets of a batch that a criterion can be fitted to, and the verdict on the rest.

    Nothing here keeps a fitted support around the data, so `plan` lets its ends go free.
    """

    def __init__(self, plan: Plan, sample: Sample, *, complete: bool) -> None:
        self.given_plan, self.plan, self.sample = plan, replace(plan, ends_hold_data=False), sample
        self.groups = [Ranks.of(group) for group in sample.groups]
        self.remarks = unsuitable(sample, complete=complete)
        undefined, few = np.any(list(self.remarks.values()), axis=0), too_few_times(plan, self.groups)
        self.remarks[_TOO_FEW] = few
        self.status = np.select([undefined, few], [Status.UNDEFINED, Status.NO_MAXIMUM], Status.OK).astype(np.int8)
        self.lanes = np.flatnonzero(self.status == Status.OK)

    def logs(self, problem: Problem, lanes: Integers, peaks: Peaks) -> Floats:
        """For every data set; NaN where no search has settled."""
        return self._logs_at(problem, lanes[peaks.converged], peaks.point[peaks.converged])

    def _logs_at(self, problem: Problem, lanes: Integers, points: Floats) -> Floats:
        logs = np.full((len(self.plan.assumptions), self.status.size), np.nan)
        logs[:, lanes] = problem.logs(points.T[:, None], lanes)[:, 0]
        return logs

    def likely_start(self) -> Floats | None:
        """Logs near the likelihood's maximum, with any free end of the support a little clear of the data.

        F is level far from the data, so from a poor start a sum of squares may end where it fits only some of them.
        The start that the data alone suggest is a Weibull's, and only that family does without this one.
        """
        if self.plan.family is WEIBULL:
            return None
        problem, lanes = Problem(self.given_plan, self.sample), self.lanes
        likelihood, edges = Density(problem, LIKELIHOOD), list(problem.coordinates.edges)
        if not edges:
            return self.logs(problem, lanes, guided_peaks(likelihood, lanes, None)[1])
        point, size = np.zeros((lanes.size, len(problem.coordinates))), problem.size[lanes]
        if (axes := np.delete(np.eye(point.shape[1]), edges, axis=1)).size:
            point = climb(likelihood.objective(lanes), point, axes / np.sqrt(1 + size)[:, None, None], size).point
        return self._logs_at(problem, lanes, point)

    def rough_fit(self) -> Floats:
        """Logs to start from. Least squares on F is bounded, and needs no inverse, so it is safe from any start."""
        criteria = [Squares.of(self.plan, group, group.positions) for group in self.groups]
        problem = summed(self.given_plan, self.sample, criteria)
        peaks = guided_peaks(Density(problem, LIKELIHOOD), self.lanes, self.likely_start())[1]
        for axis, inward in problem.coordinates.edges.items():  # one that ran up to the data is a fine start
            peaks.converged |= inward * peaks.point[:, axis] > 0
        return self.logs(problem, self.lanes, peaks)

    def fits(self, status: Statuses, logs: Floats, no_best: str = _NO_BEST) -> Fits:
        """From the statuses of the lanes that were searched."""
        self.status[self.lanes] = status
        lanes = np.flatnonzero(self.status == Status.OK)
        fits = Fits(self.given_plan, self.status, lanes, logs[:, None, lanes], None, self.remarks)
        self.remarks[no_best], self.remarks[_LEAVES_OUT] = self.status == Status.NO_MAXIMUM, self._left_out(fits)
        return fits

    def _left_out(self, fits: Fits) -> Flags:
        outside = np.zeros(self.status.size, bool)
        for number, group in enumerate(self.sample.groups if self.given_plan.free_ends else ()):
            low, high = ends_at(self.plan.family, fits.parameters.family_logs(number))
            first, last = group.facts[[FIRST_FAILED, LAST_WORKING]][:, fits.lanes]
            outside[fits.lanes] |= (first < low) | (last > high)
        return outside
