"""Metropolis-Hastings, one chain per lane, on axes that make the posterior round at its mode."""

import math
from typing import NamedTuple

from simstudy_kernels.compiler import Cube, Indices, Matrix, Vector, inlined, inner, kernel
from simstudy_kernels.density.layout import OF_COORDINATES, TOTAL, Data, Model, Work, gather
from simstudy_kernels.math.elementary import exp, fma, where
from simstudy_kernels.pointers import call
from simstudy_kernels.posterior.proposal import propose, rarity_at
from simstudy_kernels.random.threefry import Stream, coarse_uniforms, threefry

DENSITY, RARITY, NEW_RARITY, WIDTH, WALKS, ACCEPTED, JUMPS, MARGIN = ROWS = range(8)
"""RARITY is one over the independent proposal's density."""
STEPS_A_FILL = 8
_ACCEPTANCE = 0.93  # about what the independent proposal achieves on each axis of a normal posterior


class Chains(NamedTuple):
    mode: Matrix
    axes: Cube
    spreads: Cube
    """[axis, side, lane]."""
    state: Matrix
    """The position along the axes, then the log-parameters."""
    proposal: Matrix
    uniforms: Matrix
    """For each of STEPS_A_FILL steps, a row for the decision and one for each axis."""
    rows: Matrix


@inner
def _draw_uniforms(stream: Stream, lanes: Indices, fill: int, uniforms: Matrix) -> None:
    """Two blocks at a time: each is one long chain of operations, and the CPU can overlap them."""
    pairs = uniforms.shape[0] // 8
    for pair in range(pairs):
        out, position = uniforms[8 * pair : 8 * pair + 8], 2 * (fill * pairs + pair)
        for lane in range(lanes.size):
            a, b = threefry(stream.low, stream.high, stream.first + lanes[lane], position)
            c, d = threefry(stream.low, stream.high, stream.first + lanes[lane], position + 1)
            out[0, lane], out[1, lane] = coarse_uniforms(a)
            out[2, lane], out[3, lane] = coarse_uniforms(b)
            out[4, lane], out[5, lane] = coarse_uniforms(c)
            out[6, lane], out[7, lane] = coarse_uniforms(d)


@inlined
def _propose(chains: Chains, uniforms: Matrix, independent: bool, odd: bool) -> None:
    """Lanes whose fit is poor take a random-walk step on odd turns."""
    rows, lanes, walking = chains.rows, chains.rows.shape[1], not independent
    jumps, rarity, width = rows[JUMPS], rows[NEW_RARITY], rows[WIDTH]
    if independent:
        for lane in range(lanes):
            jumps[lane], rarity[lane] = where(odd, 1.0 - rows[WALKS, lane], 1.0), 1.0
            walking |= jumps[lane] == 0.0
    for axis in range(chains.proposal.shape[0]):
        u, now, new = uniforms[axis + 1], chains.state[axis], chains.proposal[axis]
        below, above = chains.spreads[axis, 0], chains.spreads[axis, 1]
        if walking:
            for lane in range(lanes):
                new[lane] = fma(width[lane], u[lane] - 0.5, now[lane])
        if walking and independent:
            for lane in range(lanes):
                own = rarity_at(new[lane] / where(new[lane] < 0.0, below[lane], above[lane]))
                rarity[lane] *= where(jumps[lane] > 0.0, 1.0, own)
        if independent:
            for lane in range(lanes):
                z, own = propose(u[lane], below[lane], above[lane])
                new[lane] = where(jumps[lane] > 0.0, z, new[lane])
                rarity[lane] *= where(jumps[lane] > 0.0, own, 1.0)


@inlined
def _place(chains: Chains, point: Matrix) -> None:
    for p in range(point.shape[0]):
        for lane in range(point.shape[1]):
            point[p, lane] = fma(chains.axes[p, 0, lane], chains.proposal[0, lane], chains.mode[p, lane])
        for axis in range(1, p + 1):
            for lane in range(point.shape[1]):
                point[p, lane] = fma(chains.axes[p, axis, lane], chains.proposal[axis, lane], point[p, lane])


