"""The oracle for `lindley`. On axes that make the likelihood's curvature -1, the expansion is

E[u] = u + trace(u'') / 2 + u' . (log prior' + trace(L'')' / 2).
"""

import numpy as np

from audit.answers import Exists, Solution, checked
from audit.differences import derivatives, standardise
from audit.links import log_size, to_target
from audit.model import Model
from audit.problems import parse

STEPS = (1e-3, 2.5e-3)  # in standard errors; the second checks the first


class Expansion:
    def __init__(self, problem, start, step):
        self.model, self.step = Model(problem, bounded=False), step
        likelihood = self.model.log_likelihood
        self.point, self.axes = standardise(likelihood, start, step)
        bends = [
            [np.trace(derivatives(likelihood, self.point + side * axis, self.axes, step)[1]) for side in (step, -step)]
            for axis in self.axes.T
        ]
        self.drift = derivatives(self.model.log_prior, self.point, self.axes, step)[0]
        self.drift += np.subtract(*np.transpose(bends)) / (4 * step)

    def within_the_prior(self):
        priors = zip(self.model.priors.items(), self.point, strict=True)
        return all(p[1] < (u if name == "mu" else np.exp(u)) < p[2] for (name, p), u in priors if p[0] == "uniform")

    def correction(self, target, weight):
        """E[u] - u, where u is `weight` of the target's score."""
        gradient, hessian = derivatives(
            lambda x: weight(self.model.score(target, x)), self.point, self.axes, self.step / 10
        )
        return np.trace(hessian) / 2 + gradient @ self.drift

    def estimates(self, target, rule):
        """By the rule, and at the maximum."""
        score = self.model.score(target, list(self.point))
        plain = to_target(target, score)
        match parse(rule):
            case ("linex", c):
                shift = self.correction(target, lambda y: np.expm1(-c * (to_target(target, y) - plain)))
                return plain - np.log1p(shift) / c if np.isfinite(shift) else np.nan, plain  # a step may overflow
            case ("entropy", q):
                shift = self.correction(
                    target, lambda y: np.expm1(-q * (log_size(target, y) - log_size(target, score)))
                )
                return plain * np.exp(-np.log1p(shift) / q), plain
        return plain + self.correction(target, lambda y: to_target(target, y)), plain


def solve(problem, status, best):
    """An answer for each (rule, target), from the likelihood's status and maximum."""
    solution = Solution(status)
    if status == "ok":
        expansions = [Expansion(problem, best, step) for step in STEPS]
        exists = Exists.YES if expansions[0].within_the_prior() else Exists.EITHER
        for rule, target in problem.expectations:
            (value, plain), (check, _) = (expansion.estimates(target, rule) for expansion in expansions)
            # Third differences are rough, so the correction is held to a tenth of the value's precision.
            scale = max(abs(value), target == "mu") + 10 * abs(value - plain)
            solution.answers[rule, target] = checked(value, check, scale, exists)
    return solution
