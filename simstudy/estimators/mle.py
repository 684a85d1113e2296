"""Maximum likelihood, with standard errors by the delta method."""

import numpy as np

from simstudy.arrays import Floats
from simstudy.estimates import Estimates
from simstudy.inference.answers import Request
from simstudy.inference.classical.fits import Fits
from simstudy.inference.classical.no_failures import OneSidedRegion, lacks_failures
from simstudy.inference.classical.report import normal_score, report
from simstudy.inference.optimize.maximum import maximise
from simstudy.inference.optimize.profile import Profile
from simstudy.inference.problem import Problem
from simstudy.model.plan import Plan
from simstudy.model.samples import Sample


def fit(plan: Plan, sample: Sample, guess: Floats | None) -> Fits:
    problem = Problem(plan, sample)
    return Fits.at_peaks(problem, *maximise(problem, guess))


def estimate(request: Request) -> list[Estimates]:
    problem, profiled = Problem(request.plan, request.sample), request.plan.interval == "profile"
    status, lanes, peaks = maximise(problem)
    fits = Fits.at_peaks(problem, status, lanes, peaks)
    profile = Profile(problem, lanes, peaks, normal_score(request.plan)) if profiled and lanes.size else None
    found = report(request, fits, fit, profile)
    if profiled and lacks_failures(problem).any():
        _add_one_sided_bounds(request, problem, found)
    return found


def _add_one_sided_bounds(request: Request, problem: Problem, found: list[Estimates]) -> None:
    """To the rows of data sets with no failure. Their status stays, as they still have no estimate."""
    region = OneSidedRegion(problem, normal_score(request.plan))
    for target, estimates in zip(request.targets, found, strict=True):
        if region.lanes.size and target.kind != "failures":  # a predictive interval needs an estimate
            bounds = problem.link(target).natural(region.interval(target))
            for name, bound in zip(("lower", "upper"), bounds, strict=True):
                estimates.values.setdefault(name, np.full(len(request.sample), np.nan))[region.lanes] = bound
