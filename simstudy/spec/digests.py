"""The hashes that key a cell's data sets and a method's random numbers."""

from collections.abc import Mapping
from typing import Any

from simstudy.keys.digest import digest
from simstudy.keys.kinds import SpecError
from simstudy.keys.terms import parse_term
from simstudy.model.design import Design
from simstudy.model.study import Method
from simstudy.spec.design import DEFAULTS

_SUMMARIES = ("rules", "interval", "level", "correction", "resamples", "warnings")


def cell_digest(settings: Mapping[str, Any], design: Design | None) -> str:
    """Keys a cell's data sets. What does not shape them is left out."""
    if design is None or "generator" in settings:
        return digest({key: value for key, value in settings.items() if key != "truth"})
    idle = {"cause_names", *(key for key, value in DEFAULTS.items() if design.scheme_settings.get(key) == value)}
    priors = {name: _parsed(settings[name]) for name in design.drawn_names}
    return digest({key: value for key, value in settings.items() if key not in idle} | priors)


def _parsed(term: Any) -> Any:
    if isinstance(term, list):
        return [_parsed(each) for each in term]
    try:
        parsed = parse_term(term) if isinstance(term, str) else None
    except SpecError:  # reported once the method meets its data
        parsed = None
    return [parsed.name, parsed.arguments, sorted(parsed.keywords)] if parsed else term


def _with_parsed_priors(settings: Mapping[str, Any]) -> dict[str, Any]:
    """So that gamma(1,.5) is gamma(1.0, 0.5)."""
    priors = {"prior": {name: _parsed(term) for name, term in settings["prior"].items()}} if "prior" in settings else {}
    return {**settings, **priors}


def shaping_rows(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A method's settings, for its fingerprint. A time limit is added when a run hangs, and must cost no rows."""
    idle = {"time_limit"} if settings.get("warnings") == "fail" else {"time_limit", "warnings"}
    return _with_parsed_priors({key: value for key, value in settings.items() if key not in idle})


def method_digest(method: Method) -> str:
    """Keys a method's random numbers. What only summarises them is left out, so asking for more changes no draw."""
    settings = {key: value for key, value in method.settings.items() if key not in _SUMMARIES}
    settings["estimator"] = settings["estimator"].rpartition(">:")[2]
    return digest(shaping_rows(settings))
