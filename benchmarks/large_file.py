"""`simstudy fit` on a million rows beside 100,000: time and memory must grow no faster than the file."""

import os
import random
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

SMALL, LARGE = 100_000, 1_000_000
GOAL = 12
ROUNDS = 3
_RSS_BYTES = 1 if sys.platform == "darwin" else 1024


def _plain_row(life: float, visit: float) -> str:
    if life > 2 * visit:
        return f"{2 * visit:.6f},,1\n"
    return f"{life:.6f},{life:.6f},1\n" if life < visit else f"{visit:.6f},{2 * visit:.6f},1\n"


def _exported_row(life: float, visit: float) -> str:
    return f'"{min(life, visit):.6f}";"{"F" if life < visit else "S"}"\r\n'.replace(".", ",")


FORMS = {
    "plain, with intervals": ("lower,upper,count\n", _plain_row),
    "quoted, decimal commas": ('"Time (h)";"Status"\r\n', _exported_row),
}


def _write(path: Path, header: str, row: Callable[[float, float], str], rows: int) -> Path:
    # Row by row: a child's peak memory starts from its parent's.
    rng = random.Random(1)
    with path.open("w", newline="") as file:
        file.write(header)
        file.writelines(row(1 + rng.weibullvariate(1000, 1.5), rng.uniform(200, 1500)) for _ in range(rows))
    return path


def _fit(path: Path) -> tuple[float, float]:
    """Return the command's CPU seconds and peak memory."""
    command = [sys.executable, "-m", "simstudy", "fit", str(path), "--format", "csv"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr
        messages = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"fit failed on {path.name}: {messages}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss


def main() -> None:
    print(f"fit on {LARGE:,} rows over {SMALL:,} rows (median and range of {ROUNDS} rounds)")
    with tempfile.TemporaryDirectory() as folder:
        for form, (header, row) in FORMS.items():
            paths = [_write(Path(folder, f"{rows}.csv"), header, row, rows) for rows in (100, SMALL, LARGE)]
            _fit(paths[0])  # compiles, if need be
            rounds = [[_fit(path) for path in paths] for _ in range(ROUNDS)]
            for index, cost in enumerate(("CPU time", "peak memory")):
                ratios = [large[index] / small[index] for _, small, large in rounds]
                # Start-up flatters the ratio, so the cost of a row is given without it.
                net = statistics.median((large[index] - tiny[index]) / LARGE for tiny, _, large in rounds)
                per_row = f"{net * 1e6:.1f} microseconds" if index == 0 else f"{net * _RSS_BYTES:.0f} bytes"
                ratio = statistics.median(ratios)
                print(
                    f"  {form:<23} {cost:<12} {ratio:4.1f} ({min(ratios):.1f} to {max(ratios):.1f})"
                    f"  goal: at most {GOAL}  {'met' if ratio <= GOAL else 'MISSED'}  ({per_row} a row)"
                )


if __name__ == "__main__":
    main()
