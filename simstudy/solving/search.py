"""Searches for every series' solution at once, in rounds. All methods see each data set, as in any run."""

from collections import defaultdict
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.compiling import built_in, compiling_ahead
from simstudy.engine.isolation import workers_for
from simstudy.engine.summary_file import write_summary
from simstudy.engine.unsteady_modules import warn_of_unsteady_modules
from simstudy.errors import InputError
from simstudy.messages import say
from simstudy.solving.curve import Curve, Point, scan
from simstudy.solving.goals import Goal
from simstudy.solving.probes import Probes
from simstudy.solving.problem import Probe, Problem
from simstudy.solving.solutions import Series, solutions


def search(problem: Problem, goal: Goal, folder: Path, *, jobs: int | None, dask: Any, isolate: bool) -> pd.DataFrame:
    first = scan(problem.axis, problem.study.replications)
    wanted = {Probe(number, value): first[value] for number in range(len(problem.combinations)) for value in first}
    tried: dict[Probe, int] = {}
    rows: dict[Probe, list[Any]] = {}
    with (
        compiling_ahead(built_in(problem.study.methods), jobs),
        closing(workers_for(problem.study, jobs=jobs, dask=dask, isolate=isolate, folder=folder)) as workers,
    ):
        warn_of_unsteady_modules(problem.study, workers)
        probes = Probes(problem, folder, workers)
        while wanted:
            tried |= wanted
            rows |= {probe: [] for probe in wanted}
            for row in probes.measured(wanted, goal.measure).to_dict("records"):
                rows[row["probe"]].append(row)
            curves, wanted = _curves(problem, goal, tried, rows), {}
            for series, curve in curves.items():
                for value, count in curve.wanted().items():
                    probe = Probe(series.combination, value)
                    wanted[probe] = max(count, wanted.get(probe, 0))
    summary = write_summary(folder, jobs)
    probes.campaigns[0].oversight.report()  # which scanned the whole range
    computed = any(campaign.computed for campaign in probes.campaigns)
    say(f"The values tried are in {folder}." if computed else f"Nothing to compute: {folder} is up to date.")
    if not curves:
        present = ", ".join(summary["measure"].unique())
        raise InputError(f"goal: no method gives {goal.measure} here; use one of: {present}")
    return solutions(problem, goal, curves, rows)


def _curves(problem: Problem, goal: Goal, tried: dict[Probe, int], rows: dict[Probe, list[Any]]) -> dict[Series, Curve]:
    lacking: dict[int, dict[float, Point]] = defaultdict(dict)
    for probe, count in tried.items():
        lacking[probe.combination][probe.value] = Point(count, *goal.margin(float("nan"), 0, 0))
    points: dict[Series, dict[float, Point]] = {}
    for probe, own in rows.items():
        for row in own:
            series = Series.of(row)
            if series not in points:
                points[series] = dict(lacking[probe.combination])
            margin = goal.margin(row["value"], row["mcse"], row["replications"])
            points[series][probe.value] = Point(tried[probe], *margin)
    most, strict = problem.study.replications, "=" not in goal.relation
    return {series: Curve(problem.axis, own, most, strict=strict) for series, own in points.items()}
