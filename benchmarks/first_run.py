"""The first run on a machine, which compiles the kernels that it needs into an empty cache."""

from benchmarks import verdicts
from benchmarks.commands import Python
from benchmarks.timing import QUICK, interleave, size

ROUNDS = size(2, 1)


def main() -> None:
    runs = {"a small mle study": ["small.toml"]}
    if not QUICK:
        runs["al-omari-2014, 200 replications"] = ["al-omari-2014", "--replications", "200"]
    sides = {label: Python("-m", "simstudy", "run", *arguments, cold=True) for label, arguments in runs.items()}
    interleave(*sides.values(), rounds=ROUNDS, warm_up=False)
    print("First run, with an empty cache")
    for label, side in sides.items():
        detail = f"{len(list(side.folder.rglob('*.nbi')))} kernels compiled"
        verdicts.judge(label, side.costs, side.ended(0, "Compiling"), at_most=30, unit=" s", detail=detail)
    verdicts.conclude()


if __name__ == "__main__":
    main()
