"""Grouped data are counts, so a million units should cost little more than a hundred."""

import numpy as np

from benchmarks import machine, studies, verdicts
from benchmarks.ours import SECONDS, Run, lasting
from benchmarks.timing import interleave
from benchmarks.verdicts import Check

METHODS = {
    "mle": (studies.MLE, ["shape", "scale"]),
    "conjugate": (studies.CONJUGATE | {"exposure": "midpoint"}, ["rate"]),
    "metropolis": (studies.METROPOLIS, ["shape", "scale"]),
}


def _same_centre(small: Run, large: Run) -> Check:
    """The data differ, so the sides can only agree on average: to within the small sample's bias."""
    few, many = (side.stored(["estimate"], 1000)[0] for side in (small, large))
    gap = (np.abs(np.nanmean(few - many, axis=1)) / np.nanstd(few, axis=1)).max()
    return Check(bool(gap <= 0.5), f"mean estimates within {gap:.2f} of the standard error at n = 100")


def main() -> None:
    machine.restart_on_one_core()
    print("Ten intervals, n = 1,000,000")
    for name, (method, targets) in METHODS.items():
        large = lasting(studies.spec(studies.GROUPED | {"n": 1_000_000}, method, *targets), SECONDS / 1.5)
        small = Run(studies.spec(studies.GROUPED | {"n": 100}, method, *targets), large.replications)
        interleave(small, large)
        verdicts.dearer(f"n = 100, {name}", large.costs, small.costs, _same_centre(small, large), 2)
    verdicts.conclude()


if __name__ == "__main__":
    main()
