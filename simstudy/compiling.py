"""Names the kernels that each estimator calls, so that a first run can compile them side by side.

Only those that take long matter. tests/kernels/test_ahead.py fails if one of them is missing here, or is not called.
"""

from collections.abc import Iterable
from contextlib import AbstractContextManager

from simstudy.estimators.registry import ESTIMATORS
from simstudy.model.study import Method
from simstudy.system import usable_cores
from simstudy.usercode.whereabouts import in_a_call
from simstudy_kernels import ahead

_CLOSED_FORMS = ("conjugate", "yang", "chen")
_SEARCH = ("density.log_density:log_density", "search.newton:advance", "density.log_density:evaluate")
_PRIORS = ("density.priors:add_prior",)
_GRID = ("posterior.grid:weigh", "posterior.quantiles:grid_quantiles")
_OWN = {
    "series": _GRID,
    "quadrature": _GRID,
    "metropolis": ("posterior.metropolis:run_chains",),
    "importance": ("posterior.proposal:propose_all", "posterior.weighted_quantiles:weighted_quantiles"),
}


def kernels_of(estimator: str) -> tuple[str, ...]:
    """With its default settings."""
    if estimator in _CLOSED_FORMS:
        return ()
    return _SEARCH + (_PRIORS if ESTIMATORS[estimator].bayesian else ()) + _OWN.get(estimator, ())


def built_in(methods: Iterable[Method]) -> list[str]:
    return [method.settings["estimator"] for method in methods if not method.users_code]


def compiling_ahead(estimators: Iterable[str], jobs: int | None = None) -> AbstractContextManager[None]:
    """It does nothing while the cache has all that is called."""
    names = dict.fromkeys(name for estimator in estimators for name in kernels_of(estimator))
    alone = jobs == 1 or in_a_call.get()  # a user's method may call `fit`, in a study that has its own `jobs`
    return ahead.compiling(list(names), lambda: 1 if alone else min(usable_cores(), jobs or usable_cores()))
