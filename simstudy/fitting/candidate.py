"""One family, fitted to a file by maximum likelihood, and the measures of how well it fits."""

import math
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Floats, Statuses
from simstudy.estimates import Status
from simstudy.fitting.distances import anderson_darling, cramer_von_mises, kolmogorov
from simstudy.fitting.nonparametric import turnbull
from simstudy.fitting.ordered import Ordered
from simstudy.fitting.resampling import censored_like
from simstudy.inference.optimize.maximum import maximise
from simstudy.inference.problem import Problem
from simstudy.model import compiled
from simstudy.model.functionals import ParameterValues
from simstudy.model.lives import Life
from simstudy.model.plan import Plan
from simstudy.model.samples import Sample
from simstudy.model.validity import described, flaw
from simstudy.numerics.streams import Streams
from simstudy.readers.life import LifeData
from simstudy_kernels.density.layout import CENTRE


@dataclass(frozen=True)
class Fitted:
    """A column for each data set that has a maximum."""

    plan: Plan
    status: Statuses
    """Of every data set."""
    parameters: ParameterValues
    log_likelihood: Floats

    @classmethod
    def to(cls, plan: Plan, sample: Sample) -> "Fitted":
        problem = Problem(plan, sample)
        status, lanes, peaks = maximise(problem)
        parameters = problem.at(problem.logs(peaks.point.T[:, None], lanes)[:, 0])
        # The likelihood measures times from a centre, which scales each density.
        centring = (problem.data.frame[CENTRE] * problem.data.exact.sum(axis=0))[lanes]
        return cls(plan, status, parameters, peaks.value - centring)

    @property
    def life(self) -> Life:
        return self.parameters.life()

    def hazards(self, times: Floats) -> Floats:
        """The cumulative ones."""
        return self.life.cumulative_hazard(compiled.as_given(self.plan.family, times))

    def flaw(self) -> str | None:
        """For one data set: how a formula fails to be a distribution at its estimate."""
        family = self.plan.family
        for logs in (tuple(own.reshape(-1).tolist()) for own in self.life.causes):
            if logs and family.definition and (found := flaw(family, logs)):
                return f"is no distribution at its estimate, {described(family, logs)}: {found}"
        return None


def distances(fitted: Fitted, data: LifeData, ordered: Ordered | None) -> dict[str, float]:
    """Those that these data have."""
    if data.entry is not None:
        return {}
    if ordered is None:  # Turnbull's curve is known only at the ends of its steps
        steps = turnbull(data.lower, data.upper, data.count)
        gaps = np.exp(-fitted.hazards(np.concatenate([steps.left, steps.right])[:, None])[:, 0])
        gaps -= np.concatenate([[1.0], steps.reliability[:-1], steps.reliability])
        return {"ks": float(np.abs(gaps).max())}
    hazards = fitted.hazards(ordered.times[:, None])
    found = {"ks": float(kolmogorov(hazards, ordered.failures[:, None], ordered.survivors[:, None])[0])}
    if not ordered.survivors.any():
        found["cvm"] = cramer_von_mises(hazards[:, 0], ordered.failures)
        found["ad"] = anderson_darling(hazards[:, 0], ordered.failures)
    return {name: value for name, value in found.items() if math.isfinite(value)}


def resampled_distances(fitted: Fitted, ordered: Ordered, resamples: int, key: str) -> Floats:
    """Kolmogorov's, of each resample from its own fit. Those with no maximum are left out."""
    found = [np.empty(0)]
    for _, sample, _ in censored_like(ordered).batches(fitted.parameters, Streams(key, 0, 1), resamples):
        again, rows = Fitted.to(fitted.plan, sample), sample.parts[0]
        if (kept := again.status == Status.OK).any():
            found.append(kolmogorov(again.hazards(rows.times[:, kept]), rows.exact[:, kept], rows.survivors[:, kept]))
    return np.concatenate(found)
