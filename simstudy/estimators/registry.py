"""The settings of each estimator, the data and models it can serve, and the targets it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from simstudy.inference.versions import VERSIONS
from simstudy.keys import limits
from simstudy.keys.kinds import TABLE, TEXT, Kind, list_of, one_of, whole
from simstudy.model.families import FAMILIES, WEIBULL
from simstudy.model.plan import Plan
from simstudy.model.targets import Target

_SPECIAL = ("joint", "failures")
"""A region, and a count with a predictive interval: an estimator gets these only if its `answers` asks for them."""


@dataclass(frozen=True)
class Estimator:
    """Its module, `simstudy.estimators.NAME` with `_` for `-`, has a function `estimate(request)`."""

    settings: Mapping[str, Kind]
    defaults: Mapping[str, Any]
    objection: Callable[[Plan], str | None] = lambda plan: None
    answers: Callable[[Plan, Target], bool] = field(default=lambda plan, target: target.kind not in _SPECIAL)
    version: int = 1
    """Raise it when a release changes the estimator's own numbers: stored rows then count as stale."""
    uses: tuple[str, ...] = tuple(VERSIONS)
    """The shared parts of inference that its numbers rest on."""

    @property
    def full_version(self) -> int:
        """It rises with the estimator's own version and with that of each part that it uses."""
        return self.version + sum(VERSIONS[part] - 1 for part in self.uses)

    @property
    def bayesian(self) -> bool:
        return "prior" in self.settings

    @property
    def intervals(self) -> tuple[str, ...]:
        return self.settings["interval"].choices


def _predicts(plan: Plan, target: Target) -> bool:
    return target.kind != "joint"


def _needs_known_shape(plan: Plan) -> str | None:
    if plan.family is not WEIBULL:
        return "it is for the Weibull only"
    if not plan.parameterisation.has_roles:
        return "it needs causes with one shape and a rate each"
    return None if plan.slope_is_known else 'it needs a known shape, as in known = ["shape"]'


def _conjugate(plan: Plan) -> str | None:
    for parameter in plan.free if not _needs_known_shape(plan) else ():
        kinds = {"rate": ("gamma", "gamma_scale"), "theta": ("inverse_gamma",), "scale": ()}[parameter.name]
        if parameter.prior and (parameter.prior.kind not in (*kinds, "reciprocal") or parameter.prior.bounded):
            return "it needs a gamma prior on rate, an inverse_gamma on theta, or a reciprocal, with no upper bound"
    return _needs_known_shape(plan)


def _series(plan: Plan) -> str | None:
    if plan.design.outline.layout != "grouped" or plan.design.sharing:
        return "it needs grouped data with one cause"
    return _needs_known_shape(plan)


def _lindley(plan: Plan) -> str | None:
    return "it gives expectations, so no median" if any(rule.kind == "median" for rule in plan.rules) else None


def _bounded(plan: Plan) -> bool:
    return any(parameter.prior and parameter.prior.bounded for parameter in plan.free)


def separable(plan: Plan) -> bool:
    """Whether to integrate group by group. Two groups with bounded priors are better integrated together."""
    by_group = len(plan.free) > 2 or not _bounded(plan)
    return plan.design.sharing == "subpopulations" and not _needs_known_shape(plan) and by_group


def _quadrature(plan: Plan) -> str | None:
    if len(plan.free) > 2 and not separable(plan):
        return f"it takes at most two free parameters, not {len(plan.free)} (fix some with `known`)"
    return None


def _has_region(plan: Plan) -> bool:
    return len(plan.free) == 2 and not plan.design.sharing and plan.interval != "none"


def _quadrature_answers(plan: Plan, target: Target) -> bool:
    if target.kind == "joint":
        return _has_region(plan)
    # The groups' rates are convolved on the whole line.
    return not (separable(plan) and _bounded(plan) and target.cause is None)


def _order_statistics(least: int) -> Callable[[Plan], str | None]:
    def objection(plan: Plan) -> str | None:
        if plan.family is not WEIBULL or plan.design.sharing or len(plan.free) != 2:
            return "it is for a Weibull with one cause and both parameters unknown"
        if plan.design.outline.layout != "order":
            return "it needs complete or plain Type-II data"
        return f"it needs at least {least} failures" if (plan.design.outline.failures or 0) < least else None

    return objection


def _tierney_kadane(plan: Plan) -> str | None:
    others = [rule.kind for rule in plan.rules if rule.kind in ("median", "mode")]
    return f"it gives expectations, so no {others[0]}" if others else None


def _ranks(plan: Plan) -> str | None:
    design = plan.design
    if design.sharing == "competing":
        return "it is not defined for competing causes"
    if design.outline.intervals:
        return "it needs exact failure times, not intervals"
    # A generator's data sets are judged one by one.
    return "it is not defined for late entries" if design.outline.truncated and design.sizes else None


