"""The distribution that samplers propose from, on axes that make a posterior round.

On each axis it is (2u - 1) / (u (1 - u))^(1/4) for a uniform u, times a spread for each side. Its middle is nearly
normal, and its tails are those of Student's t with four degrees of freedom. A point's *rarity* is the density at the
middle over the density there.
"""

import math

from simstudy_kernels.compiler import Cube, Indices, Matrix, Vector, inlined, kernel
from simstudy_kernels.math.elementary import fma, log, where

MIDDLE_DENSITY = 1 / math.sqrt(8.0)
"""For spreads of 1."""


@inlined
def _rarity(power: float) -> float:
    """From power = (u (1 - u))^(-1/4)."""
    return power * fma(power * power, power * power, 4.0) * (1 / (8 * math.sqrt(2.0)))


@inlined
def rarity_at(z: float) -> float:
    square = z**2
    return _rarity(math.sqrt(0.5 * (square + math.sqrt(square * square + 16.0))))


@inlined
def propose(u: float, below: float, above: float) -> tuple[float, float]:
    """A point and its rarity. Each side gets its share of the mass, so that the density does not jump at 0."""
    both = below + above
    low = u * both < below
    spread = where(low, below, above)
    tail = 0.5 * where(low, u, 1.0 - u) * both / spread
    power = 1.0 / math.sqrt(math.sqrt(tail * (1.0 - tail)))
    return where(low, -spread, spread) * (1.0 - 2.0 * tail) * power, _rarity(power)


@kernel
def propose_all(uniforms: Cube, spreads: Cube, centres: Matrix, axes: Cube, rarities: Matrix) -> None:
    """Turn uniforms[lane, axis, point] into points on triangular axes, in place, and give their log rarities.

    `spreads` is [lane, axis, side].
    """
    for lane in range(uniforms.shape[0]):
        product = rarities[lane]
        for k in range(product.size):
            product[k] = 1.0
        for axis in range(uniforms.shape[1]):
            row, below, above = uniforms[lane, axis], spreads[lane, axis, 0], spreads[lane, axis, 1]
            for k in range(product.size):
                row[k], rarity = propose(row[k], below, above)
                product[k] *= rarity
        for k in range(product.size):
            product[k] = log(product[k])
        for p in range(uniforms.shape[1] - 1, -1, -1):
            row, centre, own = uniforms[lane, p], centres[lane, p], axes[lane, p, p]
            for k in range(product.size):
                row[k] = fma(own, row[k], centre)
            for axis in range(p):
                earlier, factor = uniforms[lane, axis], axes[lane, p, axis]
                for k in range(product.size):
                    row[k] = fma(factor, earlier[k], row[k])


@kernel
def weigh_components(points: Matrix, centres: Matrix, inverses: Cube, heights: Vector, z: Vector, out: Matrix) -> None:
    """out[component, point] is its height over the point's rarity, at inverse @ (point - centre). `z` is scratch."""
    for component in range(centres.shape[0]):
        part = out[component]
        for k in range(part.size):
            part[k] = 1.0
        for axis in range(points.shape[0]):
            for k in range(part.size):
                z[k] = 0.0
            for p in range(axis + 1):
                factor, centre, row = inverses[component, axis, p], centres[component, p], points[p]
                for k in range(part.size):
                    z[k] = fma(factor, row[k] - centre, z[k])
            for k in range(part.size):
                part[k] *= rarity_at(z[k])
        for k in range(part.size):
            part[k] = heights[component] / part[k]


@kernel
def accept_or_stay(log_weights: Vector, log_uniforms: Vector, now: int, states: Indices) -> None:
    """An independence chain that starts at proposal `now`: states[k] is the proposal that it holds after the k-th."""
    for k in range(log_weights.size):
        if log_weights[k] - log_weights[now] > log_uniforms[k]:
            now = k
        states[k] = now
