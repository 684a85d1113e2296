"""What `spacings` and `least-squares` cost beside `mle`, on the same data sets."""

import numpy as np
from scipy import optimize, stats

from benchmarks import machine, studies, verdicts
from benchmarks.agreement import close
from benchmarks.ours import SECONDS, Run, lasting
from benchmarks.timing import interleave
from benchmarks.verdicts import Check
from simstudy.arrays import Floats

DESIGNS = {
    "Type-II, 30 of 50": studies.THIRTY_OF_50,
    "complete, n = 50": studies.COMPLETE,
    "complete, n = 15": studies.COMPLETE | {"n": 15},
    "Type-I, n = 50": studies.COMPLETE | {"scheme": "type-1", "end_time": 1.5},
}
_CHECKED = 5


def _spacings(logs: Floats, failures: Floats, survivors: Floats) -> float:
    life = stats.weibull_min(np.exp(logs[0]), scale=np.exp(logs[1]))
    return -np.log(np.diff(life.cdf(failures), prepend=0, append=1)).sum() - life.logsf(survivors).sum()


def _squares(logs: Floats, failures: Floats, survivors: Floats) -> float:
    """No survivor leaves before the last failure, so the positions are i / (n + 1)."""
    positions = np.arange(1, failures.size + 1) / (failures.size + survivors.size + 1)
    return ((stats.weibull_min.cdf(failures, np.exp(logs[0]), scale=np.exp(logs[1])) - positions) ** 2).sum()


CRITERIA = {"spacings": _spacings, "least-squares": _squares}


def _agrees_with_scipy(ours: Run, name: str) -> Check:
    batch, found = ours.data(_CHECKED), []
    for rows in map(batch.data_set, range(_CHECKED)):
        times, failed = rows.lower.repeat(rows.count), (rows.lower == rows.upper).repeat(rows.count)
        data = np.sort(times[failed]), times[~failed]
        found.append(optimize.minimize(CRITERIA[name], [0.0, 0.0], data, "Nelder-Mead", tol=1e-7).x)
    return close(ours.stored(["estimate"], _CHECKED)[0], np.exp(found).T, 1e-4, "SciPy's estimates")


def main() -> None:
    machine.restart_on_one_core()
    for title, data in DESIGNS.items():
        mle = lasting(studies.spec(data, studies.MLE), SECONDS / 2)
        others = {name: Run(studies.spec(data, {"estimator": name}), mle.replications) for name in CRITERIA}
        interleave(mle, *others.values())
        print(f"Weibull, {title}, {mle.replications:,} replications")
        for name, ours in others.items():
            verdicts.dearer(f"mle, {name}", ours.costs, mle.costs, _agrees_with_scipy(ours, name), 3)
    verdicts.conclude()


if __name__ == "__main__":
    main()
