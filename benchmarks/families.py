"""Maximum likelihood for families other than the Weibull, beside SciPy's BFGS started at the truth."""

from typing import NamedTuple

import numpy as np

from benchmarks import machine, studies, verdicts
from benchmarks.agreement import close
from benchmarks.ours import lasting
from benchmarks.rivals import scipy_bfgs
from benchmarks.timing import Side, interleave, size

FITS = size(300, 30)
_THIRTY_OF_50 = {"scheme": "type-2", "n": 50, "failures": 30}


class Case(NamedTuple):
    family: str
    cdf: str | None
    """None for one that is built in."""
    truth: dict[str, float]
    design: studies.Spec
    rival: scipy_bfgs.LogLikelihood
    goal: float


CASES = {
    "The generalized exponential as a formula, Type-II 30 of 50": Case(
        "typed", "(1 - exp(-b*t))^a", {"a": 2.0, "b": 1.0}, _THIRTY_OF_50, scipy_bfgs.generalized_exponential, 60
    ),
    "The inverse Weibull as a formula, Type-II 30 of 50": Case(
        "typed", "exp(-b * t^-a)", {"a": 2.0, "b": 1.5}, _THIRTY_OF_50, scipy_bfgs.inverse_weibull, 60
    ),
    "exponentiated-weibull with three free parameters, n = 100": Case(
        "exponentiated-weibull",
        None,
        {"shape": 1.5, "power": 2.0, "scale": 1.0},
        {"scheme": "complete", "n": 100},
        scipy_bfgs.exponentiated_weibull,
        15,
    ),
}


def _compare(title: str, case: Case) -> None:
    spec = studies.spec({"family": case.family, **case.truth, **case.design}, studies.MLE, *case.truth)
    if case.cdf:
        spec["families"] = {case.family: {"parameters": list(case.truth), "cdf": case.cdf}}
    ours, truth = lasting(spec, least=FITS), np.array(list(case.truth.values()))
    data_sets = list(map(ours.data(FITS).data_set, range(FITS)))
    failures = [np.sort(rows.lower[rows.lower == rows.upper]) for rows in data_sets]
    survivors = case.design["n"] - failures[0].size
    scipy = Side(lambda: [scipy_bfgs.fit(case.rival, truth, times, survivors) for times in failures], FITS)
    interleave(ours, scipy)
    print(f"{title}, {ours.replications:,} replications")
    found = ours.stored(["estimate"], FITS)[0]
    kept = ~np.isnan(found[0])  # SciPy stops somewhere even where there is no maximum
    enough = verdicts.Check(bool(kept.mean() >= 0.95), f"{kept.sum()} of {FITS} have a maximum")
    check = verdicts.both(close(found[:, kept], np.array(scipy.answer).T[:, kept], 1e-3, "estimates"), enough)
    verdicts.faster("SciPy's BFGS", ours.costs, scipy.costs, check, case.goal)


def main() -> None:
    machine.restart_on_one_core()
    for title, case in CASES.items():
        _compare(title, case)
    verdicts.conclude()


if __name__ == "__main__":
    main()