def _complete(plan: Plan) -> str | None:
    censored = plan.design.sizes and not plan.design.complete
    return _ranks(plan) or ("it needs complete data, with no survivors" if censored else None)


def _moments(*, linear: bool) -> Callable[[Plan], str | None]:
    def objection(plan: Plan) -> str | None:
        if unsuited := _complete(plan):
            return unsuited
        own = [
            entry.cause
            for entry, each in zip(plan.parameterisation.entries, plan.assumptions, strict=True)
            if each.known is None
        ]
        if plan.design.sharing and None in own:
            return "it matches each group's own moments, so the groups can share no free parameter"
        if plan.family in FAMILIES.values() and len(plan.free) == len(plan.assumptions):
            return None
        from simstudy.inference.classical.moments import lacking_order  # it compiles the family

        if order := lacking_order(plan.parameterisation, plan.assumptions, linear):
            what = "mean" if order == 1 else f"moment of order {order}"
            return f"it needs a {what}, which this family has at no value of its free parameters"
        return None

    return objection


_BOOTSTRAP = {"resamples": whole(2, limits.RESAMPLES), "correction": one_of("bootstrap", "none")}
_PERCENTILES = ("bootstrap", "bootstrap-bc")
_FITS = ("likelihood", "targets", "maximum")


def _classical(objection: Callable[[Plan], str | None], version: int = 1) -> Estimator:
    """One that has no standard error."""
    settings = {"interval": one_of(*_PERCENTILES, "none"), **_BOOTSTRAP}
    return Estimator(settings, {"interval": "none"}, objection, _predicts, uses=_FITS, version=version)


_PRIOR = {"prior": TABLE, "rules": list_of(TEXT, 100)}
_BAYES = {**_PRIOR, "interval": one_of("hpd", "equal-tailed", "none")}
_BAYES_DEFAULTS = {"rules": ["mean"], "interval": "hpd"}

ESTIMATORS = {
    "mle": Estimator(
        {"interval": one_of("log-wald", "wald", "profile", *_PERCENTILES, "bootstrap-t", "none"), **_BOOTSTRAP},
        {"interval": "log-wald"},
        answers=_predicts,
        version=2,
        uses=_FITS,
    ),
    "spacings": Estimator(
        {"interval": one_of("log-wald", "wald", *_PERCENTILES, "bootstrap-t", "none"), **_BOOTSTRAP},
        {"interval": "log-wald"},
        _ranks,
        _predicts,
        uses=_FITS,
    ),
    "least-squares": _classical(_ranks, version=2),
    "weighted-least-squares": _classical(_ranks, version=2),
    "percentile": _classical(_ranks),
    "cramer-von-mises": _classical(_complete, version=2),
    "anderson-darling": _classical(_complete),
    "moments": _classical(_moments(linear=False)),
    "l-moments": _classical(_moments(linear=True)),
    "conjugate": Estimator(
        {**_BAYES, "exposure": one_of("lower", "midpoint")},
        {**_BAYES_DEFAULTS, "exposure": "lower"},
        _conjugate,
        _predicts,
    ),
    "series": Estimator(_BAYES, _BAYES_DEFAULTS, _series, _predicts),
    "lindley": Estimator(
        {**_PRIOR, "interval": one_of("none"), "terms": one_of("all", "diagonal")},
        {"rules": ["mean"], "interval": "none", "terms": "all"},
        _lindley,
        _predicts,
    ),
    "tierney-kadane": Estimator(
        {**_PRIOR, "interval": one_of("none")}, {"rules": ["mean"], "interval": "none"}, _tierney_kadane, _predicts
    ),
    "quadrature": Estimator(_BAYES, _BAYES_DEFAULTS, _quadrature, _quadrature_answers, version=2),
    "metropolis": Estimator(
        {
            **_BAYES,
            "iterations": whole(2, limits.ITERATIONS),
            "burn_in": whole(0, limits.ITERATIONS),
            "proposal": one_of("independent", "random-walk"),
        },
        {**_BAYES_DEFAULTS, "iterations": 4000, "burn_in": 200, "proposal": "independent"},
        answers=_predicts,
    ),
    "importance": Estimator({**_BAYES, "draws": whole(64, limits.DRAWS)}, _BAYES_DEFAULTS, answers=_predicts),
    "yang": Estimator(
        {"interval": one_of("equal-tailed", "none")},
        {"interval": "equal-tailed"},
        _order_statistics(3),
        lambda plan, target: target.names == ("scale",),
        uses=("targets",),
    ),
    "chen": Estimator(
        {"interval": one_of("equal-tailed", "none")},
        {"interval": "equal-tailed"},
        _order_statistics(2),
        lambda plan, target: target.kind == "joint" and _has_region(plan),
        uses=("targets",),
    ),
}
