"""What a Type-II plan costs: a Weibull `mle` replication under each, beside the plain plan with as many failures."""

import numpy as np

from benchmarks import machine, studies, verdicts
from benchmarks.ours import SECONDS, Run, lasting
from benchmarks.timing import interleave
from benchmarks.verdicts import Check

PLAIN = studies.THIRTY_OF_50
PLANS: dict[str, studies.Spec] = {
    "even removals": {"removals": "even"},
    "binomial removals": {"removals": "binomial(0.1)"},
    "adaptive": {"removals": "even", "adapt_at": 0.8},
    "first-failure": {"removals": "even", "group_size": 5},
    "unified hybrid": {"stop": "max(failure(20), min(max(failure(30), 1.3), 1.7))"},
    "Type-II hybrid": {"failures": 10, "stop": "max(failure(10), 1.5)"},
    "a short hybrid of 1,000": {"n": 1000, "failures": 5, "stop": "max(failure(5), 0.15)"},
    "all at once": {"removals": "binomial(0.1)", "adapt_at": 0.3, "group_size": 5, "stop": "max(failure(m), 0.6)"},
}
_SAMPLE = 2000
_MOST_BIAS = 0.15  # of the shape, whose estimate is about 5% too high at 30 failures


def _run(data: studies.Spec, replications: int) -> Run:
    return Run(studies.spec(data, studies.MLE), replications)


def _near_the_truth(*sides: Run) -> Check:
    gap = max(abs(np.mean(side.stored(["estimate"], _SAMPLE)[0, 0]) / PLAIN["shape"] - 1) for side in sides)
    return Check(bool(gap < _MOST_BIAS), f"mean shapes within {gap:.0%} of the truth")


def main() -> None:
    machine.restart_on_one_core()
    replications = lasting(studies.spec(PLAIN, studies.MLE), SECONDS / 2).replications
    for name, plan in PLANS.items():
        ours = _run(PLAIN | plan, replications)
        failures = round(ours.data(_SAMPLE).data.failures.mean())  # type: ignore[union-attr]
        plain = _run(PLAIN | {"failures": failures}, replications)
        interleave(ours, plain)
        verdicts.dearer(f"{failures} failures, {name}", ours.costs, plain.costs, _near_the_truth(ours, plain), 1.5)
    large, small = (_run(PLAIN | {"group_size": size}, replications) for size in (1_000_000, 2))
    interleave(large, small)
    verdicts.dearer("groups of 2, groups of 1,000,000", large.costs, small.costs, _near_the_truth(large, small), 1.1)
    verdicts.conclude()


if __name__ == "__main__":
    main()
