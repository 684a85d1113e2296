"""Runs benchmarks, each in a process of its own, so that none inherits another's threads or memory."""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

from benchmarks import machine
from benchmarks.timing import QUICK_VARIABLE

BENCHMARKS = {
    "metropolis": "a step and an effective sample, beside NumPy, JAX, scalar numba, JAGS, and exp and log alone",
    "hpd": "Metropolis with HPD intervals and without",
    "importance": "beside a default chain, in time and in error",
    "mle": "beside survreg and SciPy",
    "families": "mle for two formulas and for three parameters, beside SciPy's BFGS",
    "classical": "spacings and least squares beside mle",
    "bootstrap": "beside R's boot over survreg, and a resample beside a plain replication",
    "quadrature": "beside a NumPy grid of equal accuracy",
    "conjugate": "beside NumPy and SciPy",
    "cores": "two cores beside one",
    "sample_size": "grouped data with a million units and with 100",
    "plans": "each kind of Type-II plan beside the plain one",
    "own_code": "a Python method, a large setting and a user's family, each beside the plain way",
    "formulas": "the Weibull as a formula beside the built-in one, and the time to compile a family",
    "startup": "--help, a spec error and a small study, beside bare imports",
    "first_run": "the first fit and the first run, with an empty cache, beside those of an early commit",
    "scale": "memory against replications, overhead against cells, and a rerun",
    "reading": "summary, table, plots and report of ten million rows, beside ten thousand",
    "large_file": "fit on a million rows",
    "scaling": "draws docs/scaling.png",
}
FULL_SIZE_ONLY = ("scale", "large_file")


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Prints ratios beside their goals. Fails if a benchmark breaks or two sides' answers differ.",
        epilog="\n".join(f"  {name:<12} {about}" for name, about in BENCHMARKS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="from the list below; all by default")
    parser.add_argument(
        "--quick", action="store_true", help=f"small and rough; runs {' and '.join(FULL_SIZE_ONLY)} only if named"
    )
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in BENCHMARKS]:
        parser.error(f"no benchmark {unknown[0]!r}; choose from {', '.join(BENCHMARKS)}")
    names = options.names or [name for name in BENCHMARKS if not (options.quick and name in FULL_SIZE_ONLY)]

    print(machine.describe())
    print("Each figure is the median of interleaved rounds, with their range.")
    if options.quick:
        print("Quick run: fixed costs weigh more than in a full one, so the verdicts are rough.")
    environment = os.environ | {QUICK_VARIABLE: "1" * options.quick, "PYTHONUNBUFFERED": "1"}
    broken = []
    for name in names:
        print(f"\n== {name} ==", flush=True)
        began = time.perf_counter()
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        if subprocess.run(command, cwd=Path(__file__).parents[1], env=environment).returncode:
            broken.append(name)
        print(f"({time.perf_counter() - began:.0f} s)")
    if broken:
        raise SystemExit(f"\nThese broke, or their answers differ: {', '.join(broken)}")


if __name__ == "__main__":
    main()
