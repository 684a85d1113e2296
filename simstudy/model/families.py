"""The built-in families."""

import math
from typing import Any

from simstudy.formulas.definition import POSITIVE_LINE, Bound, Definition
from simstudy.model.distribution import Distribution
from simstudy.model.formula_family import from_definition
from simstudy.model.parameters import RATE, REAL, THETA, Parameter, Role

_MEANS = "simstudy.model.means"
_SHAPE = Parameter("shape", role=Role.SLOPE)
_SCALE = Parameter("scale", role=Role.LOCATION)
_POWER, _RATE = Parameter("power"), Parameter("rate")
_PLAIN_SHAPE, _PLAIN_SCALE = Parameter("shape"), Parameter("scale")


def _built_in(module: str, *parameters: Parameter, with_density: bool = False, **knowledge: Any) -> Distribution:
    """A family whose functions are in that module of `simstudy_kernels.families`."""
    home = f"simstudy_kernels.families.{module}"
    knowledge |= {"inverse": f"{home}:inverse", "log_density": f"{home}:log_density" if with_density else None}
    return Distribution(parameters, f"{home}:cumulative_hazard", f"{home}:log_hazard", **knowledge)


def _formula(
    kind: str, text: str, *parameters: Parameter, support: tuple[Bound, Bound] = POSITIVE_LINE, **knowledge: Any
) -> Distribution:
    ranges = tuple((each.name, each.range) for each in parameters)
    only_logs = tuple(each.name for each in parameters if each.role is Role.LOCATION)
    roles = {each.name: each.role for each in parameters if each.role}
    return from_definition(Definition(kind, text, ranges, support, only_logs), roles, **knowledge)


WEIBULL = _built_in(
    "weibull", _SHAPE, _SCALE, other_forms=(THETA, RATE), log_concave=True, log_mean=f"{_MEANS}:weibull"
)

FAMILIES: dict[str, Distribution] = {
    "weibull": WEIBULL,
    "exponentiated-weibull": _built_in("exponentiated_weibull", _SHAPE, _POWER, _SCALE, with_density=True),
    "lognormal": _built_in(
        "lognormal",
        Parameter("sigma", role=Role.SPREAD),
        Parameter("mu", REAL, Role.LOCATION),
        with_density=True,
        log_concave=True,
        log_mean=f"{_MEANS}:lognormal",
    ),
    "loglogistic": _built_in(
        "loglogistic", _SHAPE, _SCALE, with_density=True, log_concave=True, log_mean=f"{_MEANS}:loglogistic"
    ),
    "burr12": _built_in("burr12", _SHAPE, _POWER, _SCALE, with_density=True, log_mean=f"{_MEANS}:burr12"),
    "exponential": _formula("reliability", "exp(-rate * t)", _RATE, log_mean=f"{_MEANS}:exponential"),
    "gamma": _formula("cdf", "gamma_cdf(rate * t, shape)", _PLAIN_SHAPE, _RATE, log_mean=f"{_MEANS}:gamma"),
    "generalized-exponential": _formula(
        "cdf", "(1 - exp(-rate * t))^shape", _PLAIN_SHAPE, _RATE, log_mean=f"{_MEANS}:generalized_exponential"
    ),
    "inverse-weibull": _formula(
        "cdf", "exp(-(t / scale)^-shape)", _SHAPE, _SCALE, log_concave=True, log_mean=f"{_MEANS}:inverse_weibull"
    ),
    "lomax": _formula("reliability", "(1 + t / scale)^-shape", _PLAIN_SHAPE, _PLAIN_SCALE, log_mean=f"{_MEANS}:lomax"),
    "gompertz": _formula("cumulative_hazard", "rate / shape * (exp(shape * t) - 1)", _PLAIN_SHAPE, _RATE),
    "weibull-3": _formula(
        "cumulative_hazard",
        "((t - threshold) / scale)^shape",
        _PLAIN_SHAPE,
        _PLAIN_SCALE,
        Parameter("threshold", REAL),
        support=("threshold", math.inf),
        log_mean=f"{_MEANS}:weibull_3",
        version=2,
    ),
    "normal": _formula(
        "cdf",
        "normal_cdf((t - mu) / sigma)",
        Parameter("mu", REAL),
        Parameter("sigma"),
        support=REAL,
        log_mean=f"{_MEANS}:normal",
    ),
}
