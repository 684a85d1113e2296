"""How soon the command answers, beside the imports that any such program pays for."""

from benchmarks import verdicts
from benchmarks.commands import Python
from benchmarks.timing import interleave, size

ROUNDS = size(9, 2)


def main() -> None:
    numpy, heavy = Python("-c", "import numpy"), Python("-c", "import numba, pandas")
    usage = Python("-m", "simstudy", "--help")
    wrong, small = (Python("-m", "simstudy", "run", name) for name in ("wrong.toml", "small.toml"))
    interleave(usage, numpy, wrong, heavy, small, rounds=ROUNDS)
    print("simstudy --help")
    verdicts.dearer("import numpy", usage.costs, numpy.costs, usage.ended(0, "Usage"), 3)
    print("A spec with an unknown key")
    verdicts.dearer("import numpy", wrong.costs, numpy.costs, wrong.ended(2, "widht"), 3)
    print("A small warm study: mle, 200 replications")
    verdicts.dearer("import numba, pandas", small.costs, heavy.costs, small.ended(0, "bias"), 2)
    verdicts.conclude()


if __name__ == "__main__":
    main()