@inlined
def _keep(margin: Vector, new: Vector, kept: Vector) -> None:
    for lane in range(margin.size):
        kept[lane] = where(margin[lane] > 0.0, new[lane], kept[lane])


@inlined
def _decide(chains: Chains, work: Work, threshold: Vector, independent: bool) -> None:
    rows, free, density = chains.rows, chains.proposal.shape[0], work.sums[TOTAL]
    margin = rows[MARGIN]
    if independent:
        for lane in range(margin.size):
            threshold[lane] *= where(rows[JUMPS, lane] > 0.0, rows[RARITY, lane] / rows[NEW_RARITY, lane], 1.0)
    for lane in range(margin.size):
        margin[lane] = accepted = where(exp(density[lane] - rows[DENSITY, lane]) > threshold[lane], 1.0, 0.0)
        rows[ACCEPTED, lane] += accepted
    _keep(margin, density, rows[DENSITY])
    if independent:
        _keep(margin, rows[NEW_RARITY], rows[RARITY])
    for axis in range(free):
        _keep(margin, chains.proposal[axis], chains.state[axis])
    for row in range(work.logs.shape[0]):
        _keep(margin, work.logs[row], chains.state[free + row])


@inner
def _adapt(chains: Chains, step: int, burn_in: int, independent: bool) -> None:
    """Judge the independent proposal on the first half of the burn-in, and tune the random walk's width."""
    rows, free = chains.rows, chains.proposal.shape[0]
    gain, goal = 1.0 / math.sqrt(step + 10.0), 0.234 + 0.2 / free
    for lane in range(rows.shape[1]):
        rows[WIDTH, lane] *= 1.0 + (1.0 - rows[JUMPS, lane]) * gain * (rows[MARGIN, lane] - goal)
    if independent and step + 1 == burn_in // 2:
        for lane in range(rows.shape[1]):
            rows[WALKS, lane] = where(rows[ACCEPTED, lane] < 0.55 * _ACCEPTANCE**free * (step + 1), 1.0, 0.0)


@kernel
def run_chains(
    model: Model,
    data: Data,
    chunk: Data,
    work: Work,
    lanes: Indices,
    chains: Chains,
    stream: Stream,
    burn_in: int,
    independent: bool,
    draws: Cube,
) -> None:
    """Fill draws[parameter, iteration, lane] with log-parameters. `chains` comes zeroed, but for its first three."""
    rows, free, width = chains.rows, chains.proposal.shape[0], chains.rows.shape[1]
    gather(data, lanes, 0, True, chunk)
    for lane in range(width):
        rows[DENSITY, lane], rows[WIDTH, lane] = -math.inf, 2.38 * math.sqrt(12.0 / free)
        rows[RARITY, lane] = rows[NEW_RARITY, lane] = 1.0
    for step in range(-1, burn_in + draws.shape[1]):  # step -1 moves to the mode
        first = step % STEPS_A_FILL * (free + 1)
        if first == 0:
            _draw_uniforms(stream, lanes, step // STEPS_A_FILL, chains.uniforms)
        if step >= 0:
            _propose(chains, chains.uniforms[first : first + free + 1], independent, step % 2 == 1)
        _place(chains, work.coordinates)
        call(model.log_density, model, chunk, work, OF_COORDINATES, True)
        _decide(chains, work, chains.uniforms[first], independent)
        if 0 <= step < burn_in:
            _adapt(chains, step, burn_in, independent)
        if step in (-1, burn_in - 1):
            for lane in range(width):
                rows[ACCEPTED, lane] = 0.0
        if step >= burn_in:
            for row in range(draws.shape[0]):
                kept = draws[row, step - burn_in]
                for lane in range(width):
                    kept[lane] = chains.state[free + row, lane]
