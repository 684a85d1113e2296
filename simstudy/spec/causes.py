"""Reads which parameters differ between groups or competing causes."""

from collections.abc import Mapping
from typing import Any

from simstudy.errors import suggest
from simstudy.keys import limits
from simstudy.keys.kinds import TEXT, Kind, SpecError, list_of, one_of, whole
from simstudy.model.design import Design, without_parameters
from simstudy.model.distribution import Distribution
from simstudy.spec.drawn_truths import names_a_prior

SHARING = one_of("competing", "subpopulations")
_KINDS = {
    "causes": SHARING,
    "separate": list_of(TEXT, limits.PARAMETERS),
    "cause_names": list_of(TEXT | whole(0, 10**9), limits.CAUSES, least=2),  # for `fit`, which may share the spec
}
_NEEDS_BOTH = 'several causes need both a list of {} and causes = "competing" or "subpopulations"'


def model_kinds(settings: Mapping[str, Any], family: Distribution) -> dict[str, Kind]:
    """The kinds of the keys that state the model: the family, its parameters and the causes."""
    kinds = {"family": TEXT, **_KINDS, **{name: parameter.kind for name, parameter in family.by_name.items()}}
    kinds |= {name: kinds[name] | TEXT for name in family.by_name if names_a_prior(settings.get(name))}
    if "causes" in settings:
        SHARING.check("causes", settings["causes"])
        return kinds | {name: list_of(kinds[name], limits.CAUSES, least=2) for name in _listed(settings, family)}
    for key in sorted(without_parameters(settings, family).keys() & _KINDS.keys()):
        raise SpecError(key, 'needs causes = "competing" or "subpopulations"; add one')
    if "rate" in _listed(settings, family):
        raise SpecError("rate", f"{_NEEDS_BOTH.format('rates')}; to try each rate, list them directly under [grid]")
    return kinds


def _listed(settings: Mapping[str, Any], family: Distribution) -> list[str]:
    return [name for name in family.by_name if isinstance(settings.get(name), list)]


def check_competition(design: Design) -> None:
    if design.integrates_causes and not design.family.in_logs:
        problem = "competing causes with failures in intervals need a family on the times from 0 to infinity"
        raise SpecError("causes", f"{problem}; use another family, or exact failure times")


def count_causes(settings: Mapping[str, Any], family: Distribution) -> int:
    """Those of a study, whose settings give each cause's parameters."""
    if "causes" not in settings:
        return 1
    if not (listed := _listed(settings, family)):
        key = "rate" if "rate" in family.by_name else "causes"
        raise SpecError(key, _NEEDS_BOTH.format("rates, or of another parameter," if key == "rate" else "a parameter"))
    first, count = listed[0], len(settings[listed[0]])
    for name in (name for name in listed if len(settings[name]) != count):
        raise SpecError(name, f"has {len(settings[name])} values and {first} has {count}; give one for each cause")
    return count


def read_separate(settings: Mapping[str, Any], family: Distribution) -> tuple[str, ...]:
    """By default they are those given as lists, or else the family's scale or its only parameter."""
    if "causes" not in settings:
        return ()
    listed = _listed(settings, family)
    if "separate" not in without_parameters(settings, family):
        if listed or family.location or len(family.names) == 1:
            return tuple(listed) or ((family.location or family.parameters[0]).name,)
        example = f'separate = ["{family.names[-1]}"]'
        raise SpecError("separate", f"missing; name the parameters that differ between the causes, as in {example}")
    for name in settings["separate"]:
        if name not in family.by_name:
            raise SpecError("separate", f"unknown parameter {name[:40]!r}; {suggest(name, family.by_name)}")
    parameters = [family.by_name[name] for name in settings["separate"]]
    if len(set(parameters)) < len(parameters):
        raise SpecError("separate", "names a parameter twice, or in two of its forms; keep one")
    for name in (name for name in listed if family.by_name[name] not in parameters):
        raise SpecError("separate", f"leaves out {name}, which has a value for each cause; add it, or give one value")
    return tuple(settings["separate"])
