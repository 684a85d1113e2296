"""Runs the values that a search asks for, as the cells of one growing study."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.engine.campaign import Campaign, conduct
from simstudy.engine.scheduler import Workers
from simstudy.errors import WorkError
from simstudy.measures.summary import summarise
from simstudy.solving.problem import Probe, Problem
from simstudy.store.manifest import read_manifest


class Probes:
    """A search sees only the replications that it asked for, so it takes one path whatever the folder held before."""

    def __init__(self, problem: Problem, folder: Path, workers: Workers) -> None:
        self._problem, self._folder, self._workers = problem, folder, workers
        self._counts = self._stored()
        self._cells: dict[Probe, str] = {}
        self.campaigns: list[Campaign] = []

    def _stored(self) -> dict[Probe, int]:
        """What earlier searches tried stays in the study, so that none of it is set aside."""
        problem, manifest = self._problem, read_manifest(self._folder)
        if not manifest or manifest["seed"] != problem.study.context.seed:
            return {}
        name, found = problem.axis.name, {}
        numbers = {_but_for(name, cell.settings): number for number, cell in enumerate(problem.combinations)}
        for cell in manifest["cells"]:
            number, value = numbers.get(_but_for(name, cell["settings"])), cell["settings"].get(name)
            if number is not None and type(value) is (int if problem.axis.whole else float):
                count = manifest["stops"].get(cell["id"], manifest["replications"])
                found[Probe(number, value)] = min(count, problem.study.replications)
        return found

    def measured(self, wanted: Mapping[Probe, int], measure: str) -> pd.DataFrame:
        """The summary's rows of a measure, on so many replications of each probe, with a column `probe`."""
        more = {probe: count for probe, count in wanted.items() if count > self._counts.get(probe, 0)}
        if more or not self.campaigns:
            self._counts |= more
            self._run()
        probes = {self._cells[probe]: probe for probe in wanted if probe in self._cells}
        stored = self.campaigns[-1].stored().first({cell: wanted[probe] for cell, probe in probes.items()})
        rows = summarise(stored, measures=[measure])
        return rows.assign(probe=[probes[cell] for cell in rows["cell"]])

    def _run(self) -> None:
        study, self._cells = self._problem.study_of(sorted(self._counts))
        if study.context.versions != self._problem.study.context.versions:  # the workers hold the code as it was
            raise WorkError("your code was edited during the search; give the same command again")
        stops = {cell: self._counts[probe] for probe, cell in self._cells.items()}
        self.campaigns.append(conduct(replace(study, stops=stops), self._folder, self._workers))


def _but_for(name: str, settings: Mapping[str, Any]) -> str:
    return json.dumps({key: value for key, value in settings.items() if key != name}, default=str, sort_keys=True)
