"""The gamma posterior of each cause's rate, for a Weibull of known shape.

Its shape is a + failures, and its rate b + sum(count * (t^shape - entry^shape)) over the units exposed to that cause.
"""

import math

import numpy as np

from simstudy.arrays import Floats
from simstudy.estimates import Estimates, Status
from simstudy.inference.answers import Request, in_chunks
from simstudy.inference.bayes.gammas import GammaMarginal, Gammas
from simstudy.inference.bayes.modes import wants_mode
from simstudy.inference.bayes.rules import Summaries
from simstudy.model.parameters import RATE, Form
from simstudy.model.plan import Assumption
from simstudy.model.samples import Records, Sample
from simstudy.numerics import vector

_CHUNK = 65536
_NO_TIME = 40.0  # log-units: an exposure this far below the prior's adds nothing to it


def _log_exposure(group: Records, shape: float, exposure: str) -> Floats:
    return group.log_exposure(group.exposed_to_midpoints if exposure == "midpoint" else group.exposed, shape)


def _hyperparameters(assumption: Assumption) -> tuple[float, float]:
    """The prior's shape and log rate."""
    prior = assumption.prior
    if prior is None or prior.kind == "reciprocal":
        return 0.0, -math.inf
    return float(prior.first), math.log(float(prior.second)) * (-1 if prior.kind == "gamma_scale" else 1)


def _modes(gammas: Gammas, shape: float, form: Form) -> Floats:
    """The log-parameters at the joint mode; each location is a power of its rate."""
    power = RATE.convert(1.0, shape, form)
    locations = power * (vector.log(np.where(gammas.shape > power, gammas.shape - power, np.nan)) - gammas.log_rate)
    return np.concatenate([np.full_like(locations[:1], math.log(shape)), locations])


def _equivalent(failures: Floats, exposures: Floats, shape: float) -> Sample:
    """Groups whose exact posterior is this one: at one time each has its failures, and one survivor."""
    times = vector.exp((exposures - vector.log1p(failures)) / shape)[:, None]
    parts = (
        Records.timed(time, np.ones_like(time), failed[None]) for time, failed in zip(times, failures, strict=True)
    )
    return Sample(tuple(parts), "subpopulations" if len(times) > 1 else None)


def estimate(request: Request) -> list[Estimates]:
    plan, sample = request.plan, request.sample
    shape = plan.known_slope
    priors = np.array([_hyperparameters(assumption) for assumption in plan.free])
    shapes = priors[:, :1] + sample.failures
    exposures = np.stack([_log_exposure(group, shape, plan.settings["exposure"]) for group in sample.groups])
    log_rates = vector.log_total(np.stack(np.broadcast_arrays(priors[:, 1:], exposures)))
    proper = ((shapes > 0) & (log_rates > -np.inf)).all(axis=0)
    summaries = Summaries(request, np.where(proper, np.int8(Status.OK), np.int8(Status.IMPROPER)))
    form = plan.family.forms[plan.locations[0].name]
    modes = _modes(Gammas(shapes, log_rates), shape, form) if wants_mode(plan) else None
    # Gammas with one rate add up to a gamma.
    one_rate = len(sample.groups) == 1 and len(set(priors[:, 1])) == 1
    total_shape = priors[:, 0].sum() + sample.failures.sum(axis=0)
    closed_forms_only = all(
        t.kind not in ("failures", "reliability", "quantity") and (one_rate or t.cause is not None)
        for t in request.targets
    )
    for lanes in in_chunks(np.flatnonzero(proper), _CHUNK if closed_forms_only else _CHUNK // 128):
        each = Gammas(shapes.take(lanes, axis=1), log_rates.take(lanes, axis=1))
        posteriors: dict[int | None, Gammas] = {
            None: Gammas(total_shape[None, lanes], each.log_rate[:1]) if one_rate else each
        }
        for target in request.targets:
            if target.cause is not None and target.cause not in posteriors:
                posteriors[target.cause] = Gammas(each.shape[[target.cause]], each.log_rate[[target.cause]])
            summaries.add(target, GammaMarginal(posteriors[target.cause], shape, target), modes, lanes)
    return summaries.finish(lambda: _equivalent(sample.failures, np.maximum(exposures, log_rates - _NO_TIME), shape))
