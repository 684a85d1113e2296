"""Maximum likelihood with intervals, beside R's survreg and SciPy's censored fit."""

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import machine, studies, verdicts
from benchmarks.agreement import close
from benchmarks.ours import Run, lasting
from benchmarks.rivals.rscript import RScript, has_package
from benchmarks.timing import Side, interleave, size

SURVREG_FITS, SCIPY_FITS = size((1000, 50), (100, 5))


def _survreg(ours: Run) -> Side | None:
    if not has_package("survival"):
        return None
    rows = ours.data(SURVREG_FITS).data.padded
    # survreg wants NA for an open end, and no row that is open at both.
    used = (rows.count > 0) & ((rows.lower > 0) | np.isfinite(rows.upper))
    bounds = pd.DataFrame({"lower": rows.lower[used], "upper": rows.upper[used]}).replace([0, np.inf], np.nan)
    table = bounds.assign(count=rows.count[used], set=used.nonzero()[0])
    return RScript("survreg.R", table, SURVREG_FITS, studies.LEVEL)


def _scipy(ours: Run) -> Side:
    batch, problems = ours.data(SCIPY_FITS), []
    for rows in map(batch.data_set, range(SCIPY_FITS)):
        bounds = np.column_stack([rows.lower, rows.upper]).repeat(rows.count, axis=0)  # it takes no weights
        problems.append((stats.CensoredData(interval=bounds), bounds[np.isfinite(bounds)].mean()))
    return Side(lambda: [stats.weibull_min.fit(data, 1.0, floc=0, scale=guess) for data, guess in problems], SCIPY_FITS)


def _report_survreg(ours: Run, survreg: Side | None, goal: float) -> None:
    if not survreg:
        verdicts.skipped("survreg")
        return
    found = ours.stored(["estimate", "sd", "lower", "upper"], SURVREG_FITS)
    check = close(found, survreg.answer.reshape(-1, 4, 2).transpose(1, 2, 0), 1e-4, "estimates, errors and bounds")
    verdicts.faster("survreg", ours.costs, survreg.costs, check, goal)


def main() -> None:
    machine.restart_on_one_core()
    ours = lasting(studies.spec(studies.GROUPED, studies.MLE), least=SURVREG_FITS)
    survreg, scipy = _survreg(ours), _scipy(ours)
    interleave(survreg, ours, scipy)
    print(f"MLE with intervals: Weibull, n = 50 in ten intervals, {ours.replications:,} replications")
    _report_survreg(ours, survreg, 300)
    # Its simplex search stops at steps of 1e-4.
    check = close(ours.stored(["estimate"], SCIPY_FITS)[0], np.array(scipy.answer).T[[0, 2]], 1e-3, "estimates")
    verdicts.faster("SciPy, which gives no intervals", ours.costs, scipy.costs, check, 5000)

    ours = lasting(studies.spec(studies.VISITS, studies.MLE), least=SURVREG_FITS)
    survreg = _survreg(ours)
    interleave(ours, survreg)
    print(f"MLE with intervals: Weibull, n = 100 with ten visits each, {ours.replications:,} replications")
    _report_survreg(ours, survreg, 100)
    verdicts.conclude()


if __name__ == "__main__":
    main()
