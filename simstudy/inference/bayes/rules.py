"""The Bayes rules and intervals, for any way of holding a posterior."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from simstudy.arrays import Flags, Floats, Integers, Statuses
from simstudy.estimates import FAR_TAIL, Estimates, Status
from simstudy.inference.answers import Answers, Request
from simstudy.inference.bayes.posterior import locate
from simstudy.inference.bayes.products import Products
from simstudy.inference.bayes.quantities import Poles
from simstudy.inference.bayes.tails import moment_diverges, rule_diverges
from simstudy.inference.bayes.tilts import MEAN, SD, Expectations
from simstudy.inference.prediction import SHARES, predictive_interval
from simstudy.inference.problem import Problem
from simstudy.model.divergence import linex_diverges
from simstudy.model.functionals import ParameterValues
from simstudy.model.links import Link
from simstudy.model.plan import Plan
from simstudy.model.rules import Rule
from simstudy.model.samples import Sample
from simstudy.model.targets import Target

ALL = slice(None)


class Marginal(Protocol):
    """The posterior of one target g in each lane.

    An expectation is infinite where it is known not to exist, and NaN where this form of the posterior cannot tell.
    """

    link: Link

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation."""

    def linex(self, c: float) -> Floats: ...

    def entropy(self, q: float) -> Floats: ...

    def locate(self, shares: Sequence[float], level: float) -> Floats:
        """Rows of y: the quantiles, and then, unless `level` is 0, the ends of g's shortest interval."""


Independent = Callable[[], Sample]
"""In place of a located posterior, for a Weibull of known shape: subpopulations that have that posterior.

What diverges is then known from the model, so a posterior need be located only for the lanes in doubt.
"""


def _located(plan: Plan, sample: Sample, target: Target, lanes: Integers) -> tuple[Products, Target]:
    if target.cause is not None:
        plan, sample = plan.for_cause(target.cause), Sample((sample.parts[target.cause],))
    return Products(locate(Problem(plan, sample), lanes), exact=True), replace(target, cause=None)


