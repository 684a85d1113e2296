"""What shortest intervals add to the cost of Metropolis."""

from benchmarks import machine, studies, verdicts
from benchmarks.agreement import same_posterior
from benchmarks.ours import Run, lasting
from benchmarks.timing import interleave


def main() -> None:
    machine.restart_on_one_core()
    without = lasting(studies.spec(studies.GROUPED, studies.METROPOLIS | {"interval": "none"}))
    shortest = Run(studies.spec(studies.GROUPED, studies.METROPOLIS | {"interval": "hpd"}), without.replications)
    interleave(shortest, without)
    print(f"Metropolis with HPD intervals for two targets, grouped data, {without.replications:,} replications")
    check = same_posterior(shortest.sampled(), without.sampled())
    verdicts.dearer("the same without intervals", shortest.costs, without.costs, check, 2)
    verdicts.conclude()


if __name__ == "__main__":
    main()
