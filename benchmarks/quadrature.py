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

CHECKED, TIMED = size((500, 20_000), (100, 2000))
VERY_FINE = Grid(301, 401, 48.0, 4096)
NODES = (8, 10, 12, 14, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128, 160, 192, 256)
REACHES = (8.0, 12.0, 16.0, 24.0)
N = studies.TYPE_2["n"]


def _accurate(found: Floats, exact: Floats, whose: str = "") -> Check:
    return both(close(found[0], exact[0], 2e-4, f"{whose} means"), close(found[2:], exact[2:], 2e-3, "bounds"))


def _smallest_grid(times: Floats, exact: Floats, *fine: int | None) -> Grid:
    grids = [Grid(*sizes) for sizes in product(NODES, NODES, REACHES, fine)]
    # An interpolated point costs about as much as ten nodes.
    for grid in sorted(grids, key=lambda grid: grid.shapes * grid.scales + 10 * (grid.fine or 0)):
        with np.errstate(all="ignore"):
            if all(_accurate(integrate(times[:some], N, grid), exact[..., :some]).passed for some in (4, 30, CHECKED)):
                return grid
    raise SystemExit("No NumPy grid reaches the accuracy asked for.")


def main() -> None:
    machine.restart_on_one_core()
    ours = lasting(studies.spec(studies.TYPE_2, studies.QUADRATURE), least=CHECKED)
    rows = ours.data(TIMED).data.padded
    times = np.sort(rows.lower[(rows.lower == rows.upper) & (rows.count > 0)].reshape(TIMED, -1))
    exact = integrate(times[:CHECKED], N, VERY_FINE)
    clever, plain = _smallest_grid(times, exact, 64, 96, 128, 192, 256), _smallest_grid(times, exact, None)
    rivals = {
        clever: Side(lambda: integrate(times, N, clever), TIMED),
        plain: Side(lambda: integrate(times[: TIMED // 4], N, plain), TIMED // 4),
    }
    interleave(ours, *rivals.values())

    print(f"Quadrature with HPD intervals: Type-II, {times.shape[1]} of {N} fail, {ours.replications:,} replications")
    print(f"(both sides are held to a {VERY_FINE.shapes} by {VERY_FINE.scales} grid on {CHECKED} data sets)")
    found = ours.stored(["estimate", "sd", "lower", "upper"], CHECKED)
    for grid, kind, goal in (clever, "splined", 1), (plain, "plain", None):
        check = both(_accurate(found, exact, "our"), _accurate(rivals[grid].answer[..., :CHECKED], exact, "its"))
        verdicts.faster(f"a {kind} grid, {grid.shapes} by {grid.scales}", ours.costs, rivals[grid].costs, check, goal)
    verdicts.conclude()


if __name__ == "__main__":
    main()
