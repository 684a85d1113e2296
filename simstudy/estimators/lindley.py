"""Lindley's expansion of a posterior expectation about the maximum likelihood estimate.

On axes that make the likelihood's curvature the identity it reads

    E[u] = u + laplacian(u) / 2 + grad(u) . (grad(log prior) + grad(laplacian(L)) / 2).

The result is the same in any coordinates, so the full expansion uses those of the search. `diagonal` moves
one named parameter at a time, and keeps only the derivatives along it.
"""

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.estimates import FAR_TAIL, Estimates
from simstudy.inference.answers import Answers, Request
from simstudy.inference.bayes.modes import modes_if_wanted, wants_mode
from simstudy.inference.bayes.posterior import locate
from simstudy.inference.bayes.products import Products
from simstudy.inference.bayes.quantities import divergences
from simstudy.inference.bayes.tails import divergence_is_remote, moment_diverges, rule_diverges
from simstudy.inference.bayes.tilts import SD, Expectations
from simstudy.inference.optimize.edges import is_on_edge
from simstudy.inference.optimize.maximum import maximise
from simstudy.inference.problem import Problem
from simstudy.model.divergence import diverges_in_far_tail, linex_diverges
from simstudy.model.links import Link
from simstudy.model.plan import Plan
from simstudy.model.rules import Rule
from simstudy.model.targets import Target
from simstudy.numerics import vector
from simstudy.numerics.differences import Stencil
from simstudy.numerics.newton import Peaks
from simstudy_kernels.density.layout import LIKELIHOOD, OF_COORDINATES
from simstudy_kernels.math import links


def _one_at_a_time(problem: Problem, lanes: Integers, peaks: Peaks, stencil: Stencil) -> tuple[Problem, Peaks]:
    """The same maxima in the named log-parameters, with an axis along each, of length (-L_ii)^(-1/2)."""
    plain, free = problem.plain(), len(problem.coordinates)
    logs = problem.logs(peaks.around(stencil.offsets), lanes)[problem.coordinates.free]
    spans = np.stack([stencil.gradient(row) for row in logs]).transpose(2, 0, 1)
    usable = np.isfinite(spans).all(axis=(1, 2)) & (np.linalg.det(np.nan_to_num(spans)) != 0)
    inverse = np.linalg.inv(np.where(usable[:, None, None], spans, np.eye(free)))
    lengths = np.where(usable[:, None], vector.total(inverse.transpose(1, 0, 2) ** 2), np.nan) ** -0.5
    return plain, Peaks(logs[:, 0].T.copy(), lengths[:, None] * np.eye(free), peaks.value, peaks.converged)


def _drift(problem: Problem, lanes: Integers, peaks: Peaks, stencil: Stencil, diagonal: bool) -> Floats:
    """grad(log prior) + grad(laplacian(L)) / 2."""
    drift = stencil.gradient(problem.evaluate(peaks.around(stencil.offsets), lanes, OF_COORDINATES, with_data=False)[0])
    thirds = stencil.bend_gradients(lambda offsets: problem.density(peaks.around(offsets), lanes, LIKELIHOOD))
    for axis, third in enumerate(thirds):
        drift[axis] += 0.5 * (third[axis] if diagonal else vector.total(third))
    return drift


def _by_rule(rule: Rule, g: Floats, size: Floats, shift: Floats, variance: Floats) -> Floats:
    """For any smooth f, E[f(g)] = f + f' * shift + f'' * variance / 2. Those two are in units of `size`."""
    c = rule.constant
    if rule.kind == "linex":
        return g - vector.log1p(c * size * (0.5 * c * size * variance - shift)) / c
    if rule.kind == "entropy":
        return g * vector.exp(vector.log1p(c * size / g * (0.5 * (c + 1) * variance * size / g - shift)) / -c)
    return g + size * shift


def possible_range(plan: Plan, target: Target, link: Link) -> tuple[float, float]:
    low = -np.inf if link.code == links.IDENTITY else 0.0
    high = link.factor if link.capped else np.inf
    priors = [each.prior for each in plan.assumptions if (each.name,) == target.names]
    if priors and (len(priors) == 1 or target.cause is not None) and (prior := priors[target.cause or 0]):
        low, high = (own if isinstance(given, str) else given for own, given in ((low, prior.low), (high, prior.high)))
    return low, high


