"""What shortest intervals add to the cost of Metropolis."""

from benchmarks import machine, studies, verdicts
from benchmarks.agreement import same_posterior
from benchmarks.ours import Run, lasting
from benchmarks.timing import interleave
from benchmarks.verdicts import Check, both

DRAWS = 9000


def main() -> None:
    machine.restart_on_one_core()
    chain = studies.METROPOLIS | {"iterations": DRAWS}
    without = lasting(studies.spec(studies.GROUPED, chain | {"interval": "none"}))
    shortest = Run(studies.spec(studies.GROUPED, chain | {"interval": "hpd"}), without.replications)
    interleave(shortest, without)
    print(f"HPD intervals for two targets, grouped data, {without.replications:,} chains of {DRAWS:,} draws")
    mean, lower, upper = shortest.stored(["estimate", "lower", "upper"])
    inside = ((lower < mean) & (mean < upper)).mean()
    intervals = Check(bool(inside >= 0.99), f"{inside:.1%} of intervals hold their mean")
    check = both(same_posterior(shortest.sampled(), without.sampled()), intervals)
    verdicts.dearer("the same without intervals", shortest.costs, without.costs, check, 2)
    verdicts.conclude()


if __name__ == "__main__":
    main()
