"""Finds users' functions, and checks that they can be called as the settings ask."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from simstudy.families.family import Family
from simstudy.schemes.registry import SCHEMES
from simstudy.spec.model import Context
from simstudy.spec.targets import FORMS
from simstudy.spec.values import TEXT, SpecError, within
from simstudy.usercode.modules import resolve, with_objects

Function = TypeVar("Function", bound=Callable[..., Any])
_TAKEN = {"family", "scheme", "n", "causes", *FORMS, *(key for scheme in SCHEMES.values() for key in scheme.settings)}


def batched(function: Function) -> Function:
    """Mark an estimator that takes many data sets at once, and returns an array for each value."""
    function.simstudy_batched = True  # type: ignore[attr-defined]
    return function


@dataclass(frozen=True)
class Call:
    function: Callable[..., Any]
    keywords: dict[str, Any]
    rng_name: str | None = None
    """The argument that takes an estimator's generator, if it has one."""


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
        raise SpecError("", f"{problem}; make the function's arguments and the settings match") from None


def estimator_call(settings: Mapping[str, Any], level: float, context: Context) -> Call:
    with within("estimator"):
        function, signature = _function(settings["estimator"], context)
        keywords = with_objects(settings.get("options", {}), context)
        if "level" in signature.parameters:
            keywords.setdefault("level", level)
        rng_name = "rng" if "rng" in signature.parameters else None
        if not rng_name and "options" not in settings:
            # As in `lambda d, r`. With options, a spare argument is more likely one that they leave out.
            spare = [p for p in list(signature.parameters.values())[1:2] if p.kind is p.POSITIONAL_OR_KEYWORD]
            rng_name = next((p.name for p in spare if p.name in ("_", "_rng", "r", "random", "generator")), None)
        _check_binding(settings["estimator"], signature, ("data",), [*keywords, *filter(None, [rng_name])])
    return Call(function, keywords, rng_name)


def generator_calls(settings: Mapping[str, Any], context: Context) -> tuple[Call, Call | None]:
    """The calls that draw a data set and, if the spec names one, give the truths."""
    keywords = with_objects(
        {key: value for key, value in settings.items() if key not in ("generator", "truth")}, context
    )

    def checked(key: str, leading: tuple[str, ...]) -> Call:
        with within(key):
            function, signature = _function(settings[key], context)
            _check_binding(settings[key], signature, leading, list(keywords))
        return Call(function, keywords)

    return checked("generator", ("rng",)), checked("truth", ()) if "truth" in settings else None


def users_family(reference: str, context: Context) -> Family:
    with within("family"):
        family = resolve(reference, context)
        if not isinstance(family, Family):
            raise SpecError("", f"{reference} is not a family; build it with simstudy.Family(...)")
        names = family.parameters
        usable = not isinstance(names, str) and all(isinstance(name, str) and name.isidentifier() for name in names)
        if not usable or not names or len(set(names) - _TAKEN) < len(names) or not set(family.real) <= set(names):
            raise SpecError("", f"{reference} needs a list of distinct parameter names that no setting or target has")
        from simstudy.families.compiled import check_compiles

        check_compiles(family, reference)
    return family
