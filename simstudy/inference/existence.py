"""What the data alone say about whether a maximum, or a posterior, exists."""

import numpy as np

from simstudy.arrays import Flags, Statuses
from simstudy.estimates import Status
from simstudy.inference.starts import separated
from simstudy.model.parameters import POSITIVE, REAL
from simstudy.model.plan import Plan
from simstudy.model.samples import Sample
from simstudy_kernels.samples.statistics import BRACKETED, FIRST_FAILED, LAST_WORKING

_NO_FAILURE = "there is no failure{}, so longer lives always fit better"


def _frees(plan: Plan) -> tuple[bool, bool]:
    """Whether the slope and the location are free to run to either end of their usual ranges."""
    if plan.slope is None:
        return False, False
    slope, location = (
        each.known is None and each.parameter.range in (POSITIVE, REAL) for each in (plan.slope, plan.locations[0])
    )
    return slope, location


def obstacles(plan: Plan, sample: Sample) -> dict[str, Flags]:
    """Reasons why a likelihood has no finite maximum, with the data sets that each holds for."""
    slope, location = _frees(plan)
    found = {}
    if location:
        whose = " of some cause" if sample.sharing else ""
        found[_NO_FAILURE.format(whose)] = (sample.failures == 0).any(axis=0)
        unseen = np.any([group.facts[LAST_WORKING] == -np.inf for group in sample.groups], axis=0)
        found["every unit had failed by its first inspection, so shorter lives always fit better"] = unseen
    if slope and location:
        reason = "one and the same failure time is consistent with every unit, so a narrower spread never fits worse"
        found[reason] = np.all([separated(group) for group in sample.groups], axis=0)
    return found


def explain(plan: Plan, sample: Sample, status: Statuses) -> dict[int, str]:
    """For each data set with no maximum or no posterior, what in it is the cause."""
    once = "each unit was inspected once, and those seen later had not failed clearly more often"
    level = "the fit does not fall off as a parameter runs to 0 or infinity, so the data cannot pin down this model"
    if plan.free_ends:
        end = next(iter(plan.free_ends))
        level = f"it has no peak while {end} stays clear of the data, and no finite top at their edge"
    unbracketed = np.all([group.facts[BRACKETED] == 0 for group in sample.groups], axis=0)
    reasons = obstacles(plan, sample)
    reasons.setdefault(_NO_FAILURE.format(""), (sample.failures == 0).all(axis=0))
    reasons |= {once: unbracketed & _frees(plan)[0], level: np.ones(len(sample), bool)}
    left = (status == Status.NO_MAXIMUM) | (status == Status.IMPROPER)
    messages: dict[int, str] = {}
    for reason, holds in reasons.items():
        messages |= dict.fromkeys(np.flatnonzero(left & holds).tolist(), reason)
        left &= ~holds
    return messages


def maximum_is_certain(plan: Plan, sample: Sample) -> Flags:
    """Short of an obstacle, a concave likelihood has one maximum, if a bracketed failure keeps the slope from 0."""
    slope, location = _frees(plan)
    narrowed = any(each.parameter.range not in (POSITIVE, REAL) for each in plan.free)
    if narrowed or not (plan.family.log_concave and location):
        return np.zeros(len(sample), bool)
    bracketed = np.any([(group.facts[BRACKETED] > 0) | (not slope) for group in sample.groups], axis=0)
    return bracketed & sample.keeps_concavity


def surely_proper(plan: Plan, sample: Sample) -> Flags:
    """Proper priors give a proper posterior, unless exact failures let the likelihood grow without bound."""
    if plan.has_improper_prior:
        return np.zeros(len(sample), bool)
    exact = np.any([group.exact.any(axis=0) for group in sample.groups], axis=0)
    narrows = np.all if plan.parameterisation.has_roles else np.any  # with a slope each, one group is enough
    spread_out = ~narrows([separated(group) for group in sample.groups], axis=0)
    return ~exact | (spread_out & plan.family.log_concave)


def improper_by_gap(plan: Plan, sample: Sample) -> Flags:
    """A stretch of time that fits every unit keeps its likelihood at any slope, so a reciprocal prior never ends.

    That ridge widens as it goes, which a walk along its top would not see.
    """
    if not (plan.slope and all(_frees(plan))):
        return np.zeros(len(sample), bool)
    slope, location = plan.slope.prior_or_flat, plan.locations[-1].prior_or_flat
    endless = slope.kind == "reciprocal" and (not slope.bounded or plan.family.slope_sign < 0)
    spans = not location.bounded and (
        location.kind == "reciprocal" or not plan.family.forms[plan.locations[-1].name].stretched
    )
    gaps = np.all([group.facts[LAST_WORKING] < group.facts[FIRST_FAILED] for group in sample.groups], axis=0)
    return gaps & (endless and spans)
