"""The method of moments."""

from simstudy.arrays import Floats
from simstudy.estimates import Estimates
from simstudy.inference.answers import Request
from simstudy.inference.classical.fits import Fits
from simstudy.inference.classical.moments import match_moments
from simstudy.inference.classical.report import estimate_by
from simstudy.model.plan import Plan
from simstudy.model.samples import Sample


def fit(plan: Plan, sample: Sample, guess: Floats | None) -> Fits:
    return match_moments(plan, sample, guess, linear=False)


def estimate(request: Request) -> list[Estimates]:
    return estimate_by(fit, request)