def estimate(request: Request) -> list[Estimates]:
    plan, problem = request.plan, Problem(request.plan, request.sample, bounded=False)
    status, lanes, peaks = maximise(problem)
    answers, diagonal = (
        Answers(request, [rule.text for rule in plan.rules], status),
        plan.settings["terms"] == "diagonal",
    )
    if not lanes.size:
        return answers.finish()
    modes = modes_if_wanted(locate(Problem(plan, request.sample))) if wants_mode(plan) else None
    # A third difference suits a step near the fifth root of the rounding error.
    step = 2e-3 * np.sqrt(np.sqrt(1 + problem.size[lanes] + np.abs(peaks.value)))
    step /= np.maximum(np.abs(peaks.axes).max(axis=(1, 2)), 1.0)
    stencil = Stencil(len(problem.coordinates), step)
    on_edge = is_on_edge(peaks)
    if diagonal:
        problem, peaks = _one_at_a_time(problem, lanes, peaks, stencil)
    drift = _drift(problem, lanes, peaks, stencil, diagonal)
    logs = problem.logs(peaks.around(stencil.offsets), lanes)
    drift[:, on_edge] = np.nan  # no expansion holds there
    has_quantity = any(target.quantity for target in request.targets)
    products = Products(locate(Problem(plan, request.sample), lanes), exact=False) if has_quantity else None
    for target in request.targets:
        link, y = problem.link(target), problem.at(logs).target(target)
        slopes, bends, (size, ratio), g = (
            stencil.gradient(y),
            stencil.bends(y),
            link.derivatives(y[0]),
            link.natural(y[0]),
        )
        variance = vector.total(slopes**2)
        shift = vector.total(slopes * drift + 0.5 * bends) + 0.5 * ratio * variance
        low, high = possible_range(plan, target, link)
        sd = np.where(
            moment_diverges(plan, request.sample, target, 2.0)[lanes], np.nan, size * np.sqrt(variance - shift**2)
        )
        diverging = divergences(products, target, [SD, *plan.rules]) if products and target.quantity else {}
        if diverging:
            sd[diverging[SD].outright[lanes]] = np.nan
        for rule in plan.rules:
            if rule.kind == "mode" and modes is not None:
                value = link.natural(problem.at(modes[:, lanes]).target(target))
            else:
                value = _by_rule(rule, g, size, shift, variance)
            usable = (low <= value) & (value <= high) & (rule.kind != "entropy" or link.code != links.IDENTITY)
            usable &= ~rule_diverges(plan, request.sample, target, rule)[lanes]
            if linex_diverges(plan, rule, target) or diverges_in_far_tail(plan, rule, target):
                usable &= ~_without_local_value(request, target, rule, lanes, problem.at(logs[:, 0]).slope)
                answers.note(rule.text, target, lanes, FAR_TAIL)
            if rule in diverging:
                usable &= ~diverging[rule].outright[lanes]
                answers.note(rule.text, target, np.flatnonzero(diverging[rule].far_off), FAR_TAIL)
            value = np.where(usable, value, np.nan)
            answers.put(rule.text, target, lanes, estimate=value, sd=sd, risk=sd**2 + (value - g - size * shift) ** 2)
    return answers.finish()


def _without_local_value(request: Request, target: Target, rule: Rule, lanes: Integers, slope: Floats) -> Flags:
    """An expansion cannot see whether a divergence is far off, so where that is in doubt, follow the product."""
    doubtful = lanes[~divergence_is_remote(request.plan, request.sample, rule, lanes, slope)]
    if not doubtful.size:
        return np.zeros(lanes.size, bool)
    posterior = locate(Problem(request.plan, request.sample), doubtful)
    expectation = Expectations(posterior, target, np.empty(len(request.sample))).of(rule)
    assert expectation  # a target that diverges is a time, which is positive
    return Products(posterior, exact=False).lacking(target, expectation)[lanes]
