"""`simstudy.solve`. Checks its arguments before importing the engine, so that a mistake is reported at once."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simstudy.engine.run import check_jobs
from simstudy.errors import InputError
from simstudy.messages import say
from simstudy.solving.goals import Goal
from simstudy.solving.problem import Problem
from simstudy.spec.source import Spec, read_source
from simstudy.store.claim import claim

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_REPLICATIONS = 20


def solve(
    spec: Spec,
    setting: str,
    *,
    between: Sequence[float],
    goal: str,
    out: str | os.PathLike[str] | None = None,
    replications: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    dask: Any = None,
    isolate: bool = False,
) -> "pd.DataFrame":
    """Find the value of a setting, such as the sample size, at which a measure first meets a goal.

    Each value tried is a cell of a results folder, so the same call resumes. Values near the solution get all the
    replications, and the others a few. A warning explains any status but `ok`.

    Args:
        spec: A TOML file, a bundled study's name, a dict or a `Study`. Its own values of the setting are ignored.
        setting: The name of a numeric setting of the data.
        between: The lowest and the highest value to try.
        goal: A measure, a relation and a number, as in "rejection >= 0.8", "width <= 0.5" or "abs(bias) <= 0.01".
        out: The results folder; `results/NAME-solve-SETTING` by default.
        replications: In place of the spec's. Four times as many halve the interval.
        seed: In place of the spec's.
        jobs: How many cores to use; all usable ones by default.
        dask: A Dask scheduler's address, or a `distributed.Client`, to run on in place of this machine.
        isolate: Keep the user's functions out of this process, as the command does, so that a crash cannot end it.

    Returns:
        A row for each combination of the other settings, method, rule and target. It has the `solution`; `lower` and
        `upper`, which hold the true one with 95% confidence; the measure's `value` there, with its `mcse`; and a
        `status`: ok, not_met, always_met, unclear or not_monotone.

    Raises:
        InputError: If the spec, the range or the goal has a mistake, or no method gives the measure.
        WorkError: As for `run`. What was finished is kept.

    Example:
        >>> import simstudy
        >>> data = {"generator": lambda rng, n, mu: rng.normal(mu, 1, n), "mu": 0.0}
        >>> spec = {"seed": 1, "replications": 2000, "targets": ["mu"], "data": data}
        >>> spec["methods"] = {"mean": lambda data: data.mean()}
        >>> simstudy.solve(spec, "n", between=(2, 100), goal="mse <= 0.22")["solution"].tolist()
        [5]
    """
    aim = Goal.read(goal)
    check_jobs(jobs)
    problem = Problem.read(read_source(spec, {"replications": replications, "seed": seed}), setting, between)
    if problem.study.replications < _FEWEST_REPLICATIONS:
        raise InputError(f"replications: too few to steer a search; give at least {_FEWEST_REPLICATIONS}")
    folder = Path(f"results/{problem.name}") if out is None else Path(out)
    with claim(folder):
        for warning in problem.study.warnings:
            say(f"warning: {warning}")

        from simstudy.solving.search import search

        return search(problem, aim, folder, jobs=jobs, dask=dask, isolate=isolate)
