"""The parametric bootstrap: beside R's boot over survreg, and a resample beside a plain replication."""

import numpy as np
import pandas as pd

from benchmarks import machine, studies, verdicts
from benchmarks.agreement import close
from benchmarks.ours import SECONDS, Run, lasting
from benchmarks.rivals.rscript import RScript, has_package
from benchmarks.timing import interleave, size
from benchmarks.verdicts import Check

RESAMPLES = 999
REFITS = size(1_000_000, 200_000)
R_DATA_SETS = size(3, 1)
ESTIMATORS = {
    "mle": studies.THIRTY_OF_50,
    "spacings": studies.THIRTY_OF_50,
    "least-squares": studies.THIRTY_OF_50,
    "weighted-least-squares": studies.THIRTY_OF_50,
    "percentile": studies.THIRTY_OF_50,
    "cramer-von-mises": studies.COMPLETE,
    "anderson-darling": studies.COMPLETE,
    "moments": studies.COMPLETE,
    "l-moments": studies.COMPLETE,
}
_MOST_GAP = 0.15
"""Of an interval's width in logs. Two independent bounds from 999 resamples differ by about 0.03 of it."""


def _bootstrapped(plain: Run, interval: str = "bootstrap") -> Run:
    """With as many resamples in all as `plain` has replications."""
    method = plain.spec["methods"]["method"] | {"interval": interval, "resamples": RESAMPLES}
    run = Run(studies.spec(plain.spec["data"], method), max(R_DATA_SETS, plain.replications // RESAMPLES))
    run.units *= RESAMPLES
    return run


def _beside_r(plain: Run) -> None:
    if not (has_package("survival") and has_package("boot")):
        verdicts.skipped("boot over survreg")
        return
    ours = _bootstrapped(Run(plain.spec, REFITS))
    rows = ours.data(R_DATA_SETS).data.padded
    columns = {"set": np.indices(rows.count.shape)[0], "time": rows.lower, "failed": rows.lower == rows.upper}
    table = pd.DataFrame({name: 1 * column.repeat(rows.count.ravel()) for name, column in columns.items()})
    boot = RScript("boot.R", table.sort_values(["set", "time"], kind="stable"), 1, studies.LEVEL, RESAMPLES)
    boot.units = R_DATA_SETS * RESAMPLES
    interleave(ours, boot)
    found = ours.stored(["estimate", "lower", "upper"], R_DATA_SETS)
    theirs = boot.answer.reshape(-1, 3, 2).transpose(1, 2, 0)
    gap = np.abs(np.log(found[1:] / theirs[1:]) / np.log(theirs[2] / theirs[1])).max()
    bounds = Check(bool(gap <= _MOST_GAP), f"bounds within {gap:.2f} of a width (allowed: {_MOST_GAP})")
    check = verdicts.both(close(found[0], theirs[0], 1e-4, "estimates"), bounds)
    verdicts.faster("boot over survreg, a resample", ours.costs, boot.costs, check, 300)


def _beside_plain(plain: Run, name: str, interval: str) -> None:
    ours, plain = _bootstrapped(plain, interval), Run(plain.spec, plain.replications)  # with no costs yet
    interleave(ours, plain)
    estimate, lower, upper = ours.stored(["estimate", "lower", "upper"])
    inside = Check(bool(((lower < estimate) & (estimate < upper)).all()), "each lies inside its interval")
    same = close(estimate, plain.stored(["estimate"], ours.replications)[0], 0.0, "estimates")
    verdicts.dearer(f"a replication, {name}, {interval}", ours.costs, plain.costs, verdicts.both(same, inside), 1)


def main() -> None:
    machine.restart_on_one_core()
    print(f"Weibull, Type-II 30 of 50 or else complete, with {RESAMPLES} resamples")
    for name, data in ESTIMATORS.items():
        plain = lasting(studies.spec(data, {"estimator": name}), SECONDS if name == "mle" else SECONDS / 2)
        _beside_plain(plain, name, "bootstrap")
        if name == "mle":
            _beside_plain(plain, name, "bootstrap-t")
            _beside_r(plain)
    verdicts.conclude()


if __name__ == "__main__":
    main()
