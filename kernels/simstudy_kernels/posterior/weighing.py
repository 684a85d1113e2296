"""The weights of importance sampling."""

import math

from simstudy_kernels.compiler import Matrix, kernel
from simstudy_kernels.math.elementary import exp, where

TOP, TOP_NODE, LOG_UNIT, TOTAL, SQUARES = FACTS = range(5)
"""The highest density and its draw; the largest log weight, and the sum in units of it; the weights' sum of squares."""


@kernel
def weigh_draws(density: Matrix, log_weights: Matrix, deepest: float, weights: Matrix, facts: Matrix) -> None:
    """Fill weights[draw, lane], to sum to 1. A draw whose log density is `deepest` below the highest gets none."""
    draws, lanes = density.shape
    top, top_node, unit, total, squares = facts[TOP], facts[TOP_NODE], facts[LOG_UNIT], facts[TOTAL], facts[SQUARES]
    for lane in range(lanes):
        top[lane] = unit[lane] = -math.inf
        top_node[lane] = total[lane] = squares[lane] = 0.0
    for k in range(draws):
        for lane in range(lanes):
            higher = density[k, lane] > top[lane]
            top[lane], top_node[lane] = where(higher, density[k, lane], top[lane]), where(higher, k, top_node[lane])
    for k in range(draws):
        for lane in range(lanes):
            weights[k, lane] = own = where(density[k, lane] > top[lane] - deepest, log_weights[k, lane], -math.inf)
            unit[lane] = where(own > unit[lane], own, unit[lane])
    for k in range(draws):
        for lane in range(lanes):
            weights[k, lane] = weight = exp(weights[k, lane] - unit[lane])
            total[lane] += weight
    for k in range(draws):
        for lane in range(lanes):
            weights[k, lane] = weight = weights[k, lane] / total[lane]
            squares[lane] += weight * weight
