"""Maximum likelihood, with standard errors by the delta method."""

from simstudy.arrays import Floats
from simstudy.estimates import Estimates
from simstudy.inference.answers import Request
from simstudy.inference.classical.fits import Fits, last_step
from simstudy.inference.classical.no_failures import add_one_sided_bounds
from simstudy.inference.classical.report import normal_score, report
from simstudy.inference.optimize.maximum import maximise
from simstudy.inference.optimize.profile import Profile
from simstudy.inference.problem import Problem
from simstudy.model.plan import Plan
from simstudy.model.samples import Sample


def fit(plan: Plan, sample: Sample, guess: Floats | None, *, persistent: bool = False) -> Fits:
    problem = Problem(plan, sample)
    return Fits.at_peaks(problem, *maximise(problem, guess, last_step(plan), persistent=persistent))


def estimate(request: Request) -> list[Estimates]:
    problem, profiled = Problem(request.plan, request.sample), request.plan.interval == "profile"
    status, lanes, peaks = maximise(problem)
    fits = Fits.at_peaks(problem, status, lanes, peaks)
    profile = Profile(problem, lanes, peaks, normal_score(request.plan)) if profiled and lanes.size else None
    found = report(request, fits, fit, profile)
    if not problem.size.all():
        add_one_sided_bounds(problem, request.targets, found, normal_score(request.plan))
    return found
