"""The studies that the benchmarks run."""

from typing import Any

Spec = dict[str, Any]

LEVEL = 0.95
ITERATIONS, BURN_IN = 4000, 200
PRIOR_SHAPE, PRIOR_RATE = 1.0, 0.5
"""Of the gamma prior on every parameter."""
GAMMA = f"gamma({PRIOR_SHAPE}, {PRIOR_RATE})"

WEIBULL: Spec = {"family": "weibull", "shape": 1.5, "scale": 1.6}
GROUPED: Spec = WEIBULL | {"scheme": "grouped", "n": 50, "intervals": 10, "width": 0.35}
VISITS: Spec = WEIBULL | {"scheme": "visits", "n": 100, "intervals": 10, "width": 0.35}
TYPE_2: Spec = WEIBULL | {"scheme": "type-2", "n": 20, "failures": 14}
THIRTY_OF_50: Spec = WEIBULL | {"scheme": "type-2", "n": 50, "failures": 30}
COMPLETE: Spec = WEIBULL | {"scheme": "complete", "n": 50}

MLE: Spec = {"estimator": "mle"}
QUADRATURE: Spec = {"estimator": "quadrature", "prior": {"shape": GAMMA, "scale": GAMMA}}
METROPOLIS: Spec = QUADRATURE | {"estimator": "metropolis", "iterations": ITERATIONS, "burn_in": BURN_IN}
CONJUGATE: Spec = {"estimator": "conjugate", "known": ["shape"], "prior": {"rate": GAMMA}}


def spec(data: Spec, method: Spec, *targets: str) -> Spec:
    wanted = list(targets or ("shape", "scale"))
    return {"seed": 1, "level": LEVEL, "targets": wanted, "data": data, "methods": {"method": method}}
