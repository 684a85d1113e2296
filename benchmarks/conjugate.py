"""The closed-form posterior with HPD intervals, beside vectorised NumPy and SciPy writing the same Parquet."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from benchmarks import machine, studies, verdicts
from benchmarks.agreement import close
from benchmarks.ours import Run
from benchmarks.rivals import numpy_conjugate as rival
from benchmarks.rivals.grouped import tabulate
from benchmarks.timing import Side, interleave, size
from benchmarks.verdicts import Check, both

REPLICATIONS = size(1_000_000, 100_000)
COMPARED = ["truth", "estimate", "sd", "risk", "lower", "upper"]


def _whole_study(path: Path) -> dict[str, tuple[float, float]]:
    found = rival.estimate(rival.draw(REPLICATIONS))
    rival.write(found, path)
    return rival.summarise(found)


def _same_file(ours: Run, path: Path) -> Check:
    columns = pq.ParquetDataset(ours.answer.folder / "replications").schema.names
    if differing := set(columns) ^ set(pq.read_schema(path).names):
        return Check(False, f"only one side writes {sorted(differing)}")
    return close(ours.stored(COMPARED)[:, 0], pd.read_parquet(path, columns=COMPARED).to_numpy().T, 1e-6, "rows")


def _same_measures(ours: Run, theirs: dict[str, tuple[float, float]]) -> Check:
    summary = ours.answer.summary().set_index("measure").loc[list(theirs)]
    values, errors = np.array(list(theirs.values())).T
    gap = (np.abs(summary["value"].to_numpy() - values) / np.hypot(summary["mcse"].to_numpy(), errors)).max()
    return Check(bool(gap <= 4), f"measures within {gap:.1f} Monte Carlo errors")


def main() -> None:
    machine.restart_on_one_core()
    ours = Run(studies.spec(studies.GROUPED, studies.CONJUGATE, "rate"), REPLICATIONS)
    counts = tabulate(ours.data(REPLICATIONS).data.padded)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "given.parquet")
        given = Side(lambda: rival.write(rival.estimate(counts), path), REPLICATIONS)
        whole = Side(lambda: _whole_study(Path(folder, "whole.parquet")), REPLICATIONS)
        interleave(given, ours, whole)
        same_rows = _same_file(ours, path)
    print(f"Conjugate with HPD intervals: n = 50 in ten intervals, {REPLICATIONS:,} replications")
    verdicts.faster("NumPy, handed our data", ours.costs, given.costs, same_rows, None)
    check = both(same_rows, _same_measures(ours, whole.answer))
    verdicts.faster("NumPy, with draws and summary", ours.costs, whole.costs, check, 3)
    verdicts.conclude()


if __name__ == "__main__":
    main()
