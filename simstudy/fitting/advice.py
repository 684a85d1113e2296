"""Says why a fit has no estimate, and when one may mislead."""

import math

import numpy as np

from simstudy.estimates import Estimates, Status
from simstudy.estimators.metropolis import LEAST_EFFECTIVE_SIZE
from simstudy.estimators.registry import ESTIMATORS
from simstudy.fitting.analysis import Analysis
from simstudy.labels import some_of
from simstudy.model.plan import Plan
from simstudy.model.study import Method
from simstudy.numerics import vector
from simstudy.spec.methods import quantities_of, read_plan

_NOTABLE_BIAS = 0.1  # in posterior standard deviations
_APPROXIMATIONS = {"lindley": "expansion", "tierney-kadane": "approximation"}


def advise(analysis: Analysis, method: Method, found: list[Estimates]) -> list[str]:
    failed = [estimates for estimates in found if estimates.status[0] != Status.OK]
    if method.users_code:
        return [
            f"{method.name}: {estimates.traceback or estimates.messages.get(0, 'no estimate')}"
            for estimates in failed[:1]
        ]
    plan = read_plan(method, analysis.design, analysis.context)
    notes = _undefined(plan, [each for each in failed if each.status[0] == Status.UNDEFINED])
    notes += _remarks(found)
    if others := [each for each in failed if each.status[0] != Status.UNDEFINED]:
        notes.append(_reason(plan, others))
    if plan.settings["estimator"] == "conjugate" and (bias := _grouping_bias(analysis, plan)):
        exact = (
            "quadrature, or for this many rates importance,"
            if ESTIMATORS["quadrature"].objection(plan)
            else "quadrature"
        )
        notes.append(
            f"these intervals are wide enough to bias conjugate (its time on test is off by about {bias:.1%});"
            f" {exact} gives the exact posterior"
        )
    return [f"{method.name}: {note}." for note in notes]


def _remarks(found: list[Estimates]) -> list[str]:
    """What the rows that have an estimate say of it."""
    rows: dict[str, list[str]] = {}
    for each in found:
        for remark in each.messages[0].split("; ") if each.status[0] == Status.OK and each.messages else ():
            rows.setdefault(remark, []).append(f"{each.rule} of {each.target}")
    return [f"{some_of(names, 6)}: {remark}" for remark, names in rows.items()]


def _undefined(plan: Plan, failed: list[Estimates]) -> list[str]:
    by_cause: dict[str, list[str]] = {}
    for each in failed:
        by_cause.setdefault(_why_undefined(plan, each), []).append(f"{each.rule} of {each.target}")
    return [f"undefined: {some_of(names, 6)}. {cause}" for cause, names in by_cause.items()]


def _why_undefined(plan: Plan, estimates: Estimates) -> str:
    if said := estimates.messages.get(0):
        return said[0].upper() + said[1:]
    kind = next((rule.kind for rule in plan.rules if rule.text == estimates.rule), None)
    if kind == "entropy" and any(each.name == estimates.target and not each.positive for each in plan.assumptions):
        return "The entropy rule needs a target that cannot be negative; use another rule"
    if estimates.target in plan.design.quantities and kind != "mode":
        if kind == "entropy" and not quantities_of(plan.design)[estimates.target].is_positive(plan.family):
            return "The entropy rule needs a formula that is positive by its form; use another rule"
        if kind in (None, "median"):
            return "Its formula has no finite value at parameters that these data allow"
    if kind == "mode":
        return "The posterior has no peak inside the parameters' range, or the target is not finite there"
    if kind in (None, "median"):
        return "It is infinite, or beyond what floating point can hold"
    if how := _APPROXIMATIONS.get(plan.settings["estimator"]):
        return f"It diverges, or the {how} leaves the possible range; quadrature or metropolis is exact"
    return 'It diverges, with no local value, or is too large to hold; rules = ["median"] is safer'


def _reason(plan: Plan, failed: list[Estimates]) -> str:
    status = Status(failed[0].status[0])
    if status == Status.NOT_CONVERGED:
        ess = failed[0].values.get("ess", [math.nan])[0]
        if plan.settings["estimator"] == "metropolis" and ess < LEAST_EFFECTIVE_SIZE:
            return f"the chain's effective size is {ess:.0f}, under {LEAST_EFFECTIVE_SIZE}; raise iterations"
        if plan.settings["estimator"] == "importance" and not math.isnan(ess):
            return "a few draws hold too much of the weight; raise draws, or fix a parameter with `known`"
        doubt = "the search did not settle"
        if plan.design.integrates_causes:
            doubt += ", or a cause is too steep for intervals so wide"
        return f"{doubt}: these data say too little about so many parameters; fix one with `known`"
    cause = failed[0].messages[0]
    if status == Status.IMPROPER:
        return f"the posterior is improper: {cause}. Use proper priors, or bound one with upper="
    # Lindley's expansion is about the maximum too, so a prior does not help it.
    remedy = "Fix a parameter with `known`, or use" if len(plan.free) > 1 else "Use"
    lack = (
        "the likelihood has no finite maximum" if plan.rules or plan.settings["estimator"] == "mle" else "no estimate"
    )
    return f"{lack}: {cause}. {remedy} quadrature or metropolis with a proper prior"


def _grouping_bias(analysis: Analysis, plan: Plan) -> float:
    """Compare the exposure that was used with its expectation, given each failure's interval."""
    shape, worst = plan.known_slope, 0.0
    for group in analysis.sample.groups:
        if not (failures := group.exact.sum() + group.failed.sum()) or not group.failed.any():
            continue
        powers = vector.exp(shape * (group.log_times[:, 0] - group.log_times.max()))
        widths = powers[group.bounds[:, 1]] - np.where(group.bounds[:, 0] < 0, 0.0, powers[group.bounds[:, 0]])
        known = vector.exp(group.log_exposure(group.exposed, shape) - shape * group.log_times.max()).item()
        unknown = group.failed[:, 0] * widths
        expected = known + unknown.sum() / 2
        for _ in range(5):
            x = (widths * failures / expected).clip(1e-6, 700)
            expected = known + unknown @ (1 / x - 1 / np.expm1(x))
        used = known + unknown.sum() / 2 * (plan.settings["exposure"] == "midpoint")
        if abs(used / expected - 1) * math.sqrt(failures) > _NOTABLE_BIAS:
            worst = max(worst, abs(used / expected - 1))
    return worst
