"""Reads one cell's [data] settings."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from pkgutil import resolve_name
from typing import Any

from simstudy.errors import suggest
from simstudy.keys import limits
from simstudy.keys.kinds import (
    TEXT,
    ImpossibleError,
    SpecError,
    check_table,
    exactly_one,
    list_of,
    one_of,
    whole,
    within,
)
from simstudy.model.design import Design, Outline, without_parameters
from simstudy.model.distribution import Distribution
from simstudy.model.families import FAMILIES
from simstudy.model.study import Context
from simstudy.schemes.registry import SCHEMES
from simstudy.spec.causes import check_competition, count_causes, model_kinds, read_separate
from simstudy.spec.drawn_truths import with_drawn_truths
from simstudy.spec.families import find_family

DEFAULTS = {"censoring_rate": 0, "lost_at": "inspection", "loss": "exponential", "group_size": 1}
GENERATED_ROWS = 1000
"""Taken for the size of a generator's data set, if it has no `n`."""
_FEW_ROWS = 100
_SCHEME = one_of(*SCHEMES)
_SIZES = {name: whole(1, scheme.most_units) for name, scheme in SCHEMES.items()}


def read_design(settings: Mapping[str, Any], context: Context) -> Design:
    if "generator" in settings:
        return _generated_design(settings, context)
    for key, choices in (("family", [*context.families, *FAMILIES, "or give a generator"]), ("scheme", list(SCHEMES))):
        if key not in settings:
            _refuse_misspelt(key, settings)
            raise SpecError(key, "missing; give one of: " + ", ".join(choices))
    names = {"family": TEXT, "scheme": _SCHEME}
    family_name, scheme_name = check_table({key: settings[key] for key in names}, names, "[grid]").values()
    family, scheme, sharing = find_family(family_name, context), SCHEMES[scheme_name], settings.get("causes")
    kinds = {"scheme": TEXT, "n": _SIZES[scheme_name], **scheme.settings, **model_kinds(settings, family)}
    for key in ("n", *scheme.by_group) if sharing == "subpopulations" else ():
        kinds[key] |= list_of(kinds[key], limits.CAUSES)
    for key in sorted(settings.keys() - kinds.keys()):
        if takers := [name for name, other in SCHEMES.items() if key in other.settings]:
            raise SpecError(key, f"does not apply to the scheme {scheme_name}; drop it, or use {' or '.join(takers)}")
    checked = check_table(settings, kinds, "[grid]")
    causes = count_causes(checked, family)
    _require_parameters(checked, family)
    for name in ("n", *scheme.required):
        exactly_one(checked, name)
    if "entry" not in family.by_name and checked.get("entry") == family.start:
        del checked["entry"]
    sizes = _group_sizes(checked["n"], causes if sharing == "subpopulations" else 1)
    outline, separate = scheme.outline(without_parameters(checked, family), sizes), read_separate(checked, family)
    design = Design(family, sharing, causes, outline, checked, sizes, context.quantities, separate)
    check_competition(design)
    return with_drawn_truths(replace(design, loss_family=_read_loss(design, context)))


def _generated_design(settings: Mapping[str, Any], context: Context) -> Design:
    """The settings that are not the model's are the generator's own. Its data may be of any kind."""
    family = find_family(settings["family"], context)
    kinds = model_kinds(settings, family)
    checked = check_table({key: value for key, value in settings.items() if key in kinds}, kinds, "[grid]")
    causes, separate = count_causes(checked, family), read_separate(checked, family)
    _require_parameters(checked, family)
    rows = settings["n"] if isinstance(settings.get("n"), int) else GENERATED_ROWS
    outline = Outline("other", 2 * rows, truncated=True)
    design = Design(family, checked.get("causes"), causes, outline, checked, (), context.quantities, separate)
    return with_drawn_truths(design)


def _require_parameters(settings: Mapping[str, Any], family: Distribution) -> None:
    for name in family.names:
        exactly_one(settings, *(family.forms if name in family.forms else [name]))


def _read_loss(design: Design, context: Context) -> Distribution | None:
    """The family of the loss times, if the settings give their law in full."""
    settings, family = design.scheme_settings, None
    given = settings.get("loss", DEFAULTS["loss"])
    if isinstance(given, dict):
        if settings.get("censoring_rate"):
            raise SpecError("censoring_rate", "conflicts with a law of loss that is given in full; keep one of them")
        with within("loss"):
            family = find_family(given[exactly_one(given, "family")], context)
            check_table(given, {"family": TEXT, **{name: each.kind for name, each in family.by_name.items()}})
            _require_parameters(given, family)
    elif given != DEFAULTS["loss"] and "censoring_rate" not in settings:
        raise SpecError("censoring_rate", f"missing; give the share of units to be lost at {given} times")
    signed = family.signed if family else given == "proportional" and design.family.signed
    from_zero = design.outline.intervals or (family and (design.outline.truncated or not design.family.signed))
    if signed and from_zero:
        raise SpecError("loss", "this law can lose a unit before its test begins; choose one with no negative times")
    return family


def in_numbers(design: Design) -> Design:
    """Sets up the plan where only the family's functions can show whether it is possible, or how large its data are."""
    settings = design.scheme_settings
    bounded = not design.family.in_logs and settings.get("censoring_rate")
    open_ended = "stop" in settings and design.outline.rows > _FEW_ROWS
    if not (bounded or open_ended or "entry" in settings):
        return design
    import numpy as np

    with np.errstate(all="ignore"):
        rows = resolve_name(SCHEMES[settings["scheme"]].sampler)(design).rows
    return replace(design, outline=replace(design.outline, rows=rows))


def _refuse_misspelt(key: str, settings: Mapping[str, Any]) -> None:
    for given in islice(settings, 100):
        remedy = suggest(given, (key, "generator", "shape", "scale"))
        if remedy in (f"did you mean {key!r}?", "did you mean 'generator'?"):
            raise SpecError(given, f"unknown key; {remedy}")


def _group_sizes(units: int | list[int], groups: int) -> tuple[int, ...]:
    if isinstance(units, list):
        if len(units) != groups:
            raise ImpossibleError("n", f"has {len(units)} sizes; give one for each of the {groups} groups")
        return tuple(units)
    if units % groups:
        raise ImpossibleError(
            "n", f"{units} units cannot be shared equally among {groups} groups; give a list of sizes"
        )
    return (units // groups,) * groups
