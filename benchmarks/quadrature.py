"""The exact two-parameter posterior with HPD intervals, beside the smallest NumPy grid that is as accurate."""

from itertools import product

import numpy as np

from benchmarks import machine, studies, verdicts
from benchmarks.agreement import close
from benchmarks.ours import lasting
from benchmarks.rivals.numpy_grid import Grid, integrate
from benchmarks.timing import Side, interleave, size
from benchmarks.verdicts import Check, both
from simstudy.arrays import Floats

CHECKED, TIMED = size((500, 20_000), (100, 1000))
VERY_FINE = Grid(301, 401, 60.0, 4096)
NODES = (*range(12, 40, 4), 40, 48, 56, 64, 80, 96, 128)
N = studies.TYPE_2["n"]


def _accurate(found: Floats, exact: Floats, whose: str = "") -> Check:
    return both(close(found[0], exact[0], 2e-4, f"{whose} means"), close(found[2:], exact[2:], 2e-3, "bounds"))


def _smallest_grid(times: Floats, exact: Floats) -> Grid:
    grids = [Grid(*sizes) for sizes in product(NODES, NODES, (12.0, 16.0, 24.0, 32.0), (64, 128, 256))]
    # An interpolated point costs about as much as ten nodes.
    for grid in sorted(grids, key=lambda grid: grid.shapes * grid.scales + 10 * grid.fine):
        with np.errstate(all="ignore"):
            if all(_accurate(integrate(times[:some], N, grid), exact[..., :some]).passed for some in (30, CHECKED)):
                return grid
    raise SystemExit("No NumPy grid reaches the accuracy asked for.")


def main() -> None:
    machine.restart_on_one_core()
    ours = lasting(studies.spec(studies.TYPE_2, studies.QUADRATURE), least=CHECKED)
    rows = ours.data(TIMED).data.padded
    times = np.sort(rows.lower[(rows.lower == rows.upper) & (rows.count > 0)].reshape(TIMED, -1))
    exact = integrate(times[:CHECKED], N, VERY_FINE)
    grid = _smallest_grid(times, exact)
    rival = Side(lambda: integrate(times, N, grid), TIMED)
    interleave(ours, rival)

    print(f"Quadrature with HPD intervals: Type-II, {times.shape[1]} of {N} fail, {ours.replications:,} replications")
    print(f"(both sides are held to a {VERY_FINE.shapes} by {VERY_FINE.scales} grid on {CHECKED} data sets)")
    found = ours.stored(["estimate", "sd", "lower", "upper"], CHECKED)
    check = both(_accurate(found, exact, "our"), _accurate(rival.answer[..., :CHECKED], exact, "its"))
    verdicts.faster(f"a NumPy grid of {grid.shapes} by {grid.scales}", ours.costs, rival.costs, check, 10)
    verdicts.conclude()


if __name__ == "__main__":
    main()
