"""Metropolis-Hastings from the posterior's mode, one chain per data set."""

from collections.abc import Iterator

import numpy as np

from simstudy.arrays import Floats, Integers
from simstudy.estimates import Estimates, Status
from simstudy.inference.answers import Request, in_chunks
from simstudy.inference.bayes.marginals import DrawMarginal
from simstudy.inference.bayes.mixture import fit_mixture
from simstudy.inference.bayes.modes import modes_if_wanted
from simstudy.inference.bayes.posterior import Posterior, locate
from simstudy.inference.bayes.products import Products
from simstudy.inference.bayes.proposals import spreads
from simstudy.inference.bayes.rules import Summaries
from simstudy.inference.problem import WIDEST, Problem
from simstudy.numerics import vector
from simstudy.numerics.streams import Streams
from simstudy_kernels.posterior import metropolis
from simstudy_kernels.posterior.effective_size import effective_sizes
from simstudy_kernels.posterior.proposal import accept_or_stay

LEAST_EFFECTIVE_SIZE = 100
_MOST_DRAWS = 2**23  # held at once, over all lanes
_BATCHES = 250
_EFFICIENCY = 0.85  # about what the independent proposal keeps of a chain's length, for each axis of a normal posterior
_POOR = 0.3  # of that
NO_WALK = "a random walk would not cross this posterior, so the proposals came from a fitted mixture"


def run_chains(request: Request, posterior: Posterior, lanes: Integers, draws: Floats) -> Floats:
    """Fill draws[parameter, iteration, lane] with log-parameters. Returns each chain's share of accepted steps."""
    settings, problem, peaks = request.plan.settings, posterior.problem, posterior.peaks.take(lanes)
    free, rows = len(problem.coordinates), len(request.plan.assumptions)
    heights = free + rows, free, metropolis.STEPS_A_FILL * (free + 1), len(metropolis.ROWS)
    room = vector.aligned_rows(heights, lanes.size)
    fitted = peaks.point.T, peaks.axes.transpose(1, 2, 0), spreads(posterior.extents[lanes]).transpose(1, 2, 0)
    chains = metropolis.Chains._make([*map(vector.dense, fitted), *room])
    independent = settings["proposal"] == "independent"
    chunk, work = problem.room(lanes.size)
    stream = request.streams.stream
    metropolis.run_chains(
        problem.model, problem.data, chunk, work, lanes, chains, stream, settings["burn_in"], independent, draws
    )
    return chains.rows[metropolis.ACCEPTED] / settings["iterations"]


def effective_size(draws: Floats) -> Floats:
    iterations, lanes = draws.shape
    batches, sizes = iterations // max(1, iterations // _BATCHES), np.empty(lanes)
    effective_sizes(draws, np.empty((batches, lanes)), np.empty((6, lanes)), sizes)
    return sizes


def run_from_mixture(request: Request, posterior: Posterior, lane: Integers) -> tuple[Floats, Floats]:
    """One chain whose proposals come from a fitted mixture: its draws, and its share of accepted steps."""
    settings, free = request.plan.settings, len(posterior.problem.coordinates)
    steps, own = settings["burn_in"] + settings["iterations"], request.streams.child("mixture")
    uniforms = Streams(own.key, own.start + int(lane[0]), 1).uniforms(steps * (free + 2)).reshape(steps, -1).T
    proposals, states = fit_mixture(posterior, lane).draw(uniforms[2:], uniforms[1]), np.empty(steps, np.int64)
    accept_or_stay(proposals.log_weights, vector.log(uniforms[0]), int(proposals.density.argmax()), states)
    kept = np.arange(settings["burn_in"], steps)
    return proposals.logs.take(states[kept], axis=1)[:, :, None], np.mean(states[kept] == kept, keepdims=True)


def _chains(request: Request, posterior: Posterior) -> Iterator[tuple[Integers, Floats, Floats, Floats]]:
    """Lanes, with their draws, effective sizes and acceptances. A lane whose chain was poor comes again."""
    settings, problem, usable = request.plan.settings, posterior.problem, posterior.status == Status.OK
    easy = posterior.regular & usable
    hard, width = usable & ~easy, min(problem.width(WIDEST), max(1, _MOST_DRAWS // settings["iterations"]))
    shape = len(request.plan.assumptions), settings["iterations"]
    room = vector.aligned(shape[0] * shape[1] * min(width, easy.sum()))  # reused, since fresh pages are slow

    def least_size(draws: Floats) -> Floats:
        return np.min([effective_size(draws[row]) for row in problem.coordinates.free], axis=0)

    for lanes in in_chunks(np.flatnonzero(easy), width):
        draws = room[: shape[0] * shape[1] * lanes.size].reshape(*shape, lanes.size)
        acceptance, ess = run_chains(request, posterior, lanes, draws), least_size(draws)
        if settings["proposal"] == "independent":
            hard[lanes] = ess < _POOR * _EFFICIENCY ** len(problem.coordinates) * settings["iterations"]
        yield lanes, draws, ess, acceptance
    for lane in in_chunks(np.flatnonzero(hard), 1):
        draws, acceptance = run_from_mixture(request, posterior, lane)
        yield lane, draws, least_size(draws), acceptance


def estimate(request: Request) -> list[Estimates]:
    problem = Problem(request.plan, request.sample)
    posterior = locate(problem)
    summaries, modes = Summaries(request, posterior.status.copy()), modes_if_wanted(posterior)
    answers = summaries.answers
    for lanes, draws, ess, acceptance in _chains(request, posterior):
        answers.status[lanes] = np.where(ess >= LEAST_EFFECTIVE_SIZE, Status.OK, Status.NOT_CONVERGED)
        answers.put_everywhere(lanes, ess=ess, acceptance=acceptance)
        for target in request.targets:
            summaries.add(target, DrawMarginal(problem.at(draws).target(target), problem.link(target)), modes, lanes)
    if request.plan.settings["proposal"] == "random-walk":
        answers.note_everywhere(np.flatnonzero(~posterior.regular), NO_WALK)
    return summaries.finish(Products(posterior, exact=False))
