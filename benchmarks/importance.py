"""`importance` beside a default chain and a JAX random walk, in time and in error."""

from importlib.util import find_spec

import numpy as np

from benchmarks import machine, studies, verdicts
from benchmarks.metropolis import JAX_CHAINS, walker
from benchmarks.ours import Run, lasting
from benchmarks.studies import BURN_IN, ITERATIONS
from benchmarks.timing import Side, interleave
from benchmarks.verdicts import Check, both
from simstudy.arrays import Floats

COLUMNS = ["estimate", "lower", "upper"]


def _squared_errors(found: Floats, wanted: Floats) -> Floats:
    """The mean over targets and data sets."""
    return ((found - wanted) ** 2).mean(axis=(-2, -1))


def _beside_walk(weighted: Run, walk: Side, chain_means: Floats, exact_means: Floats, accurate: Check) -> None:
    """A mean's squared error falls as one over the draws, which gives the length at which the walk equals the chain."""
    means = np.exp(walk.answer).mean(axis=0)
    longer = _squared_errors(means, exact_means) / _squared_errors(chain_means, exact_means)
    drift = np.abs((means - exact_means).mean(axis=1) / (means - exact_means).std(axis=1)).max() * JAX_CHAINS**0.5
    check = both(accurate, Check(bool(drift < 4), f"the walk's means are centred to {drift:.1f} standard errors"))
    costs = [cost * (BURN_IN + longer * ITERATIONS) / (BURN_IN + ITERATIONS) for cost in walk.costs]
    print(f"(JAX gets its modes free and computes no summaries; it needs {longer:.1f} times the chain's draws)")
    verdicts.faster("JAX, as accurate as the chain", weighted.costs, costs, check, 30)
    verdicts.faster("JAX, as long as the chain", weighted.costs, walk.costs, check, None)


def main() -> None:
    machine.restart_on_one_core()
    chain = lasting(studies.spec(studies.GROUPED, studies.METROPOLIS), least=JAX_CHAINS)
    weighted = lasting(
        studies.spec(studies.GROUPED, studies.QUADRATURE | {"estimator": "importance"}), least=JAX_CHAINS
    )
    exact = Run(studies.spec(studies.GROUPED, studies.QUADRATURE), min(chain.replications, weighted.replications))
    walk = walker("jax_walk", chain, JAX_CHAINS) if find_spec("jax") else None
    interleave(weighted, chain, walk)
    exact.seconds()

    print(f"Means and HPD intervals for two targets, grouped data; errors over {exact.replications:,} replications")
    ours, theirs, wanted = (run.stored(COLUMNS, exact.replications) for run in (weighted, chain, exact))
    shares = np.sqrt(_squared_errors(ours, wanted) / _squared_errors(theirs, wanted))
    listed = ", ".join(f"{name} {share:.2f}" for name, share in zip(COLUMNS, shares, strict=True))
    accurate = Check(bool((shares <= 1).all()), f"its errors over the chain's: {listed}")
    verdicts.faster("metropolis", weighted.costs, chain.costs, accurate, 4)
    if walk:
        _beside_walk(weighted, walk, theirs[0, :, :JAX_CHAINS], wanted[0, :, :JAX_CHAINS], accurate)
    else:
        verdicts.skipped("JAX")
    verdicts.conclude()


if __name__ == "__main__":
    main()
