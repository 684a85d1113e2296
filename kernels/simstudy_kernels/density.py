"""The log likelihood or log posterior. Kernels reach it by address, so that it compiles only once."""

import math

from simstudy_kernels.coordinates import unpack
from simstudy_kernels.elementary import where
from simstudy_kernels.likelihood import add_log_likelihood
from simstudy_kernels.model import (
    ARGUMENTS,
    BOUNDED,
    DEPENDENT,
    JACOBIAN,
    KNOWN,
    NATURAL,
    NO_PRIOR,
    POSITIVE,
    PRIOR,
    TOTAL,
    TRANSFORM,
    WORKING,
    Data,
    Model,
    Work,
)
from simstudy_kernels.priors import add_normaliser, add_prior, exclude_outside


def log_density(model: Model, data: Data, work: Work, measure: int, with_data: bool) -> None:
    """Put the density at `work.point` into `work.sums[TOTAL]`. Where it cannot be computed it is -inf."""
    total, jacobian = work.sums[TOTAL], work.sums[JACOBIAN]
    unpack(model, data, work, measure != NO_PRIOR)
    for lane in range(total.size):
        total[lane] = where(measure == WORKING, jacobian[lane], 0.0)
    for row in range(model.traits.shape[0] if measure != NO_PRIOR else 0):
        traits, x, value = model.traits[row], work.named[row], work.natural[row]
        if traits[TRANSFORM] == KNOWN:
            continue
        rows = traits[ARGUMENTS:]
        add_prior(traits[PRIOR], traits[POSITIVE] == 1, x, value, rows, work.natural, total)
        if traits[DEPENDENT]:
            add_normaliser(traits[PRIOR], rows, work.natural, total)
        if traits[TRANSFORM] != BOUNDED and work.natural[rows[3], 0] != math.inf:
            exclude_outside(value, work.natural[rows[2]], work.natural[rows[3]], total)
        if measure == NATURAL and traits[POSITIVE]:
            for lane in range(total.size):
                total[lane] -= x[lane]
    if with_data:
        add_log_likelihood(model, data, work, total)
    for lane in range(total.size):
        total[lane] = where(total[lane] < math.inf, total[lane], -math.inf)
