"""From fits to each target's estimate, standard error and interval."""

from statistics import NormalDist

import numpy as np

from simstudy.arrays import Flags, Floats
from simstudy.estimates import Estimates, Status
from simstudy.inference.answers import Answers, Request
from simstudy.inference.classical.fits import Fits, Fitter
from simstudy.inference.optimize.profile import Profile
from simstudy.inference.prediction import SCORES, predictive_interval
from simstudy.model.links import link_of
from simstudy.model.plan import Plan
from simstudy.model.targets import Target


def normal_score(plan: Plan) -> float:
    return NormalDist().inv_cdf((1 + plan.level) / 2)


def estimate_by(fitter: Fitter, request: Request) -> list[Estimates]:
    return report(request, fitter(request.plan, request.sample, None), fitter)


def report(request: Request, fits: Fits, fitter: Fitter, profile: Profile | None = None) -> list[Estimates]:
    """Under one rule, which has the estimator's name. `fitter` serves a bootstrap."""
    plan, lanes, rule = request.plan, fits.lanes, request.plan.settings["estimator"]
    answers = Answers(request, [rule], fits.status)
    remarks = {target: dict(fits.remarks) for target in request.targets}
    fitted = {target: fits.with_spread(target) for target in request.targets if lanes.size}
    for target, (y, spread) in fitted.items():
        link = link_of(plan.family, target)
        answers.put(rule, target, lanes, estimate=link.natural(y))
        if fits.step is not None:
            answers.put(rule, target, lanes, sd=link.derivatives(y)[0] * spread)
        if plan.interval in ("log-wald", "wald", "profile"):
            lower, upper = _asymptotic(plan, target, y, spread, profile)
            answers.put(rule, target, lanes, lower=lower, upper=upper)
    if plan.bootstraps and fitted:
        _bootstrap(answers, fits, fitter, fitted, remarks)
    for target, own in remarks.items():
        for text, flags in own.items():
            answers.note(rule, target, np.flatnonzero(flags), text)
    finished = answers.finish()
    for estimates, own in zip(finished, remarks.values(), strict=True):
        failed = estimates.status != Status.OK
        for text, flags in reversed(own.items()):
            estimates.messages |= dict.fromkeys(np.flatnonzero(failed & flags).tolist(), text)
    return finished


def _asymptotic(plan: Plan, target: Target, y: Floats, spread: Floats, profile: Profile | None) -> Floats:
    link, sides = link_of(plan.family, target), normal_score(plan) * np.array([[-1.0], [1.0]])
    if target.kind == "failures":
        return predictive_interval(y + spread * SCORES[:, None], target, plan.level, shortest=False)
    if profile:
        return link.natural(profile.interval(target, y, spread))
    if plan.interval == "wald" or target.quantity:
        return link.natural(y) + sides * (link.derivatives(y)[0] * spread)
    return link.natural(y + sides * spread)


def _bootstrap(
    answers: Answers,
    fits: Fits,
    fitter: Fitter,
    fitted: dict[Target, tuple[Floats, Floats]],
    remarks: dict[Target, dict[str, Flags]],
) -> None:
    from simstudy.inference.classical.bootstrap import Resampled, refits  # SciPy is slow to import

    plan, rule = fits.plan, fits.plan.settings["estimator"]
    for places, again in refits(answers.request, fits, fitter):
        lanes = fits.lanes[places]
        for target, (y, spread) in fitted.items():
            resampled = Resampled(target, again, lanes - lanes[0], y[places], spread[places])
            if plan.interval.startswith("bootstrap"):
                lower, upper = resampled.interval()
                answers.put(rule, target, lanes, lower=lower, upper=upper)
            if plan.settings.get("correction") == "bootstrap":
                answers.put(rule, target, lanes, estimate=resampled.corrected())
            for text, flags in resampled.remarks.items():
                if flags.any():
                    remarks[target].setdefault(text, np.zeros(fits.status.size, bool))[lanes] = flags
