"""The least Cramér-von Mises distance: least squares between F and (2i - 1) / (2n)."""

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
    search = Search(plan, sample, complete=True)
    criteria = [Squares.of(plan, ranks, (ranks.order - 0.5) / ranks.failures) for ranks in search.groups]
    return least_squares(search, criteria, guess, resampled=guess is not None)


def estimate(request: Request) -> list[Estimates]:
    return estimate_by(fit, request)
