"""Metropolis-Hastings, one chain per lane, on axes that make the posterior round at its mode."""

import math
from typing import NamedTuple

from simstudy_kernels.compiling import Cube, Indices, Matrix, Vector, inner, kernel
from simstudy_kernels.elementary import exp, fma, where
from simstudy_kernels.model import TOTAL, WORKING, Data, Model, Work, gather
from simstudy_kernels.pointers import call
from simstudy_kernels.threefry import Stream, coarse_uniforms, threefry

DENSITY, TAILS, NEW_TAILS, WIDTH, WALKS, ACCEPTED, JUMPS, MARGIN = ROWS = range(8)

_T_SCALE = 0.9  # of the independent proposal: Student's t with two degrees of freedom on each axis
_T_ACCEPTANCE = 0.84  # about what it achieves on each axis of a normal posterior


class Chains(NamedTuple):
    mode: Matrix
    axes: Cube
    state: Matrix
    """The position along the axes, then the log-parameters."""
    proposal: Matrix
    uniforms: Matrix
    rows: Matrix


@inner
def _draw_uniforms(stream: Stream, lanes: Indices, step: int, uniforms: Matrix) -> None:
    blocks = uniforms.shape[0] // 4
    for block in range(blocks):
        out = uniforms[4 * block : 4 * block + 4]
        for lane in range(lanes.size):
            x, y = threefry(stream.low, stream.high, stream.first + lanes[lane], step * blocks + block)
            out[0, lane], out[1, lane] = coarse_uniforms(x)
            out[2, lane], out[3, lane] = coarse_uniforms(y)


@inner
def _propose(chains: Chains, independent: bool, odd: bool) -> None:
    """Lanes whose fit is poor take a random-walk step on odd turns."""
    rows, lanes = chains.rows, chains.rows.shape[1]
    jumps, tails, width = rows[JUMPS], rows[NEW_TAILS], rows[WIDTH]
    if independent:
        for lane in range(lanes):
            jumps[lane], tails[lane] = where(odd, 1.0 - rows[WALKS, lane], 1.0), 1.0
    for axis in range(chains.proposal.shape[0]):
        uniforms, now, new = chains.uniforms[axis + 1], chains.state[axis], chains.proposal[axis]
        for lane in range(lanes):
            new[lane] = fma(width[lane], uniforms[lane] - 0.5, now[lane])
        if independent:
            for lane in range(lanes):
                u = uniforms[lane]
                z = where(jumps[lane] > 0.0, _T_SCALE * (2.0 * u - 1.0) / math.sqrt(2.0 * u * (1.0 - u)), new[lane])
                new[lane] = z
                tails[lane] *= fma(z * z, 0.5 / _T_SCALE**2, 1.0)


@inner
def _place(chains: Chains, point: Matrix) -> None:
    for p in range(point.shape[0]):
        for lane in range(point.shape[1]):
            point[p, lane] = fma(chains.axes[p, 0, lane], chains.proposal[0, lane], chains.mode[p, lane])
        for axis in range(1, p + 1):
            for lane in range(point.shape[1]):
                point[p, lane] = fma(chains.axes[p, axis, lane], chains.proposal[axis, lane], point[p, lane])


@inner
def _keep(margin: Vector, new: Vector, kept: Vector) -> None:
    for lane in range(margin.size):
        kept[lane] = where(margin[lane] > 0.0, new[lane], kept[lane])


@inner
def _decide(chains: Chains, work: Work, independent: bool) -> None:
    rows, free, density = chains.rows, chains.proposal.shape[0], work.sums[TOTAL]
    margin, threshold = rows[MARGIN], chains.uniforms[0]
    if independent:
        for lane in range(margin.size):
            ratio = rows[TAILS, lane] / rows[NEW_TAILS, lane]  # the proposal's density is tails^(-3/2)
            threshold[lane] *= where(rows[JUMPS, lane] > 0.0, ratio * math.sqrt(ratio), 1.0)
    for lane in range(margin.size):
        margin[lane] = where(exp(density[lane] - rows[DENSITY, lane]) > threshold[lane], 1.0, 0.0)
    for lane in range(margin.size):
        rows[ACCEPTED, lane] += margin[lane]
    _keep(margin, density, rows[DENSITY])
    if independent:
        _keep(margin, rows[NEW_TAILS], rows[TAILS])
    for axis in range(free):
        _keep(margin, chains.proposal[axis], chains.state[axis])
    for row in range(work.named.shape[0]):
        _keep(margin, work.named[row], chains.state[free + row])


@inner
def _adapt(chains: Chains, step: int, burn_in: int, independent: bool) -> None:
    """Judge the independent proposal on the first half of the burn-in, and tune the random walk's width."""
    rows, free = chains.rows, chains.proposal.shape[0]
    gain, goal = 1.0 / math.sqrt(step + 10.0), 0.234 + 0.2 / free
    for lane in range(rows.shape[1]):
        rows[WIDTH, lane] *= 1.0 + (1.0 - rows[JUMPS, lane]) * gain * (rows[MARGIN, lane] - goal)
    if independent and step + 1 == burn_in // 2:
        for lane in range(rows.shape[1]):
            rows[WALKS, lane] = where(rows[ACCEPTED, lane] < 0.65 * _T_ACCEPTANCE**free * (step + 1), 1.0, 0.0)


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
    """Fill draws[parameter, iteration, lane] with log-parameters. `chains` comes zeroed, but for its mode and axes."""
    rows, free, width = chains.rows, chains.proposal.shape[0], chains.rows.shape[1]
    gather(data, lanes, 0, True, chunk)
    for lane in range(width):
        rows[DENSITY, lane], rows[WIDTH, lane] = -math.inf, 2.38 * math.sqrt(12.0 / free)
        rows[TAILS, lane] = rows[NEW_TAILS, lane] = 1.0
    for step in range(-1, burn_in + draws.shape[1]):  # step -1 moves to the mode
        if step >= 0:
            _draw_uniforms(stream, lanes, step, chains.uniforms)
            _propose(chains, independent, step % 2 == 1)
        _place(chains, work.point)
        call(model.log_density, model, chunk, work, WORKING, True)
        _decide(chains, work, independent)
        if 0 <= step < burn_in:
            _adapt(chains, step, burn_in, independent)
        if step in (-1, burn_in - 1):
            for lane in range(width):
                rows[ACCEPTED, lane] = 0.0
        for row in range(draws.shape[0] if step >= burn_in else 0):
            kept = draws[row, step - burn_in]
            for lane in range(width):
                kept[lane] = chains.state[free + row, lane]
