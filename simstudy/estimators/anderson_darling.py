"""The least Anderson-Darling distance."""

from dataclasses import dataclass

from simstudy.arrays import Floats, Integers
from simstudy.estimates import Estimates
from simstudy.inference.answers import Request
from simstudy.inference.classical.criteria import Misfit, at_each_point
from simstudy.inference.classical.fits import Fits, last_step
from simstudy.inference.classical.ranks import Ranks
from simstudy.inference.classical.report import estimate_by
from simstudy.inference.classical.search import Search
from simstudy.inference.optimize.maximum import maximise
from simstudy.model import compiled
from simstudy.model.lives import Life
from simstudy.model.plan import Plan
from simstudy.model.samples import Sample
from simstudy.numerics import vector

_UNIT = 0.2  # of the distance, for each failure: about what a fit that explains nothing has


@dataclass(frozen=True)
class _Distance:
    """Half of A^2, with the terms of each failure together. It is infinite unless the support holds all the data."""

    given: Floats
    below: Floats
    """(2i - 1) / (2n)."""
    present: Floats

    @classmethod
    def of(cls, plan: Plan, ranks: Ranks) -> "_Distance":
        return cls(compiled.as_given(plan.family, ranks.times), (ranks.order - 0.5) / ranks.failures, ranks.present)

    @property
    def rows(self) -> int:
        return len(self.given)

    def misfit(self, life: Life, lanes: Integers) -> Floats:
        hazards = at_each_point(life.cumulative_hazard, life, self.given.take(lanes, axis=1))
        below, present = (each.take(lanes, axis=1)[:, None] for each in (self.below, self.present))
        terms = (1 - below) * hazards - below * vector.log(-vector.expm1(-hazards)) - 0.5
        return vector.total(present * terms)


def fit(plan: Plan, sample: Sample, guess: Floats | None) -> Fits:
    search = Search(plan, sample, complete=True)
    units = _UNIT * vector.total([ranks.failures for ranks in search.groups])
    problem = Misfit(plan, sample, [_Distance.of(plan, ranks) for ranks in search.groups], units)
    status, lanes, peaks = maximise(problem, guess, last_step(plan), persistent=True)
    return search.fits(status[search.lanes], search.logs(problem, lanes, peaks))


def estimate(request: Request) -> list[Estimates]:
    return estimate_by(fit, request)
