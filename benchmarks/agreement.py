"""Whether two sides found the same answers."""

from typing import NamedTuple

import numpy as np

from benchmarks.verdicts import Check
from simstudy.arrays import Floats


class Sampled(NamedTuple):
    """Posterior means and standard deviations [target, data set], and each chain's effective size."""

    mean: Floats
    sd: Floats
    ess: Floats


def close(ours: Floats, theirs: Floats, tolerance: float, what: str = "answers") -> Check:
    gap = np.abs(ours / theirs - 1).max()
    return Check(bool(gap <= tolerance), f"{what} within {gap:.0e} (allowed: {tolerance:.0e})")


def same_posterior(ours: Sampled, theirs: Sampled) -> Check:
    """In units of their Monte Carlo error, gaps between means are about standard normal.

    That error comes from the effective sizes, so a side that overstates its own fails too.
    Up to 1% of the chains may have been refused for mixing too slowly.
    """
    shared = min(ours.ess.size, theirs.ess.size)
    ours, theirs = (Sampled(*(column[..., :shared] for column in side)) for side in (ours, theirs))
    gaps = (ours.mean - theirs.mean) / np.sqrt(ours.sd**2 / ours.ess + theirs.sd**2 / theirs.ess)
    gaps = gaps[:, ~np.isnan(gaps).any(axis=0)]
    count = gaps.shape[1]
    if count < 0.99 * shared:
        return Check(False, f"{shared - count:,} of {shared:,} chains gave no answer")
    spread, drift = np.sqrt((gaps**2).mean(axis=1)).max(), np.abs(gaps.mean(axis=1)).max()
    # Four standard errors each, and a tenth for the error of an effective size.
    passed = spread <= 1.1 + 4 / np.sqrt(2 * count) and drift <= 4.4 / np.sqrt(count)
    failed = f", {shared - count} more failed" if count < shared else ""
    return Check(bool(passed), f"means differ by {spread:.2f} Monte Carlo errors (rms of {count:,} chains{failed})")
