"""Says why a fit has no estimate, and when one may mislead."""

import math

import numpy as np

from simstudy import vector
from simstudy.estimates import Estimates, Status
from simstudy.estimators.metropolis import LEAST_EFFECTIVE_SIZE
from simstudy.estimators.registry import ESTIMATORS
from simstudy.fitting.task import Task
from simstudy.inference.existence import obstacles
from simstudy.spec.methods import read_plan
from simstudy.spec.model import Method
from simstudy.spec.plan import Plan
from simstudy_kernels.describing import BRACKETED

_NOTABLE_BIAS = 0.1  # in posterior standard deviations


def advise(task: Task, method: Method, found: list[Estimates]) -> list[str]:
    failed = [estimates for estimates in found if estimates.status[0] != Status.OK]
    if method.users_code:
        return [
            f"{method.name}: {estimates.traceback or estimates.messages.get(0, 'no estimate')}"
            for estimates in failed[:1]
        ]
    plan = read_plan(method, task.design, task.context)
    notes = [_reason(task, plan, failed)] if failed else []
    if plan.settings["estimator"] == "conjugate" and (bias := _grouping_bias(task, plan)):
        exact = (
            "quadrature, or for this many rates metropolis,"
            if ESTIMATORS["quadrature"].objection(plan)
            else "quadrature"
        )
        notes.append(
            f"these intervals are wide enough to bias conjugate (its time on test is off by about {bias:.1%});"
            f" {exact} gives the exact posterior"
        )
    return [f"{method.name}: {note}." for note in notes]


def _reason(task: Task, plan: Plan, failed: list[Estimates]) -> str:
    status = Status(failed[0].status[0])
    if status == Status.UNDEFINED:
        which = ", ".join(f"{estimates.rule} of {estimates.target}" for estimates in failed[:6]) + ", ..." * (
            len(failed) > 6
        )
        if plan.settings["estimator"] == "lindley":
            return f"undefined: {which}. The expansion leaves the possible range; quadrature or metropolis is exact"
        remedy = '; rules = ["median"] always exists' if plan.rules else ""
        return f"undefined: {which}. It diverges, rests on the far tail, or is too large to hold{remedy}"
    if status == Status.NOT_CONVERGED:
        if (ess := failed[0].values.get("ess", [math.nan])[0]) < LEAST_EFFECTIVE_SIZE:
            return f"the chain's effective size is {ess:.0f}, under {LEAST_EFFECTIVE_SIZE}; raise iterations"
        return "the search did not settle: these data say too little about so many parameters; fix one with `known`"
    causes = [reason for reason, holds in obstacles(plan, task.sample).items() if holds[0]]
    if not any(group.facts[BRACKETED][0] for group in task.sample.groups):
        causes.append("each unit was inspected once, and those seen later had not failed clearly more often")
    causes.append(
        "the fit does not fall off as a parameter runs to 0 or infinity, so the data cannot pin down this model"
    )
    if status == Status.IMPROPER:
        return f"the posterior is improper: {causes[0]}. Use proper priors, or bound one with upper="
    return f"the likelihood has no finite maximum: {causes[0]}. Fix a parameter with `known`, or use a proper prior"


def _grouping_bias(task: Task, plan: Plan) -> float:
    """Compare the exposure that was used with its expectation, given each failure's interval."""
    shape, worst = float(plan.parameters[0].known or 0.0), 0.0
    for group in task.sample.groups:
        if not (failures := group.exact.sum() + group.failed.sum()) or not group.failed.any():
            continue
        powers = vector.exp(shape * (group.log_times[:, 0] - group.log_times.max()))
        widths = powers[group.bounds[:, 1]] - np.where(group.bounds[:, 0] < 0, 0.0, powers[group.bounds[:, 0]])
        known, unknown = group.exposed[:, 0] @ powers, group.failed[:, 0] * widths
        expected = known + unknown.sum() / 2
        for _ in range(5):
            x = (widths * failures / expected).clip(1e-6, 700)
            expected = known + unknown @ (1 / x - 1 / np.expm1(x))
        used = known + unknown.sum() / 2 * (plan.settings["exposure"] == "midpoint")
        if abs(used / expected - 1) * math.sqrt(failures) > _NOTABLE_BIAS:
            worst = max(worst, abs(used / expected - 1))
    return worst
