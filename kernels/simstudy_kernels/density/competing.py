"""The chance of failing of one cause within an interval, where the causes' hazards are in no fixed ratio.

It is the integral of R dH, with R that of all causes and H the one's own. Over a short step the hazards are taken as
proportional, which is exact if they are and errs by the step's square otherwise. Romberg's rule over three step sizes
then removes that square and the fourth power.
"""

import math

from simstudy_kernels.compiler import Vector, inner
from simstudy_kernels.density.layout import EXPONENT, LARGEST, PRODUCT, SPARE, STEPS, Data, Work
from simstudy_kernels.math.elementary import exp, fma, log_probability, one_minus_exp, where

_ROMBERG = (1 / 45, -20 / 45, 64 / 45)  # for strides of 4, 2 and 1


@inner
def _chance(data: Data, work: Work, cause: int, first: int, stride: int, chance: Vector) -> None:
    """`first` is the row of the interval's start, among each cause's times."""
    rise, alive, height = work.sums[PRODUCT], work.sums[EXPONENT], data.groups[1, 0]
    for lane in range(chance.size):
        chance[lane], alive[lane] = 0.0, 1.0
    for row in range(first, first + STEPS, stride):
        for lane in range(chance.size):
            rise[lane] = 0.0
        for other in range(row, work.hazards.shape[0], height):
            before, after = work.hazards[other], work.hazards[other + stride]
            for lane in range(chance.size):
                rise[lane] += after[lane] - before[lane]
        before, after = work.hazards[cause * height + row], work.hazards[cause * height + row + stride]
        for lane in range(chance.size):
            share = where(rise[lane] > 0.0, (after[lane] - before[lane]) / rise[lane], 0.0)
            chance[lane] += alive[lane] * share * one_minus_exp(-rise[lane])
            alive[lane] *= exp(-rise[lane])


def add_competing_intervals(data: Data, work: Work, total: Vector) -> None:
    """Each cause's times end with STEPS + 1 rows across each interval, whose cumulative hazards are at hand."""
    intervals, height, chance, best = data.groups[1, 2], data.groups[1, 0], work.sums[SPARE], work.scratch[0]
    for row in range(work.hazards.shape[0]):
        times, hazards = data.log_times[row], work.hazards[row]
        for lane in range(total.size):
            hazards[lane] = where(times[lane] == -math.inf, 0.0, where(hazards[lane] > LARGEST, LARGEST, hazards[lane]))
    for row in range(data.failed.shape[0]):
        counts, first, used = data.failed[row], height - (intervals - row % intervals) * (STEPS + 1), 0
        for lane in range(total.size):
            best[lane] = 0.0
            used += counts[lane] > 0.0
        if not used:
            continue
        for level in range(len(_ROMBERG)):
            _chance(data, work, row // intervals, first, 4 >> level, chance)
            for lane in range(total.size):
                best[lane] = fma(_ROMBERG[level], chance[lane], best[lane])
        for lane in range(total.size):
            # Where even the finest steps are too coarse to extrapolate from, keep near their own value.
            held = min(max(best[lane], 0.5 * chance[lane]), 1.5 * chance[lane], 1.0)
            total[lane] = fma(counts[lane], where(counts[lane] > 0.0, log_probability(held), 0.0), total[lane])
