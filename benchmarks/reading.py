"""Showing a finished study of ten million rows, beside the same study at ten thousand."""

import io
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import redirect_stderr
from functools import partial
from pathlib import Path
from typing import Any

import simstudy
from benchmarks import studies, verdicts
from benchmarks.timing import Side, interleave, size
from benchmarks.verdicts import Check
from simstudy.measures.summary import summarise
from simstudy.store.reader import open_folder

FEW, MANY = 10_000, size(10_000_000, 1_000_000)
VAGUE = studies.CONJUGATE | {"prior": {"rate": "gamma(0.01, 0.01)"}}
SIZES = [20, 30, 50, 100]
# The truth is drawn, so that there is a calibration plot.
DATA = {key: value for key, value in studies.GROUPED.items() if key not in ("n", "scale")} | {"rate": "gamma(8, 16)"}
STUDY = studies.spec(DATA, {}, "rate") | {"grid": {"n": SIZES}, "methods": {"own": studies.CONJUGATE, "vague": VAGUE}}
PLOTS = ("measure", "nested_loop", "heat", "zip", "distribution", "calibration")
GOAL = 3

Show = Callable[[Path], Any]


def _command(name: str, folder: Path) -> None:
    subprocess.run([sys.executable, "-m", "simstudy", name, folder], capture_output=True, check=True)


def _saved(plot: Show, folder: Path) -> None:
    plot(folder).savefig(io.BytesIO(), format="png")


def _first_time(show: Show, folder: Path) -> None:
    for path in folder.glob(".memo/*-*"):
        path.unlink()
    show(folder)


def _compare(label: str, show: Show, folders: list[Path], check: Check, goal: float | None, **options: Any) -> None:
    few, many = (Side(partial(show, folder)) for folder in folders)
    interleave(few, many, **options)
    verdicts.dearer(f"{FEW:,} rows: {label}", many.costs, few.costs, check, goal)


def _true_to_its_rows(folder: Path) -> Check:
    stored = open_folder(folder)
    rows = sum(sum(part.counts) for part in stored.parts.values())
    same = simstudy.summary(folder).equals(summarise(stored))
    return Check(same and rows == MANY, f"the stored summary {'equals' if same else 'is not'} that of {rows:,} rows")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, redirect_stderr(io.StringIO()):
        series = len(SIZES) * len(STUDY["methods"])
        folders = [simstudy.run(STUDY, f"{scratch}/{rows}", replications=rows // series).folder for rows in (FEW, MANY)]
        compare = partial(_compare, folders=folders, check=_true_to_its_rows(folders[1]), goal=GOAL)
        print(f"A finished study of {MANY:,} rows")
        for name in "summary", "table":
            compare(f"{name}()", getattr(simstudy, name))
            compare(f"`{name}`", partial(_command, name), rounds=3)
        for name in PLOTS:
            compare(f"{name} plot", partial(_saved, getattr(simstudy, f"plot_{name}")), rounds=3)
        print("What pairs the methods' rows reads them the first time that it is asked for")
        paired = {"compare()": partial(simstudy.compare, against="own"), "report()": simstudy.report}
        for name, show in paired.items():
            compare(f"{name}, first", partial(_first_time, show), goal=None, rounds=1, warm_up=False)
            compare(f"{name}, again", show, rounds=3, warm_up=False)
        copies = [shutil.copytree(folder, f"{folder}-copy", copy_function=shutil.copy) for folder in folders]
        print("So does the summary() of a copy whose files have new times, to check them")
        compare("a copy, first", simstudy.summary, folders=copies, goal=None, rounds=1, warm_up=False)
        compare("a copy, again", simstudy.summary, folders=copies)
    verdicts.conclude()


if __name__ == "__main__":
    main()
