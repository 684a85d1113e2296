"""What users' own code costs: a Python method beside a bare loop, and a family beside the built-in one."""

import numpy as np

from benchmarks import machine, plugins, populations, studies, verdicts
from benchmarks.agreement import close, same_posterior
from benchmarks.ours import SECONDS, Run, lasting
from benchmarks.timing import Side, interleave, size
from benchmarks.verdicts import Check, duration

REPLICATIONS = size(30_000, 3000)
TARGET = "reliability(1.0)"
AS_FAST = 1.1  # leaves room for the noise of timing


def _overhead(label: str, ours: Run, loop: Side, check: Check) -> None:
    extra = [1e6 * (whole - bare) for whole, bare in zip(ours.costs, loop.costs, strict=True)]
    detail = f"{duration(ours.costs)} beside {duration(loop.costs)}"
    verdicts.judge(label, extra, check, at_most=50, unit=" us", detail=detail)


def _method_on_our_data() -> None:
    data = studies.WEIBULL | {"scheme": "complete", "n": 50}
    ours = Run(studies.spec(data, {"estimator": "benchmarks.plugins:share_working"}, TARGET), REPLICATIONS)
    data_sets = list(map(ours.data(REPLICATIONS).data_set, range(REPLICATIONS)))
    loop = Side(lambda: [plugins.share_working(data) for data in data_sets], REPLICATIONS)
    interleave(ours, loop)
    check = close(ours.stored(["estimate"])[0, 0], np.array([each[TARGET] for each in loop.answer]), 1e-12)
    _overhead("on a built-in family's data", ours, loop, check)


def _method_and_generator() -> None:
    settings: studies.Spec = {"mu": 5.0, "n": 50}
    data = {"generator": "benchmarks.plugins:normal_sample", **settings}
    ours = Run(studies.spec(data, {"estimator": "benchmarks.plugins:sample_mean"}, "mu"), REPLICATIONS)
    data_sets, rng = list(map(ours.data(REPLICATIONS).data_set, range(REPLICATIONS))), np.random.default_rng(1)

    def bare() -> list[dict[str, float]]:
        found = []
        for data in data_sets:
            plugins.normal_sample(rng, **settings)  # pays for a draw, but keeps to our data
            found.append(plugins.sample_mean(data)["mu"])
        return found

    loop = Side(bare, REPLICATIONS)
    interleave(ours, loop)
    theirs = np.array([list(each.values()) for each in loop.answer]).T
    _overhead(
        "with the user's generator too", ours, loop, close(ours.stored(list(loop.answer[0]))[:, 0], theirs, 1e-12)
    )


def _large_setting() -> None:
    population, method = populations.POPULATION, {"estimator": "benchmarks.plugins:sample_mean"}
    common = {"mu": float(population.mean()), "n": 50}
    as_setting = {"generator": "benchmarks.populations:from_setting", "population": population}
    as_global = {"generator": "benchmarks.populations:from_global"}
    runs = [Run(studies.spec(common | data, method, "mu"), REPLICATIONS // 3) for data in (as_setting, as_global)]
    interleave(*runs)
    # Their settings differ, and so do their data sets.
    mcse = population.std() / np.sqrt(50 * (REPLICATIONS // 3))
    worst = max(abs(run.stored(["estimate"]).mean() - population.mean()) / mcse for run in runs)
    check = Check(bool(worst < 4), f"both means lie within {worst:.1f} standard errors of the population's")
    verdicts.dearer("a global, for a setting of 16 MB", runs[0].costs, runs[1].costs, check, 1.5)


def _family(method: studies.Spec, name: str = "weibull") -> tuple[Run, Run]:
    own = method | {"family": f"benchmarks.plugins:{name}"}
    users = lasting(studies.spec(studies.GROUPED, own, TARGET), SECONDS / 1.5)
    built_in = Run(studies.spec(studies.GROUPED, method, TARGET), users.replications)
    interleave(users, built_in)
    return users, built_in


def main() -> None:
    machine.restart_on_one_core()
    print(f"A Python method: time a replication over a bare loop, n = 50, {REPLICATIONS:,} replications")
    _method_on_our_data()
    _method_and_generator()
    _large_setting()

    print("The Weibull as a user's family, n = 50 in ten intervals")
    users, built_in = _family(studies.METROPOLIS)
    check = same_posterior(users.sampled(), built_in.sampled())
    verdicts.dearer("the built-in one, metropolis", users.costs, built_in.costs, check, AS_FAST)
    columns = ["estimate", "lower", "upper"]
    for name, label, goal in ("weibull", "mle", AS_FAST), ("undeclared", "mle, undeclared", None):
        users, built_in = _family(studies.MLE, name)
        check = close(users.stored(columns), built_in.stored(columns), 1e-4)
        verdicts.dearer(f"the built-in one, {label}", users.costs, built_in.costs, check, goal)
    verdicts.conclude()


if __name__ == "__main__":
    main()
