"""Finds users' functions, and checks that they can be called as the settings ask."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from simstudy.keys.kinds import TEXT, SpecError, within
from simstudy.model.study import Context, Method
from simstudy.usercode.modules import resolve, with_objects

Function = TypeVar("Function", bound=Callable[..., Any])
_RNG_NAMES = ("_", "_rng", "r", "g", "gen", "generator", "random", "random_state")
_CODE = ("generator", "truth")
_PLAIN = (str, int, float, type(None))
_OF_THE_MODEL = ("family", "causes", "separate", "cause_names")
"""Beside a family, a function gets these only if it asks for them."""
_CONVENTIONS: dict[tuple[str, ...], str] = {
    ("data",): "an estimator takes the data, then `rng` if it needs one, then its `options` by name",
    ("rng",): "a generator takes `rng`, then every setting by name",
    (): "a truth function takes every setting by name, and **others can collect those it does not need",
}


def batched(function: Function) -> Function:
    """Mark an estimator that takes many data sets at once, and returns an array in place of each number.

    Args:
        function: The estimator. Its data have a row for each data set.

    Returns:
        The same function.

    Raises:
        AttributeError: If it cannot be marked, like a built-in function or a bound method; wrap that in your own.

    Example:
        >>> import simstudy
        >>> @simstudy.batched
        ... def average(data):
        ...     return data.lower.mean(axis=1)
        >>> data = {"family": "weibull", "shape": 1.0, "scale": 5.0, "scheme": "complete", "n": 100}
        >>> keys = {"seed": 1, "replications": 400, "targets": ["mean_life"], "methods": {"average": average}}
        >>> results = simstudy.run(simstudy.study(name="example", data=data, **keys))
        >>> round(float(results.replications()["estimate"].mean()))
        5
    """
    function.simstudy_batched = True  # type: ignore[attr-defined]
    return function


@dataclass(frozen=True)
class Call:
    function: Callable[..., Any]
    keywords: dict[str, Any]
    unchanging: bool
    """Whether the keywords need no copy for each call."""
    rng_name: str | None = None
    """The argument that takes an estimator's generator, if it has one."""
    takes_data: bool = False
    """Whether a truth function is called for each data set."""
    time_limit: float = 0.0
    """Seconds, or 0 for none."""
    version: str = ""
    """Tells apart functions that have had the same name in this process."""


def _function(reference: Any, context: Context) -> tuple[Callable[..., Any], inspect.Signature]:
    function = resolve(TEXT.check("", reference), context)
    try:
        return function, inspect.signature(function)
    except (TypeError, ValueError):
        raise SpecError("", f"{reference} is not a Python function; name one that is") from None


def _check_binding(reference: str, signature: inspect.Signature, leading: tuple[str, ...], keywords: list[str]) -> None:
    try:
        signature.bind(*leading, **dict.fromkeys(keywords))
    except TypeError as error:
        call = ", ".join([*leading, *(f"{keyword}=..." for keyword in keywords)])
        problem = f"{reference}{signature} cannot be called with ({call}): {error}"
        raise SpecError("", f"{problem}; {_CONVENTIONS[leading]}") from None


def _asks_for(name: str, signature: inspect.Signature) -> bool:
    """An argument that has a value of its own, as from `functools.partial`, keeps it."""
    parameter = signature.parameters.get(name)
    if parameter is None or parameter.kind not in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
        return False
    default = parameter.default
    return default is parameter.empty or default is None or (isinstance(default, dict) and not default)


def _arguments(cell_settings: Mapping[str, Any], context: Context) -> dict[str, Any]:
    return with_objects({key: value for key, value in cell_settings.items() if key not in _CODE}, context)


def estimator_call(method: Method, context: Context, cell_settings: Mapping[str, Any]) -> Call:
    settings = method.settings
    with within("estimator"):
        function, signature = _function(settings["estimator"], context)
        keywords = with_objects(settings.get("options", {}), context)
        if "level" in signature.parameters:
            keywords.setdefault("level", method.level)
        if _asks_for("settings", signature) and next(iter(signature.parameters)) != "settings":
            keywords.setdefault("settings", _arguments(cell_settings, context))
        if "rng" in keywords:
            raise SpecError("", "`rng` is the random generator that simstudy passes; rename that option")
        # As in `lambda d, r`. A spare argument of another name is more likely an option that was left out.
        spare = [p.name for p in list(signature.parameters.values())[1:2] if p.default is p.empty]
        others = [name for name in spare if name in _RNG_NAMES and name not in keywords]
        rng_name = "rng" if "rng" in signature.parameters else next(iter(others), None)
        _check_binding(settings["estimator"], signature, ("data",), [*keywords, *filter(None, [rng_name])])
    unchanging = all(isinstance(value, _PLAIN) or callable(value) for value in keywords.values())
    limit = context.time_limit_of(method)
    return Call(function, keywords, unchanging, rng_name, time_limit=limit, version=method.fingerprint)


def _takes(name: str, signature: inspect.Signature) -> bool:
    return name in signature.parameters or any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())


def generator_takes(name: str, settings: Mapping[str, Any], context: Context) -> bool:
    """Not so if there is no such function: `generator_calls` says why."""
    try:
        return _takes(name, _function(settings["generator"], context)[1])
    except SpecError:
        return False


def generator_calls(settings: Mapping[str, Any], context: Context, version: str = "") -> tuple[Call, Call | None]:
    """The calls that draw a data set and, if the spec names one, give the truths."""
    keywords = _arguments(settings, context)

    def checked(key: str, leading: tuple[str, ...]) -> Call:
        with within(key):
            function, signature = _function(settings[key], context)
            unwanted = [name for name in _OF_THE_MODEL if "family" in settings and not _takes(name, signature)]
            own = {name: value for name, value in keywords.items() if name not in unwanted}
            takes_data = key == "truth" and "data" not in own and _asks_for("data", signature)
            # With no defaults, a setting that it does not name cannot be one that it misspelt.
            if takes_data and all(each.default is each.empty for each in signature.parameters.values()):
                own = {name: value for name, value in own.items() if _takes(name, signature)}
            _check_binding(settings[key], signature, leading, [*own, "data"] if takes_data else list(own))
        unchanging = all(isinstance(value, _PLAIN) for value in own.values())
        # A whole cell's truth may well come from a long simulation.
        limit = context.time_limit if key == "generator" or takes_data else 0.0
        return Call(function, own, unchanging, takes_data=takes_data, time_limit=limit, version=version)

    return checked("generator", ("rng",)), checked("truth", ()) if "truth" in settings else None
