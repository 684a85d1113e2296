"""Reads the parameters whose true values are drawn from a prior, afresh in each replication."""

from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

from simstudy.keys.kinds import SpecError, within
from simstudy.model.design import Design
from simstudy.model.parameterisation import Entry
from simstudy.model.priors import Prior, parse_prior


def names_a_prior(value: Any) -> bool:
    """Whether a parameter's setting, or one of its causes', is meant as a prior. Other text is a mistyped number."""
    if isinstance(value, list):
        return any(map(names_a_prior, value))
    return isinstance(value, str) and ("(" in value or value.strip() == "reciprocal")


def with_drawn_truths(design: Design) -> Design:
    """Move the priors out of the settings, and leave their medians there."""
    priors = {}
    for row, (name, parameter, cause) in enumerate(design.parameterisation.entries):
        given = design.settings[name]
        given = given[cause or 0] if isinstance(given, list) else given
        if isinstance(given, str):
            with within(name):
                priors[row] = parse_prior(given, parameter)
                _check(priors[row], name, design)
    if not priors:
        return design
    _refuse_what_follows_the_truth(design, design.parameterisation.entries[next(iter(priors))].name)

    from simstudy.schemes.drawn_truths import median_settings

    design = replace(design, drawn=_parents_first(priors, design))
    return replace(design, settings=median_settings(design))


def _check(prior: Prior, name: str, design: Design) -> None:
    if prior.kind == "reciprocal":
        raise SpecError("", "nothing can be drawn from an improper prior; give a proper one, such as gamma(2, 1)")
    shared = {entry.name: entry.parameter for entry in _single_entries(design).values() if entry.name != name}
    for position, parent in enumerate(prior.arguments):
        if not isinstance(parent, str):
            continue
        if parent not in shared:
            others = f", or one of: {', '.join(shared)}" if shared else ""
            raise SpecError("", f"{parent!r} is no other parameter with one value; give a number{others}")
        if not shared[parent].positive and not (position == 0 and prior.kind in ("normal", "lognormal")):
            raise SpecError("", f"{parent} may be negative, so it cannot be this argument; give a number")


def _single_entries(design: Design) -> dict[int, Entry]:
    entries = enumerate(design.parameterisation.entries)
    return {row: entry for row, entry in entries if entry.cause is None or design.causes == 1}


def _parents_first(priors: dict[int, Prior], design: Design) -> dict[int, Prior]:
    rows = {entry.name: row for row, entry in _single_entries(design).items()}
    needs = {row: [rows[parent] for parent in prior.parents] for row, prior in priors.items()}
    try:
        return {row: priors[row] for row in TopologicalSorter(needs).static_order() if row in priors}
    except CycleError as error:
        name = design.parameterisation.entries[error.args[1][0]].name
        raise SpecError(name, "the priors name each other in a circle; give one of them numbers only") from None


def _refuse_what_follows_the_truth(design: Design, name: str) -> None:
    """A plan that changed with the drawn values would tell of them, and no likelihood here allows for that."""
    if not design.sizes:
        remedy = "give a number; or draw it in the generator, and give a truth function that takes `data`"
        raise SpecError(name, f"a generator's parameters cannot be drawn from a prior; {remedy}")
    if design.scheme_settings.get("loss") == "proportional":
        raise SpecError("loss", f"proportional losses would tell of the {name} that is drawn; choose another law")
