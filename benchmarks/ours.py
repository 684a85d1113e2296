"""Our side of a comparison: the public `run` into a fresh folder, with data generation, Parquet and the summary."""

import io
import tempfile
from collections.abc import Sequence
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import simstudy
from benchmarks.agreement import Sampled
from benchmarks.studies import Spec
from benchmarks.timing import Side, size
from simstudy.arrays import Floats
from simstudy.simulation import Batch, draw

SECONDS = size(1.5, 0.3)


class Run(Side):
    """A study of one cell and one method. Its unit is a replication."""

    def __init__(self, spec: Spec, replications: int, jobs: int = 1) -> None:
        super().__init__(self._run, replications)
        self.spec, self.replications, self.jobs = spec, replications, jobs

    def _run(self) -> Any:
        with redirect_stderr(io.StringIO()):
            out = Path(self._scratch.name, "out")
            return simstudy.run(self.spec, out, replications=self.replications, jobs=self.jobs)

    def seconds(self) -> float:
        self._scratch = tempfile.TemporaryDirectory()  # the last one goes with its object
        return super().seconds()

    def warm_up(self) -> None:
        Run(self.spec, min(self.replications, 512), self.jobs).seconds()

    def data(self, count: int) -> Batch:
        """The run's first data sets, for a rival."""
        study = simstudy.study(self.spec, replications=self.replications)
        return draw(study.context, study.cells[0], 0, count)

    def stored(self, columns: Sequence[str], count: int | None = None) -> Floats:
        """[column, target, replication], for the last run's first replications."""
        wanted = [("replication", "<", count or self.replications)]
        folder = self.answer.folder / "replications"
        rows = pd.read_parquet(folder, columns=["target", "replication", *columns], filters=wanted)
        each = [rows[rows["target"] == target].sort_values("replication") for target in self.spec["targets"]]
        return np.stack([own[list(columns)].to_numpy(float).T for own in each], axis=1)

    def sampled(self) -> Sampled:
        mean, sd, ess = self.stored(["estimate", "sd", "ess"])
        return Sampled(mean, sd, ess[0])


def lasting(spec: Spec, seconds: float = SECONDS, least: int = 128) -> Run:
    """A run that takes about that long here, so that no machine's figures are mostly fixed costs."""
    pilot = Run(spec, 128)
    pilot.warm_up()
    taken = first = pilot.seconds()
    while taken < min(seconds, 4 * first):  # until fixed costs no longer hide the rest
        pilot = Run(spec, 4 * pilot.replications)
        taken = pilot.seconds()
    return Run(spec, max(least, int(float(f"{pilot.replications * seconds / taken:.2g}"))))
