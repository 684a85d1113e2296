"""How many standard errors a Wald interval reaches on each side."""

from statistics import NormalDist

import numpy as np

from simstudy.arrays import Floats


def wald_factor(level: float, df: Floats) -> Floats:
    """Student's quantile, which is the normal one where `df` is infinite."""
    share, normal = (1 + level) / 2, df == np.inf
    factor = np.full(df.shape, NormalDist().inv_cdf(share))
    if not normal.all():
        from scipy.special import stdtrit

        factor[~normal] = stdtrit(df[~normal], share)
    return factor
