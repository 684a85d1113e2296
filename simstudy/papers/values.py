"""Fits a paper's data and runs its studies, and picks each number out of the results."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

import simstudy
from simstudy.estimates import FAR_TAIL, NO_BOUND, Estimates, Status
from simstudy.fitting.analysis import prepare
from simstudy.messages import say
from simstudy.papers.model import Regenerated, Slot
from simstudy.papers.recipe import Fitted, Recipe, Simulated, pick
from simstudy.readers.life import read_life_data
from simstudy.spec.fit import read_fit_spec
from simstudy.store.layout import SUMMARY

_Series = dict[tuple[str, str, str], dict[str, dict[str, Any]]]
"""A summary's rows by cell, method and target, then by rule, then by measure."""


def skipped_values(recipe: Recipe) -> dict[Slot, Regenerated]:
    skipped = (slot for slot in recipe.paper.slots if slot.meaning.skip is not None)
    return {slot: Regenerated(missing=f"Not regenerated. {slot.meaning.skip}".strip()) for slot in skipped}


def fitted_values(recipe: Recipe, *, seed: int | None) -> dict[Slot, Regenerated]:
    fits = {source: _fit(source, seed) for source in dict.fromkeys(recipe.fitted.values())}
    return {slot: _from_fit(slot, fits[source]) for slot, source in recipe.fitted.items()}


def _fit(source: Fitted, seed: int | None) -> dict[str, list[Estimates]]:
    """By method, and without the advice that `simstudy.fit` prints."""
    spec = read_fit_spec(source.spec, {"seed": seed})
    analysis = prepare(read_life_data(source.data), spec)
    say("\n".join([analysis.data.description, *analysis.notes]))
    return {method.name: analysis.estimate(method) for method in analysis.methods}


def _from_fit(slot: Slot, fit: dict[str, list[Estimates]]) -> Regenerated:
    found = fit[pick(slot, "method", fit)]
    for key in "target", "rule":
        wanted = pick(slot, key, (getattr(each, key) for each in found))
        found = [each for each in found if getattr(each, key) == wanted]
    estimates, measure = found[0], str(slot.meaning.measure)
    notes = estimates.messages.get(0, "").split("; ")
    value = float(estimates.values.get("sd" if measure == "variance" else measure, [math.nan])[0])
    if math.isnan(value):
        why = f"status {Status(estimates.status[0]).name.lower()}"
        unverified = measure in ("lower", "upper") and NO_BOUND in notes
        return Regenerated(missing=f"The fit gives no {measure} ({why}).", unverified_bounds=int(unverified))
    local = measure in ("estimate", "risk") and FAR_TAIL in notes
    return Regenerated(
        (value * value if measure == "variance" else value) * _factor(slot), far_tail_estimates=int(local)
    )


def simulated_values(recipe: Recipe, runs: Path, *, jobs: int | None) -> dict[Slot, Regenerated]:
    summaries: dict[Path, _Series] = {}
    for spec, study in recipe.studies.items():
        say(f"{recipe.paper.name}: {spec.name}")
        folder = simstudy.run(study, runs / spec.stem, jobs=jobs).folder
        series = summaries[spec] = {}
        for row in pd.read_parquet(folder / SUMMARY).to_dict("records"):
            rules = series.setdefault((row["cell"], row["method"], row["target"]), {})
            rules.setdefault(row["rule"], {})[row["measure"]] = row
    return {slot: _from_summary(slot, source, summaries[source.spec]) for slot, source in recipe.simulated.items()}


def _from_summary(slot: Slot, source: Simulated, series: _Series) -> Regenerated:
    rows = []
    for cell in source.cells:
        rules = series.get((cell, source.method, source.target))
        row = rules[pick(slot, "rule", rules)].get(str(slot.meaning.measure)) if rules else None
        if row is None:
            return Regenerated(missing=f"{source.method} gives no {slot.meaning.measure} for {source.target}.")
        rows.append(row)
    usable, failed, far_tail, unverified = (
        sum(row[name] for row in rows) for name in ("replications", "failed", "far_tail_estimates", "unverified_bounds")
    )
    if not all(row["replications"] for row in rows):
        return Regenerated(failed=failed, unverified_bounds=unverified, missing="No replication gave a value.")
    # Cells have independent data sets, so their variances add.
    weight = _factor(slot) / len(rows)
    return Regenerated(
        value=weight * sum(row["value"] for row in rows),
        mcse=weight * math.hypot(*(row["mcse"] for row in rows)),
        replications=max(1, usable // len(rows)),
        cells=len(rows),
        failed=failed,
        dominated=any(row["dominated"] for row in rows),
        far_tail_estimates=far_tail,
        unverified_bounds=unverified,
    )


def _factor(slot: Slot) -> float:
    return 1 if slot.meaning.percent_of is None else 100 / slot.meaning.percent_of
