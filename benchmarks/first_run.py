"""The first fit and the first run on a machine, which compile into an empty cache, beside those of an early commit."""

import compileall
import io
import subprocess
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import agreement, verdicts
from benchmarks.commands import Python
from benchmarks.timing import QUICK, interleave, size
from benchmarks.verdicts import Check

COMMIT = "065b2d1"
ROUNDS = size(3, 1)
ROOT = Path(__file__).parents[1]
SERIES = ["n", "shape", "method", "rule", "target"]


def unpack(folder: Path) -> bool:
    """Take that commit's packages from git, if there is a history."""
    command = ["git", "-C", str(ROOT), "archive", "--format=zip", COMMIT]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return True


def duel(earlier: Path, *arguments: str, rounds: int = ROUNDS) -> tuple[Python, Python]:
    ours, theirs = (Python("-m", "simstudy", *arguments, cold=True, tree=tree) for tree in (ROOT, earlier))
    interleave(ours, theirs, rounds=rounds, warm_up=False)
    return ours, theirs


def compiled(ours: Python, theirs: Python) -> Check:
    checks = [side.ended(0, "Compiling") for side in (ours, theirs)]
    return next((check for check in checks if not check.passed), Check(True, "both compiled"))


def same_fit(ours: Python, theirs: Python) -> Check:
    if not (check := compiled(ours, theirs)).passed:
        return check
    frames = (pd.read_csv(io.StringIO(side.answer.stdout)) for side in (ours, theirs))
    now, before = (frame[["estimate", "sd", "lower", "upper"]].to_numpy() for frame in frames)
    return verdicts.both(check, agreement.close(now, before, 1e-3, "estimates, sds and bounds"))


def same_study(ours: Python, theirs: Python) -> Check:
    """The data sets are the same, so the means differ by far less than their own error, even where chains do."""
    if not (check := compiled(ours, theirs)).passed:
        return check
    frames = (pd.read_parquet(side.folder / "out" / "summary.parquet") for side in (ours, theirs))
    now, before = (frame[frame["measure"] == "mean"].set_index(SERIES) for frame in frames)
    gap = np.max(((now["value"] - before["value"]).abs() / before["mcse"]).to_numpy())
    return verdicts.both(check, Check(bool(gap <= 1), f"{len(now)} means within {gap:.2f} Monte Carlo errors"))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        earlier = Path(folder)
        if not unpack(earlier):
            print(f"First fit and first run: skipped, since git has no commit {COMMIT} here to compare them with")
            return
        for tree in (ROOT, earlier):  # so that neither side waits for Python's own compiler
            for package in ("simstudy", "kernels"):
                compileall.compile_dir(tree / package, quiet=1)
        label = f"commit {COMMIT}"

        print("The first fit: a Weibull on eight rows")
        ours, theirs = duel(earlier, "fit", "lives.csv", "--format", "csv")
        verdicts.dearer(label, ours.costs, theirs.costs, same_fit(ours, theirs), 0.5)

        print("The first run of al-omari-2014, cut to 200 replications, so that it is nearly all compiling")
        ours, theirs = duel(earlier, "run", "al-omari-2014", "--out", "out", "--replications", "200")
        verdicts.dearer(label, ours.costs, theirs.costs, same_study(ours, theirs), 0.5)

        if not QUICK:
            print("The same with all its 10,000 replications, which is mostly chains")
            ours, theirs = duel(earlier, "run", "al-omari-2014", "--out", "out", rounds=1)
            verdicts.dearer(label, ours.costs, theirs.costs, same_study(ours, theirs), None)
    verdicts.conclude()


if __name__ == "__main__":
    main()
