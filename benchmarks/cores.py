"""Two cores beside one, and beside what two independent processes gain on this machine."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from statistics import median

import numpy as np

from benchmarks import machine, studies, verdicts
from benchmarks.ours import Run, lasting
from benchmarks.studies import Spec
from benchmarks.timing import Side, interleave, size
from benchmarks.verdicts import Check
from simstudy.measures.summary import summarise
from simstudy.store.reader import open_folder

SECONDS, ROUNDS = size((6.0, 3), (0.5, 1))
METHODS = {"metropolis": studies.METROPOLIS, "mle": studies.MLE}


def _alone(spec: Spec, replications: int) -> float:
    return Run(spec, replications).seconds()


class _Separately(Side):
    """The whole study once in each of some warm, pinned processes, at the same time."""

    def __init__(self, processes: list[ProcessPoolExecutor], spec: Spec, replications: int) -> None:
        super().__init__(lambda: self._start(replications), replications * len(processes))
        self._processes, self._spec = processes, spec

    def _start(self, replications: int) -> float:
        running = [process.submit(_alone, self._spec, replications) for process in self._processes]
        return max(each.result() for each in running)

    def seconds(self) -> float:
        return self.work()

    def warm_up(self) -> None:
        self._start(512)


def _compare(name: str, spec: Spec, processes: list[ProcessPoolExecutor]) -> None:
    pilot = lasting(spec, SECONDS / 2)  # it falls short, as a quarter of what it goes by is fixed costs
    replications = int(float(f"{pilot.replications * SECONDS / pilot.seconds():.2g}"))
    one, independent = _Separately(processes[:1], spec, replications), _Separately(processes, spec, replications)
    two = Run(spec, replications, jobs=2)
    interleave(two, one, independent, rounds=ROUNDS)

    # Far enough to cover blocks from both workers.
    again = Run(spec, replications // 2)
    again.seconds()
    columns = ["estimate", "lower", "upper"]
    same = np.array_equal(two.stored(columns, again.replications), again.stored(columns), equal_nan=True)
    same &= two.answer.summary().equals(summarise(open_folder(two.answer, cores=1)))
    check = Check(same, "rows and summaries are equal to the bit" if same else "rows or summaries differ")
    gain = median(verdicts.ratios(one.costs, independent.costs))
    print(f"{name}, grouped data, {replications:,} replications; two independent processes gain {gain:.2f}x")
    verdicts.faster("one core", two.costs, one.costs, check, 1.8)


def main() -> None:
    if len(machine.cores()) < 2:
        print("  skipped: this needs two cores")
        return
    fresh = multiprocessing.get_context("spawn")
    with ExitStack() as stack:
        processes = [
            stack.enter_context(ProcessPoolExecutor(1, fresh, machine.pin, (core,))) for core in machine.cores()[-2:]
        ]
        for name, method in METHODS.items():
            _compare(name, studies.spec(studies.GROUPED, method), processes)
    verdicts.conclude()


if __name__ == "__main__":
    main()
