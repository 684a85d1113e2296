"""Times the sides of a comparison in turn, so that a drift in the machine's speed falls on all of them."""

import gc
import os
import time
from collections.abc import Callable
from typing import Any

QUICK_VARIABLE = "SIMSTUDY_BENCH_QUICK"
QUICK = bool(os.environ.get(QUICK_VARIABLE))


def size(full: Any, quick: Any) -> Any:
    return quick if QUICK else full


ROUNDS = size(5, 2)


class Side:
    """Work that covers `units` replications, steps or calls. It keeps its last answer, and each round's cost."""

    def __init__(self, work: Callable[[], Any], units: float = 1) -> None:
        self.work, self.units = work, units
        self.answer: Any = None
        self.costs: list[float] = []
        """Seconds a unit."""

    def seconds(self) -> float:
        """Do the work once."""
        self.answer = None
        gc.collect()
        began = time.perf_counter()
        self.answer = self.work()
        return time.perf_counter() - began

    def warm_up(self) -> None:
        self.seconds()


def interleave(*sides: Side | None, rounds: int = ROUNDS, warm_up: bool = True) -> None:
    """Fill in the sides' costs. None stands for a rival that is not installed."""
    present = [side for side in sides if side]
    for side in present if warm_up else ():
        side.warm_up()
    for turn in range(rounds):
        for side in reversed(present) if turn % 2 else present:
            side.costs.append(side.seconds() / side.units)
