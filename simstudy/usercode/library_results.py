"""Reads the result objects of statsmodels and SciPy by their attributes, so that neither need be imported."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simstudy.numerics.wald import wald_factor


class Reading(NamedTuple):
    answers: Sequence[dict[str, Any]]
    """One for each quantity that the result estimates."""
    names: Sequence[Any] = ()
    tests_zero: bool = False
    """Whether the library chose 0 as the null value of its p-values."""


def read_result(result: Any, level: float) -> Reading | None:
    """None if it is no such object."""
    if hasattr(result, "conf_int") and hasattr(result, "df_denom") and getattr(result, "effect", None) is None:
        return Reading([{"p_value": result.pvalue}])  # `f_test` or `wald_test`
    if hasattr(result, "conf_int") and hasattr(result, "effect"):  # `t_test` of contrasts
        lower, upper = np.asarray(result.conf_int(alpha=1 - level)).T
        columns = {"estimate": result.effect, "sd": result.sd, "p_value": result.pvalue, "lower": lower, "upper": upper}
        return Reading(_rows(columns, df=result.df_denom if result.distribution == "t" else None))
    if hasattr(result, "conf_int") and hasattr(result, "params"):
        return _regression(result, level)
    if type(result).__module__.startswith("statsmodels.") and np.ndim(getattr(result, "params", 0)) == 1:
        return Reading(_rows({"estimate": result.params}), _coefficients(result))  # `fit_regularized`
    if _is_curve_fit(result):
        return Reading(_rows({"estimate": result[0], "sd": np.sqrt(np.diag(result[1]))}))
    if not type(result).__module__.startswith("scipy."):
        return None
    if hasattr(result, "success") and hasattr(result, "params"):  # stats.fit
        answers = [{"estimate": value, "converged": result.success} for value in result.params]
        return Reading(answers, result.params._fields)
    if hasattr(result, "x"):  # the optimisers
        converged = getattr(result, "success", None)
        return Reading([{"estimate": value, "converged": converged} for value in np.ravel(result.x)])
    if hasattr(result, "root"):
        return Reading([{"estimate": result.root, "converged": result.converged}])
    if hasattr(result, "intercept_stderr"):
        return _line(result, level)
    return Reading([answer]) if (answer := _test_or_interval(result, level)) else None


def _is_curve_fit(result: Any) -> bool:
    """It returns a plain pair: the estimates, and their covariance."""
    if type(result) is not tuple or [type(part) for part in result] != [np.ndarray] * 2:
        return False
    return result[0].ndim == 1 and result[1].shape == result[0].shape * 2


def _coefficients(result: Any) -> list[Any]:
    """Their names. A model may have others before its regressors', as a time series has its trend."""
    model = getattr(result, "model", None)
    places = (result.params, "index"), (getattr(model, "data", None), "param_names"), (model, "exog_names")
    found: list[Any] = [getattr(owner, name, None) for owner, name in places]
    return next((list(names) for names in found if np.shape(names) == np.shape(result.params)), [])


def _regression(result: Any, level: float) -> Reading:
    if np.ndim(result.params) > 1:
        raise ValueError("the model has several sets of coefficients; return {target: value} for those you want")
    columns = {"estimate": result.params, "sd": result.bse, "p_value": result.pvalues}
    columns["lower"], columns["upper"] = np.asarray(result.conf_int(alpha=1 - level)).T
    report = getattr(result, "mle_retvals", None) or {}
    common = {"converged": report.get("converged", getattr(result, "converged", None))}
    if getattr(result, "use_t", False):
        common["df"] = getattr(result, "df_resid_inference", result.df_resid)
    return Reading(_rows(columns, **common), _coefficients(result), tests_zero=True)


def _line(result: Any, level: float) -> Reading:
    """`linregress` keeps no sample size, but t^2 = df r^2 / (1 - r^2) gives it back."""
    estimate, sd = np.array([[result.slope, result.intercept], [result.stderr, result.intercept_stderr]])
    with np.errstate(all="ignore"):
        df = np.round((estimate[:1] / sd[:1] / result.rvalue) ** 2 * (1 - result.rvalue**2))
    arm = wald_factor(level, df) * sd
    slope, intercept = _rows(
        {"estimate": estimate, "sd": sd, "lower": estimate - arm, "upper": estimate + arm}, df=df[0]
    )
    return Reading([slope | {"p_value": result.pvalue}, intercept], ("slope", "intercept"), tests_zero=True)


def _rows(columns: dict[str, Any], **common: Any) -> list[dict[str, Any]]:
    rows = zip(*map(np.ravel, columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) | common for row in rows]


def _test_or_interval(result: Any, level: float) -> dict[str, Any]:
    interval = getattr(result, "confidence_interval", None) or getattr(result, "proportion_ci", result)
    # Only a proportion's or an odds ratio's `statistic` is an estimate. A t test keeps its own under a private name.
    estimates = hasattr(result, "proportion_ci") or (callable(interval) and not hasattr(result, "pvalue"))
    found = {
        "estimate": _first_of(
            result, "_estimate", "correlation", "relative_risk", *(["statistic"] if estimates else [])
        ),
        "sd": _first_of(result, "_standard_error", "standard_error"),
        "p_value": _first_of(result, "pvalue"),
        "df": _first_of(result, "df"),
    }
    if callable(interval):
        interval = interval(confidence_level=level)
    found |= {"lower": _first_of(interval, "low"), "upper": _first_of(interval, "high")}
    return {name: value for name, value in found.items() if value is not None}


def _first_of(result: Any, *names: str) -> Any:
    return next((getattr(result, name) for name in names if hasattr(result, name)), None)
