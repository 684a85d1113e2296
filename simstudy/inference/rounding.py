"""How much of a likelihood is only the rounding error of its family's formula.

Near a limiting family, a formula's hazard can lose every digit, as that of G^power does where log G is -1e16. A search
finds those errors that favour it. H, being monotone, cannot gain in this way, so its own slope shows them up.
"""

import numpy as np

from simstudy.arrays import Floats, Integers
from simstudy.model import compiled
from simstudy.model.functionals import ParameterValues
from simstudy.model.samples import Sample
from simstudy.numerics import vector

_SHIFTS = (-1e-5, 1e-5, -1e-9, 1e-9)  # the longer ones have less noise, and the shorter ones follow a true spike


def overstatement(fitted: ParameterValues, sample: Sample, lanes: Integers) -> Floats:
    """By how much the failures' log densities exceed what the steepest slope of H beside each can account for."""
    excess = np.zeros(lanes.size)
    for cause, group in enumerate(() if sample.pooled else sample.groups):
        life, counts = fitted.life(cause), group.exact[:, lanes]
        if not counts.size:
            continue
        family, given = life.family, np.where(counts > 0, group.log_times[: len(counts), lanes], np.nan)
        unit = 1.0 if family.in_logs else np.fmax.reduce(given) - np.fmin.reduce(given)
        hazards, slopes = life.cumulative_hazard(given), np.zeros(given.shape)
        for shift in _SHIFTS:
            beside = given + shift * unit
            slopes = np.fmax(slopes, (life.cumulative_hazard(beside) - hazards) / (beside - given))
        if (density := compiled.density_of(family)) and group.entries is None:
            claimed = compiled.apply(family, density, life.causes[0], given) + hazards
        else:
            claimed = life.log_hazard(given)
        claimed += given if family.in_logs else 0.0
        excess += vector.total(counts * vector.finite_or_zero(np.fmax(claimed - vector.log(slopes), 0.0)))
    return excess
