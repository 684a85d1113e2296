"""The curves, regions and densities that plots of a fit show."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.arrays import Floats
from simstudy.errors import InputError, WorkError, suggest
from simstudy.estimates import Status
from simstudy.fitting.analysis import Analysis, prepare
from simstudy.fitting.candidate import Fitted
from simstudy.fitting.plot import Contour, Curve, draw_fit, plot_times
from simstudy.inference.bayes.marginals import GridMarginal
from simstudy.inference.bayes.posterior import Posterior, locate
from simstudy.inference.bayes.refinement import Laid, lay, refine
from simstudy.inference.bayes.regions import find_region
from simstudy.inference.problem import Problem
from simstudy.model.study import Method
from simstudy.model.targets import Target
from simstudy.readers.life import LifeData, read_life_data
from simstudy.spec.fit import read_fit_spec
from simstudy.spec.methods import family_targets, read_plan
from simstudy.spec.source import Spec
from simstudy.system import refuse_unstorable

_FORMATS = (".png", ".pdf", ".svg")
_SMOOTH = 300  # points on a curve
_LANE = np.zeros(1, np.int64)


def check_destination(file: str | os.PathLike[str], source: Any) -> None:
    path = Path(file)
    refuse_unstorable(path, "name another file for the plot")
    if path.suffix.lower() not in _FORMATS or path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{file}: cannot save a plot there; name a {', '.join(_FORMATS)} file in an existing folder")
    if isinstance(source, str | os.PathLike) and Path(source).resolve() == path.resolve():
        raise InputError(f"{file}: that is the data file; name another for the plot")


def save_plot(analysis: Analysis, file: str | os.PathLike[str]) -> None:
    own = [method for method in analysis.methods if not method.users_code]
    groups = _subpopulations(analysis)
    indices = {name: f"[{number + 1}]" for number, name in enumerate(groups)} or {"": ""}
    times = plot_times(analysis.data)
    curves = [
        curve for method in own for index in indices.values() if (curve := _curve(analysis, method, index, times))
    ]
    regions = [region for method in own if (region := _region(analysis, method))]

    def fitted(group: str, age: float) -> float:
        found = (_curve(analysis, method, indices[group], np.array([age])) for method in own)
        return next((float(curve.reliability[0]) for curve in found if curve), np.nan)

    seen = {name: data for name, data in groups.items() if data.count.size}
    draw_fit(analysis.data, curves, regions, seen, fitted).savefig(file)


def save_families(data: LifeData, fits: Mapping[str, Fitted], file: str | os.PathLike[str]) -> None:
    times = plot_times(data, _SMOOTH)
    no_band = np.full(times.size, np.nan)
    reliabilities = {name: np.exp(-fitted.hazards(times[:, None])[:, 0]) for name, fitted in fits.items()}
    curves = [Curve(name, times, own, no_band, no_band) for name, own in reliabilities.items()]

    def best_fit(_: str, age: float) -> float:
        return next((np.exp(-fitted.hazards(np.array([[age]]))).item() for fitted in fits.values()), np.nan)

    draw_fit(data, curves, [], fitted=best_fit).savefig(file)


def _subpopulations(analysis: Analysis) -> dict[str, LifeData]:
    names = analysis.cause_names if analysis.design.sharing == "subpopulations" else ()
    return {f"group {name}": analysis.data.take(np.asarray(analysis.data.cause == name)) for name in names}


def _curve(analysis: Analysis, method: Method, index: str, times: Floats) -> Curve | None:
    first_rule = replace(method, settings={**method.settings, "rules": method.settings.get("rules", [])[:1]})
    found = analysis.estimate(first_rule, targets=tuple(f"reliability{index}({time!r})" for time in times.tolist()))
    if not any(estimates.status[0] == Status.OK for estimates in found):
        return None
    columns = ([e.values.get(name, [np.nan])[0] for e in found] for name in ("estimate", "lower", "upper"))
    return Curve(method.name, times, *map(np.array, columns))


def _integrated(analysis: Analysis, method: Method) -> tuple[Posterior, Laid] | None:
    """The exact posterior under a method's priors, on a grid fine enough to draw."""
    posterior = locate(Problem(read_plan(method, analysis.design, analysis.context), analysis.sample))
    for attempt in refine([posterior], _LANE[posterior.status == Status.OK]):
        if attempt.resolved[0]:
            return posterior, lay(posterior, _LANE, max(128, attempt.grids[0].axes[0].size))
    return None


def _region(analysis: Analysis, method: Method) -> Contour | None:
    plan = read_plan(method, analysis.design, analysis.context)
    free = tuple(parameter.name for parameter in reversed(plan.free))
    if (
        method.settings["estimator"] not in ("quadrature", "metropolis", "importance")
        or len(free) != 2
        or analysis.design.sharing
    ):
        return None
    asked = family_targets(analysis.design, analysis.context.targets)
    names = next((target.names for target in asked if target.kind == "joint" and plan.varies(target)), free)
    with np.errstate(all="ignore"):
        if not (integrated := _integrated(analysis, method)):
            return None
        posterior, laid = integrated
        region, problem = find_region(posterior, _LANE, laid, Target("", "joint", names=names)), posterior.problem
        axes = [Target(name, "parameter", names=(name,)) for name in names]
        x, y = (problem.link(axis).natural(problem.at(laid.logs).target(axis))[:, :, 0] for axis in axes)
    return Contour(method.name, names[0], names[1], x, y, region.heights[:, :, 0], float(region.threshold[0]))


def posterior_density(data: Any, spec: Spec | None, method_name: str, parameter: str) -> tuple[Floats, Floats]:
    """Points that span a parameter's marginal posterior under a method's priors, and its density there."""
    checked = read_fit_spec(spec, {"targets": [parameter]})
    analysis = prepare(read_life_data(data, checked.family.start), checked)
    methods = {method.name: method for method in analysis.methods}
    if method_name not in methods:
        raise InputError(f"{spec}: no method {method_name!r}; {suggest(method_name, methods)}")
    plan, (target,) = (
        read_plan(methods[method_name], analysis.design, analysis.context),
        family_targets(analysis.design, (parameter,)),
    )
    if len(plan.free) > 2 or not plan.rules or not plan.varies(target):
        raise InputError(f"{spec}: method {method_name} has no posterior for {parameter} in one or two parameters")
    with np.errstate(all="ignore"):
        if not (integrated := _integrated(analysis, methods[method_name])):
            raise WorkError(f"method {method_name} has no proper posterior for these data")
        problem, laid = integrated[0].problem, integrated[1]
        marginal = GridMarginal(problem.at(laid.logs).target(target), problem.link(target), laid.grid)
        shares = 1 / (1 + np.exp(-np.linspace(-9, 9, 241)))
        x = marginal.link.natural(marginal.locate(shares.tolist(), 0.0))[:, 0]
    return x, shares * (1 - shares) * (18 / 240) / np.gradient(x)
