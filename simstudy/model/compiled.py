"""Compiles a family's functions, and applies them to arrays."""

from pkgutil import resolve_name
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.arrays import Floats, Integers
from simstudy.model.distribution import Distribution, Function, Generated
from simstudy.model.supports import ends_at, onto_support
from simstudy.numerics import vector
from simstudy.numerics.roots import solve_rising
from simstudy_kernels.density.layout import LARGEST
from simstudy_kernels.pointers import FAMILY_SIGNATURE, apply_function, compile_for_address

_CLOSE_ENOUGH, _FINEST_STEP = 1e-12, 1e-13


def imported(function: Function) -> Any:
    """None for the inverse of a formula that has none."""
    if isinstance(function, Generated):
        from simstudy.formulas.kernels import kernel_source
        from simstudy_kernels.generated import load

        return getattr(load(kernel_source(function.definition)), function.name, None)
    return resolve_name(function) if isinstance(function, str) else getattr(function, "py_func", function)


def density_of(family: Distribution) -> Function | None:
    """Its own log density, if it has one. Whether a formula does is known only from its generated source."""
    return family.log_density if family.log_density and imported(family.log_density) else None


def address(function: Function) -> int:
    return int(compile_for_address(imported(function), FAMILY_SIGNATURE).address)


def held_exp(logs: Floats) -> Floats:
    """Positive parameters' values, held within floating point as the likelihood holds them."""
    values = vector.exp(logs)
    return values.clip(1 / LARGEST, LARGEST, out=values)


def values_of(family: Distribution, logs: Floats) -> Floats:
    """The parameters as a family's functions take them beside their logs, which have a row for each."""
    positive = np.array([parameter.positive for parameter in family.parameters])
    return held_exp(logs) if positive.all() else np.where(positive[:, None], held_exp(logs), logs)


def apply(family: Distribution, function: Function, logs: Floats, values: Floats) -> Floats:
    """`logs` has a row per parameter; `values` has any number of rows. Either may have a single column."""
    lanes = max(logs.shape[1], values.shape[1])
    arrays = [
        a if a.shape[1] == lanes else np.repeat(a, lanes, axis=1) for a in (values_of(family, logs), logs, values)
    ]
    out = np.empty((len(values), lanes))
    if callable(function):  # a user's may leave some of it unfilled
        out.fill(np.nan)
    apply_function(address(function), *map(vector.dense, arrays), out)  # type: ignore[call-arg]
    return out


def cumulative_hazard(family: Distribution, logs: Floats, log_times: Floats) -> Floats:
    hazards = apply(family, family.cumulative_hazard, logs, log_times)
    return np.where(np.isinf(log_times), np.maximum(log_times, 0.0), hazards) if np.isinf(log_times).any() else hazards


def as_given(family: Distribution, times: ArrayLike) -> Floats:
    """Times as the family's functions take them."""
    return vector.log(np.maximum(times, 0.0)) if family.in_logs else vector.dense(times)


def as_times(family: Distribution, given: Floats) -> Floats:
    return vector.exp(given) if family.in_logs else given


def log_times_at(family: Distribution, logs: Floats, hazards: Floats) -> Floats:
    """The times, as the family's functions take them, at which the cumulative hazard reaches `hazards`."""
    if family.inverse and imported(family.inverse):
        return apply(family, family.inverse, logs, hazards)
    shape = len(hazards), max(logs.shape[1], hazards.shape[1])
    wanted = np.broadcast_to(vector.log(hazards), shape).reshape(-1)

    def logs_of(which: Integers) -> Floats:
        return logs[:, which % logs.shape[1]] if logs.shape[1] > 1 else logs

    def miss(z: Floats, which: Integers) -> tuple[Floats, Floats]:
        own = logs_of(which)
        given, log_stretch = onto_support(family, own, z)
        reached = vector.log(cumulative_hazard(family, own, given[None]))[0]
        log_hazard = apply(family, family.log_hazard, own, given[None])[0]
        excess, slope = reached - wanted[which], vector.exp(log_hazard + log_stretch - reached)
        if family.definition:  # a formula runs out of floating point, if at all, far into its right tail
            excess[np.isnan(reached) & ~np.isnan(own).any(axis=0)] = np.inf
        if not family.in_logs:  # no step in z is small enough for every spread, so stop on the miss itself
            resolution = vector.exp(log_hazard - reached) * np.spacing(np.abs(given))
            low, high = ends_at(family, own)
            at_an_end = np.where(excess < 0, high - given, given - low) <= np.spacing(np.abs(given))
            excess[at_an_end | (np.abs(excess) < np.fmax(_CLOSE_ENOUGH, resolution))] = 0.0
        return excess, slope

    z = solve_rising(miss, np.zeros(wanted.size), 1e-8 if family.in_logs else _FINEST_STEP, reach=800.0)
    return onto_support(family, logs_of(np.arange(z.size)), z)[0].reshape(shape)
