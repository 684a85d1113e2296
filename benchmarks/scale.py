"""How the engine scales: memory with replications, overhead with cells, and the cost of a finished study's rerun."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

STUDY: dict[str, Any] = {
    "seed": 1,
    "targets": ["shape", "scale"],
    "data": {"family": "weibull", "shape": 1.5, "scale": 2.0, "scheme": "grouped", "intervals": 5, "width": 0.6},
    "grid": {"n": [50]},
    "methods": {"mle": {"estimator": "mle"}},
}
CELLS = 5000


class Usage(NamedTuple):
    seconds: float
    peak_memory: int


def measure(*arguments: object) -> Usage:
    began = time.perf_counter()
    command = [sys.executable, "-m", "simstudy", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        errors = process.stderr.read() if process.stderr else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(errors)
    return Usage(time.perf_counter() - began, usage.ru_maxrss)


def run(out: Path, **keys: Any) -> Usage:
    spec = out.with_suffix(".toml")
    spec.write_text(tomli_w.dumps(STUDY | keys))
    return measure("run", spec, "--out", out, "--jobs", 1)


def memory(folder: Path) -> None:
    small, large = folder / "million", folder / "ten-million"
    runs = run(small, replications=10**6), run(large, replications=10**7)
    for out in small, large:
        (out / "summary.parquet").unlink()  # so that the rows are read
    summaries = measure("summary", small), measure("summary", large)
    for command, (before, after) in ("run", runs), ("summary", summaries):
        ratio = after.peak_memory / before.peak_memory
        print(f"Peak memory of {command}, 10 million replications over 1 million: {ratio:.2f} (goal: at most 1.3)")


def many_cells(folder: Path) -> None:
    out = folder / "many"
    keys = {"replications": 100, "grid": {"n": list(range(50, 50 + CELLS))}}
    one = run(folder / "one", replications=100 * CELLS, grid={"n": [50 + CELLS // 2]})
    many = run(out, **keys)
    overhead = 1000 * (many.seconds - one.seconds) / CELLS
    print(f"Overhead of each of {CELLS:,} cells, beside the same work in one: {overhead:.2f} ms (goal: at most 5)")
    print(f"Files for those cells: {sum(path.is_file() for path in out.rglob('*'))} (goal: far fewer than cells)")

    rerun = run(out, **keys)
    computed = json.loads((out / "manifest.json").read_text())["runs"][-1]["computed"]
    print(f"Estimations in their rerun: {computed} (goal: 0); it takes {rerun.seconds / many.seconds:.2f} of the time")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(folder / "warm-up", replications=10)
        memory(folder)
        many_cells(folder)


if __name__ == "__main__":
    main()
