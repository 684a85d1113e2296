"""A Metropolis step and an effective posterior sample, beside the same posterior sampled by other means."""

from collections.abc import Mapping
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pandas as pd

from benchmarks import machine, studies, verdicts
from benchmarks.agreement import same_posterior
from benchmarks.bare_calls import bare_calls
from benchmarks.call_counts import calls_in_a_step
from benchmarks.mixing import describe_draws, matches_geyer
from benchmarks.ours import Run, lasting
from benchmarks.rivals.grouped import find_start, tabulate
from benchmarks.rivals.rscript import RScript, has_package
from benchmarks.studies import BURN_IN, ITERATIONS
from benchmarks.timing import Side, interleave, size
from benchmarks.verdicts import Check, both

STEPS = BURN_IN + ITERATIONS
# Widths that suit the batched rivals, in a quick run too: on 256 chains JAX is several times slower.
NUMPY_CHAINS, JAX_CHAINS = 4096, 1024
SCALAR_CHAINS, JAGS_CHAINS = size((512, 32), (64, 8))
OVER_NUMPY, OVER_SCALAR, OVER_BARE_CALLS = 2.4, {"AVX-512": 5, "AVX2": 3}, 1.7


def walker(module: str, ours: Run, chains: int) -> Side:
    counts = tabulate(ours.data(chains).data.padded)
    start, walk = find_start(counts), import_module(f"benchmarks.rivals.{module}").walk
    return Side(lambda: walk(counts, start), chains)


def _jags(ours: Run) -> Side:
    counts = tabulate(ours.data(JAGS_CHAINS).data.padded)
    table = pd.DataFrame(
        np.vstack([counts.failed, counts.last_seen[-1]]).T, columns=[*np.exp(counts.log_times[:, 0]), "survivors"]
    )
    return RScript("jags.R", table, JAGS_CHAINS, ITERATIONS, BURN_IN, studies.PRIOR_SHAPE, studies.PRIOR_RATE)


def _each(side: Side, parts: float) -> list[float]:
    return [cost / parts for cost in side.costs]


def main() -> None:
    machine.restart_on_one_core()
    bare = studies.METROPOLIS | {"interval": "none"}
    walk = lasting(studies.spec(studies.GROUPED, bare | {"proposal": "random-walk"}), least=NUMPY_CHAINS)
    default = Run(studies.spec(studies.GROUPED, bare), walk.replications)
    rivals = {
        "NumPy": walker("numpy_walk", walk, NUMPY_CHAINS),
        "JAX": walker("jax_walk", walk, JAX_CHAINS) if find_spec("jax") else None,
        "scalar numba": walker("scalar_walk", walk, SCALAR_CHAINS),
        "JAGS": _jags(walk) if has_package("rjags") else None,
    }
    calls = calls_in_a_step(walk.spec)
    floor = bare_calls(calls)
    interleave(floor, walk, default, *rivals.values())

    present = {name: side for name, side in rivals.items() if side}
    if jags := rivals["JAGS"]:
        jags.answer = np.log(jags.answer).reshape(2, ITERATIONS, -1).swapaxes(0, 1)
    theirs = {name: describe_draws(side.answer) for name, side in present.items()}

    def compare(ours: Run, parts: float, costs: dict[str, list[float]], goals: Mapping[str, float | None]) -> None:
        sampled = ours.sampled()
        for name, goal in goals.items():
            if name not in present:
                verdicts.skipped(name)
                continue
            check = same_posterior(sampled, theirs[name])
            if ours is default:
                check = both(check, matches_geyer(present[name].answer))
            verdicts.faster(name, _each(ours, parts), costs[name], check, goal)

    unit = str(machine.vector_unit())
    print(f"Random-walk step: Weibull, n = 50 in ten intervals, {walk.replications:,} chains of {STEPS:,} steps")
    print("(rivals get their data, modes and step sizes free)")
    goals = {"NumPy": OVER_NUMPY, "JAX": None, "scalar numba": OVER_SCALAR.get(unit)}
    compare(walk, STEPS, {name: _each(side, STEPS) for name, side in present.items()}, goals)
    counted = Check(bool(calls), "a step calls " + ", ".join(f"{count} {name}" for name, count in calls.items()))
    verdicts.dearer("its exp and log calls alone", _each(walk, STEPS), floor.costs, counted, OVER_BARE_CALLS)

    effective = default.sampled().ess.mean()
    sizes = ", ".join(f"{name} {theirs[name].ess.mean():,.0f}" for name in present if name != "scalar numba")
    print(f"Effective sample, default proposal; of {ITERATIONS:,} draws: ours {effective:,.0f}, {sizes}")
    costs = {name: _each(side, theirs[name].ess.mean()) for name, side in present.items()}
    compare(default, effective, costs, {"NumPy": 10, "JAX": 10, "JAGS": 100})
    verdicts.conclude()


if __name__ == "__main__":
    main()
