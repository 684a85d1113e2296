"""How often `rank`, the findings and `solve` are wrong where the answer is known: `python -m error_rates`.

The quick tests call the same functions with fewer studies.
"""

import math
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import simstudy
from simstudy.messages import quietly
from simstudy.reports.findings import findings
from simstudy.reports.sources import select

CLAIMS = ("the least", "the most", "too seldom", "too often")


def normal(rng, n, mu, sigma=1.0, **_):
    return rng.normal(mu, sigma, n)


@simstudy.batched
def part_mean(data, part, parts):
    """The mean of one part of each sample, with its exact interval. All the parts' are equally good."""
    own = data[:, part::parts]
    mean, arm = own.mean(axis=1), stats.norm.ppf(0.975) / math.sqrt(own.shape[1])
    return {"mu": {"estimate": mean, "lower": mean - arm, "upper": mean + arm}}


@simstudy.batched
def t_test(data):
    n, mean = data.shape[1], data.mean(axis=1)
    arm = stats.t.ppf(0.975, n - 1) * data.std(axis=1, ddof=1) / math.sqrt(n)
    return {"mu": {"estimate": mean, "lower": mean - arm, "upper": mean + arm}}


def equal_methods(folder, *, seed, cells, methods, replications):
    spec = {
        "seed": seed,
        "replications": replications,
        "targets": ["mu"],
        "null": {"mu": 0.0},
        "data": {"generator": normal, "n": 2 * methods, "mu": 1.5},
        "grid": {"copy": range(cells)},
        "methods": {
            f"part{part}": {"estimator": part_mean, "options": {"part": part, "parts": methods}}
            for part in range(methods)
        },
    }
    return simstudy.run(spec, folder, jobs=1)


def share_tied(results, measure):
    """Of the cells, for two methods."""
    ranks = simstudy.rank(results, measure=measure)
    return (ranks["best"].sum() + ranks["tied"].sum()) / ranks["cells"].iloc[0] - 1


def claims_something(results):
    said = " ".join(finding.text for own in findings(select(results)).values() for finding in own)
    return any(claim in said for claim in CLAIMS)


def t_spec(**keys):
    data = {"generator": normal, "n": 20, "mu": 0.5, "sigma": 1.0}
    spec = {"seed": 1, "replications": 1000, "targets": ["mu"], "null": {"mu": 0.0}, "data": data}
    return spec | {"methods": {"t": t_test}} | keys


def power(n, effect):
    bound, law = stats.t.ppf(0.975, n - 1), stats.nct(n - 1, effect * math.sqrt(n))
    return law.sf(bound) + np.nan_to_num(law.cdf(-bound))


def mean_width(n):
    return 2 * stats.t.ppf(0.975, n - 1) * stats.chi(n - 1).mean() / math.sqrt(n * (n - 1))


EFFECT = optimize.brentq(lambda effect: power(20, effect) - 0.8, 0.1, 1)
PROBLEMS = {
    "n for a power": ("n", (5, 500), "rejection >= 0.8", next(n for n in range(5, 500) if power(n, 0.5) >= 0.8)),
    "n for a width": ("n", (5, 500), "width <= 0.3", next(n for n in range(5, 500) if mean_width(n) <= 0.3)),
    "n for an MSE": ("n", (5, 500), "mse <= 0.0101", 100),
    "an effect for a power": ("mu", (0.0, 2.0), "rejection >= 0.8", EFFECT),
    "a spread for a power": ("sigma", (0.2, 5.0), "rejection >= 0.8", 0.5 / EFFECT),
}
"""The setting, its range, the goal, and the exact solution."""


def solve_holds(folder, problem, seed):
    setting, between, goal, exact = PROBLEMS[problem]
    found = simstudy.solve(t_spec(seed=seed), setting, between=between, goal=goal, out=folder, jobs=1).iloc[0]
    return found["lower"] <= exact <= found["upper"]


def _share(trial, count):
    hits = 0
    for seed in range(count):
        with tempfile.TemporaryDirectory() as folder:
            hits += trial(Path(folder), seed=seed)
    return hits / count


def _checks():
    """Each one's name, the share that was right, and of how many."""
    for replications in (50, 500):
        with tempfile.TemporaryDirectory() as folder:
            results = equal_methods(folder, seed=1, cells=1000, methods=2, replications=replications)
            for measure in ("mse", "mae", "bias", "coverage", "rejection"):
                yield f"rank ties equals in {measure}, {replications} replications", share_tied(results, measure), 1000
    for cells, methods in ((1, 2), (30, 4)):

        def is_silent(folder, seed, cells=cells, methods=methods):
            return not claims_something(
                equal_methods(folder, seed=seed, cells=cells, methods=methods, replications=200)
            )

        yield f"findings claim nothing of {methods} equals in {cells} cells", _share(is_silent, 200), 200
    for problem in PROBLEMS:
        yield f"solve's interval holds {problem}", _share(partial(solve_holds, problem=problem), 100), 100


def main():
    faults = 0
    with quietly():
        for name, share, count in _checks():
            fault = stats.binom.cdf(round(share * count), count, 0.95) < 0.002
            print(f"{name}: {share:.1%} of {count:,}{', which is too seldom' if fault else ''}", flush=True)
            faults += fault
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