class Summaries:
    """Gathers what the marginals give, and then follows the product of each expectation that is in doubt."""

    def __init__(self, request: Request, status: Statuses) -> None:
        self.request, self.plan = request, request.plan
        self.answers = Answers(request, [rule.text for rule in self.plan.rules], status)
        self._values: dict[tuple[Rule, Target], Floats] = defaultdict(lambda: np.full(status.size, np.nan))

    def add(
        self, target: Target, marginal: Marginal, modes: Floats | None, lanes: Integers, own: Flags | slice = ALL
    ) -> None:
        """Take the answers in the marginal's `own` lanes.

        `modes` holds every data set's log-parameters at the joint mode, if a rule needs them.
        """
        found = dict(zip((MEAN, SD), marginal.moments(), strict=True))
        median, interval = _median_and_interval(self.plan, target, marginal)
        taken = lanes[own]
        for rule in self.plan.rules:
            if rule.kind == "median":
                found[rule] = median
            elif rule.kind == "mode" and modes is not None:
                at_mode = ParameterValues(self.plan.parameterisation, modes[:, lanes])
                found[rule] = marginal.link.natural(at_mode.target(target))
            elif rule.kind != "mean":
                found[rule] = (marginal.linex if rule.kind == "linex" else marginal.entropy)(rule.constant)
            self.answers.put(rule.text, target, taken, **{name: bound[own] for name, bound in interval.items()})
        where = taken if taken.size < self.answers.status.size else ALL
        for rule, values in found.items():
            self._values[rule, target][where] = values[own]

    def latest(self, target: Target, lanes: Integers) -> Floats:
        """The estimates, the sd and the bounds so far, as rows."""
        estimates = [self._of(rule, target)[lanes] for rule in (*self.plan.rules, SD)]
        return np.concatenate([estimates, self.answers.get(target, lanes, "lower", "upper")])

    def _of(self, rule: Rule, target: Target) -> Floats:
        return self._values[MEAN if rule.kind == "mean" else rule, target]

    def finish(self, source: Products | Independent) -> list[Estimates]:
        everyone = np.arange(self.answers.status.size)
        for target in self.request.targets:
            if target.kind == "joint":
                continue
            self._settle(target, source)
            mean, sd = self._values[MEAN, target], self._values[SD, target]
            sd[~np.isfinite(mean)] = np.nan
            for rule in self.plan.rules:
                estimate = self._of(rule, target)
                self.answers.put(
                    rule.text, target, everyone, estimate=estimate, sd=sd, risk=sd**2 + (estimate - mean) ** 2
                )
        return self.answers.finish()

    def _settle(self, target: Target, source: Products | Independent) -> None:
        plan, sample, usable = self.plan, self.request.sample, self.answers.status == Status.OK
        rules = [MEAN, SD, *(rule for rule in plan.rules if rule.kind in ("linex", "entropy"))]
        doubtful = np.full(usable.size, target.may_break_down)
        for rule in rules:
            values = self._of(rule, target)
            diverges = (
                moment_diverges(plan, sample, target, 2.0) if rule is SD else rule_diverges(plan, sample, target, rule)
            )
            values[diverges] = np.inf
            doubtful |= np.isnan(values) | (isinstance(source, Products) or linex_diverges(plan, rule, target))
        if not (lanes := np.flatnonzero(usable & doubtful)).size:
            return
        products, own = (source, target) if isinstance(source, Products) else _located(plan, source(), target, lanes)
        means, located = self._values[MEAN, target], usable & doubtful & (products.posterior.status == Status.OK)
        expectations, poles = Expectations(products.posterior, own, means), Poles(products.posterior, own)
        self._withdraw(target, np.flatnonzero(poles.valueless))
        for rule in rules:
            if expectation := expectations.of(rule):
                values = self._of(rule, target)
                within, beyond = poles.divergence(expectation)
                values[within] = np.inf
                asked = located & ~np.isinf(values) & (np.isfinite(means) | (rule is not SD))
                local = products.settle(own, expectation, values, asked) | beyond
                for named in plan.rules:
                    if self._of(named, target) is values:
                        self.answers.note(named.text, target, np.flatnonzero(local), FAR_TAIL)

    def _withdraw(self, target: Target, lanes: Integers) -> None:
        """Where a target has no posterior, it has no median or interval either."""
        for rule in self.plan.rules if lanes.size else ():
            self._of(rule, target)[lanes] = self._values[MEAN, target][lanes] = np.inf
            if self.plan.interval != "none":
                nothing = np.full(lanes.size, np.nan)
                self.answers.put(rule.text, target, lanes, lower=nothing, upper=nothing)


def _median_and_interval(plan: Plan, target: Target, marginal: Marginal) -> tuple[Floats, dict[str, Floats]]:
    predicting = target.kind == "failures" and plan.interval != "none"
    shares = [0.5] if any(rule.kind == "median" for rule in plan.rules) else []
    first = len(shares)
    if predicting:
        shares += SHARES
    elif plan.interval == "equal-tailed":
        shares += [(1 - plan.level) / 2, (1 + plan.level) / 2]
    level = plan.level if plan.interval == "hpd" and not predicting else 0.0
    if not shares and not level:
        return np.empty(0), {}
    located = marginal.locate(shares, level)
    values = marginal.link.natural(located)
    if level and (unbounded := np.isinf(values[-1])).any():  # none is shortest, so take the one that holds just enough
        values[-2, unbounded] = marginal.link.natural(marginal.locate([1 - level], 0.0))[0, unbounded]
    bounds = (
        predictive_interval(located[first:], target, plan.level, plan.interval == "hpd")
        if predicting
        else values[first:]
    )
    return values[0], dict(zip(("lower", "upper"), bounds, strict=False))
