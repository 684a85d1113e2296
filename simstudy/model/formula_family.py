"""A family that is given by a formula."""

from functools import cache
from typing import Any

from simstudy.formulas.definition import Definition
from simstudy.model.distribution import Distribution, Generated
from simstudy.model.parameters import Parameter, Range, Role


def from_definition(definition: Definition, roles: dict[str, Role] | None = None, **knowledge: Any) -> Distribution:
    """Nothing is parsed or compiled until the functions are used."""
    parameters = tuple(Parameter(name, Range(*ends), (roles or {}).get(name)) for name, ends in definition.ranges)
    return Distribution(
        parameters,
        Generated(definition, "cumulative_hazard"),
        Generated(definition, "log_hazard"),
        inverse=Generated(definition, "inverse"),
        log_density=Generated(definition, "log_density"),
        definition=definition,
        **knowledge,
    )


@cache  # the estimators tell distributions apart by identity
def declared_family(definition: Definition) -> Distribution:
    return from_definition(definition)
