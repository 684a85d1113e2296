"""Counts the exp and log calls in a Metropolis step, by running the kernel's own source in the interpreter."""

from collections import Counter
from types import FunctionType
from typing import Any
from unittest import mock

import numba
from numba.extending import _Intrinsic

import simstudy
from benchmarks.studies import Spec
from simstudy import simulation
from simstudy.model.compiled import address
from simstudy_kernels import pointers
from simstudy_kernels.density import log_density, priors
from simstudy_kernels.families import weibull
from simstudy_kernels.math import elementary
from simstudy_kernels.posterior import metropolis
from simstudy_kernels.random import threefry


class _Interpreter:
    def __init__(self) -> None:
        self.calls: Counter[str] = Counter()
        self._made: dict[Any, Any] = {pointers.call: self._call}
        self._by_address: dict[int, Any] = {
            address(weibull.cumulative_hazard): weibull.cumulative_hazard,
            address(weibull.log_hazard): weibull.log_hazard,
            pointers.compile_for_address(log_density.log_density).address: log_density.log_density,
            pointers.compile_for_address(priors.add_prior).address: priors.add_prior,
        }

    def _call(self, pointer: int, *arguments: Any) -> None:
        self.translate(self._by_address[pointer])(*arguments)

    def translate(self, function: Any) -> Any:
        if function not in self._made:
            self._made[function] = self._make(function)
        return self._made[function]

    def _make(self, function: Any) -> Any:
        if isinstance(function, _Intrinsic):
            return numba.njit(lambda *arguments: function(*arguments))
        source = getattr(function, "py_func", function)
        if source.__module__ == threefry.__name__:  # needs machine integers
            return function
        if source.__module__ == elementary.__name__:
            return lambda x: self.calls.update([source.__name__]) or function(x)
        names = dict(source.__globals__)
        for name in names.keys() & source.__code__.co_names:
            if isinstance(names[name], _Intrinsic) or hasattr(names[name], "py_func"):
                names[name] = self.translate(names[name])
        return FunctionType(source.__code__, names)


def calls_in_a_step(spec: Spec) -> dict[str, int]:
    """What one more iteration adds to a Weibull chain, by the names in `simstudy_kernels.math.elementary`."""
    interpreter, totals = _Interpreter(), []
    for iterations in (4, 5):
        method = spec["methods"]["method"] | {"iterations": iterations, "burn_in": 0}
        study = simstudy.study(spec, replications=2, methods={"method": method})
        context, cell = study.context, study.cells[0]
        with mock.patch.object(metropolis, "run_chains", interpreter.translate(metropolis.run_chains.function)):
            simulation.estimate(context, cell, study.methods[0], simulation.draw(context, cell, 0, 1))
        totals.append(interpreter.calls.copy())
        interpreter.calls.clear()
    return dict(totals[1] - totals[0])
