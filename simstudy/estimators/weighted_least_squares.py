"""Least squares between F at the failures and their plotting positions, each over its variance."""

from simstudy.arrays import Floats
from simstudy.estimates import Estimates
from simstudy.inference.answers import Request
from simstudy.inference.classical.fits import Fits
from simstudy.inference.classical.least_squares import least_squares
from simstudy.inference.classical.report import estimate_by
from simstudy.inference.classical.search import Search
from simstudy.inference.classical.squares import Squares
from simstudy.model.plan import Plan
from simstudy.model.samples import Sample


def fit(plan: Plan, sample: Sample, guess: Floats | None) -> Fits:
    search = Search(plan, sample, complete=False)
    criteria = [Squares.of(plan, ranks, ranks.positions, 1 / ranks.variances) for ranks in search.groups]
    return least_squares(search, criteria, guess, resampled=guess is not None)


def estimate(request: Request) -> list[Estimates]:
    return estimate_by(fit, request)
