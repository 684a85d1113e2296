"""True parameters that are drawn from priors, by inverting each prior's distribution function."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from simstudy.arrays import Floats
from simstudy.errors import WorkError
from simstudy.keys.kinds import SpecError
from simstudy.model.design import Design
from simstudy.model.functionals import ParameterValues
from simstudy.model.priors import Prior
from simstudy.numerics import vector
from simstudy.numerics.streams import Streams

_NODES = 256
"""Of the rule that averages over the priors. A share of units is then right to about 0.002."""


class _Law(NamedTuple):
    below: Callable[[Floats], Floats]
    above: Callable[[Floats], Floats]
    inverse_below: Callable[[Floats], Floats]
    inverse_above: Callable[[Floats], Floats]

    def quantile(self, low: Floats, high: Floats, shares: Floats) -> Floats:
        """Within two bounds. Each value comes from its nearer tail, where the chances keep their digits."""
        below = self.below(low) * (1 - shares) + self.below(high) * shares
        above = self.above(low) * (1 - shares) + self.above(high) * shares
        return np.where(below < above, self.inverse_below(below), self.inverse_above(above))


_NORMAL = _Law(special.ndtr, lambda z: special.ndtr(-z), special.ndtri, lambda share: -special.ndtri(share))


def _gamma(shape: Floats) -> _Law:
    functions = special.gammainc, special.gammaincc, special.gammaincinv, special.gammainccinv
    return _Law(*(lambda x, function=function: function(shape, x) for function in functions))


def _quantile(kind: str, first: Floats, second: Floats, low: Floats, high: Floats, shares: Floats) -> Floats:
    if kind == "uniform":
        return low + (high - low) * shares
    if kind == "normal":
        return first + second * _NORMAL.quantile((low - first) / second, (high - first) / second, shares)
    if kind == "lognormal":
        return vector.exp(_quantile("normal", first, second, vector.log(low), vector.log(high), shares))
    if kind == "inverse_gamma":
        return second / _gamma(first).quantile(second / high, second / low, 1 - shares)
    rate = 1 / second if kind == "gamma_scale" else second
    return _gamma(first).quantile(low * rate, high * rate, shares) / rate


@np.errstate(all="ignore")
def _values(design: Design, shares: Floats) -> Floats:
    """Every row's values, given a row of shares for each. NaN where a prior gives none that can be used."""
    entries, values = design.parameterisation.entries, np.empty_like(shares)
    rows = {entry.name: row for row, entry in enumerate(entries)}
    for row, (name, _, cause) in enumerate(entries):
        if row not in design.drawn:
            given = design.settings[name]
            values[row] = given[cause or 0] if isinstance(given, list) else given

    def column(argument: float | str) -> Floats:
        return values[rows[argument]] if isinstance(argument, str) else np.full(shares.shape[1], argument)

    for row, prior in design.drawn.items():
        (first, second, low, high), allowed = map(column, prior.arguments), entries[row].parameter.range
        low, high = np.maximum(low, allowed.low), np.minimum(high, allowed.high)
        drawn = _quantile(prior.kind, first, second, low, high, shares[row])
        values[row] = np.where((low < high) & (allowed.low < drawn) & (drawn < allowed.high), drawn, np.nan)
    return values


def _problem(prior: Prior) -> str:
    if isinstance(prior.low, str) or isinstance(prior.high, str):
        return "leaves no room between its bounds; widen them"
    return "gives values that floating point cannot hold; choose a less extreme one"


def _truth(design: Design, shares: Floats) -> ParameterValues:
    values, entries = _values(design, shares), design.parameterisation.entries
    for row, prior in design.drawn.items():
        if np.isnan(values[row]).any():
            raise WorkError(f"the prior from which {entries[row].name} is drawn {_problem(prior)}")
    logs = [vector.log(row) if entry.parameter.positive else row for row, entry in zip(values, entries, strict=True)]
    return ParameterValues(design.parameterisation, np.array(logs))


def draw_truth(design: Design, streams: Streams) -> ParameterValues:
    return _truth(design, streams.uniforms(len(design.parameterisation.entries)))


def spread_truths(design: Design) -> list[ParameterValues]:
    """Columns that are spread evenly over the priors, so that a plain mean over them is an expectation."""
    from scipy.stats import qmc

    shares = np.zeros((len(design.parameterisation.entries), _NODES))
    shares[list(design.drawn)] = qmc.Sobol(len(design.drawn), scramble=False).random(_NODES).T + 0.5 / _NODES
    truth = _truth(design, shares)
    return [ParameterValues(truth.parameterisation, truth.logs[:, [node]]) for node in range(_NODES)]


def median_settings(design: Design) -> dict[str, Any]:
    """The settings, with each prior's median in its place."""
    entries, settings = design.parameterisation.entries, dict(design.settings)
    medians = _values(design, np.full((len(entries), 1), 0.5))[:, 0].tolist()
    for row, prior in design.drawn.items():
        name = entries[row].name
        if np.isnan(medians[row]):
            raise SpecError(name, f"this prior {_problem(prior)}")
        own = [median for median, entry in zip(medians, entries, strict=True) if entry.name == name]
        settings[name] = own if isinstance(settings[name], list) else own[0]
    return settings
