"""A spec with one setting left open. Nothing heavy is imported here, so that a mistake is reported at once."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, NamedTuple

from simstudy.errors import InputError, suggest
from simstudy.keys.digest import digest
from simstudy.labels import as_text
from simstudy.messages import say
from simstudy.model.study import Cell, Study
from simstudy.solving.axis import Axis
from simstudy.spec.build import from_source
from simstudy.spec.source import Source

_LARGEST = 2**53


class Probe(NamedTuple):
    combination: int
    value: float


@dataclass(frozen=True)
class Problem:
    source: Source
    """Without the setting."""
    axis: Axis
    study: Study
    """With the setting at both ends of its range, or across it."""
    combinations: list[Cell]
    """A cell for each combination of the other settings."""

    @classmethod
    def read(cls, source: Source, name: str, between: Sequence[float]) -> "Problem":
        low, high = _read_range(between)
        document = source.document
        data, grid, cases = document.get("data", {}), document.get("grid", {}), document.get("case", [])
        given = [table[name] for table in (data, *cases) if name in table]
        given += grid[name] if isinstance(grid.get(name), list) else []
        if unfit := [value for value in given if isinstance(value, bool) or not isinstance(value, int | float)]:
            raise InputError(f"for: {name} is {as_text(unfit[0])}, which is not a number; name a numeric setting")
        opened = {"data": _without(name, data), "grid": _without(name, grid), "case": _other_cases(source, name)}
        if name != "solution" and any("solution" in table for table in (grid, *cases)):
            raise InputError(f"{source.label}: the setting 'solution' has the name of a column; rename it")
        source = replace(source, document=_without("precision", document) | opened)
        written_whole = all(type(value) is int for value in (low, high, *given))
        if whole := low % 1 == high % 1 == 0:
            low, high = int(low), int(high)
        study = _at(source, name, [low, high])
        if all(cell.life_data and "generator" not in cell.settings for cell in study.cells):
            whole = whole and not _takes_fractions(source, name, low)
        elif not given and name != "n":  # a generator may take any keyword, and ignore it
            known = [key for table in (data, grid, *cases) for key in table]
            raise InputError(f"for: the spec has no setting {name!r}; give it a value there, or {suggest(name, known)}")
        elif name != "n" and (whole := written_whole):
            say(f"note: {name} takes whole numbers here. For any number, write the range as {low}.0,{high}.0.")
        axis = Axis(name, low, high, True) if whole else Axis(name, float(low), float(high), False)
        if "keep" in document:  # which may drop a combination at both ends, and not between them
            study = _at(source, name, axis.spread())
        combinations = {digest(_without(name, cell.settings)): cell for cell in study.cells}
        return cls(source, axis, study, list(combinations.values()))

    @property
    def name(self) -> str:
        return f"{self.study.name}-solve-{re.sub(r'[^A-Za-z0-9_]', '-', self.axis.name)[:40]}"

    def study_of(self, probes: Sequence[Probe]) -> tuple[Study, dict[Probe, str]]:
        """A study with a case for each probe, and the cell of each one that `keep` does not drop."""
        cases = [self._case(probe) for probe in probes]
        study = from_source(replace(self.source, document=self.source.document | {"grid": {}, "case": cases}))
        ids = {digest(cell.settings): cell.id for cell in study.cells}
        keys = (digest({**self.combinations[number].settings, self.axis.name: value}) for number, value in probes)
        return study, {probe: ids[key] for probe, key in zip(probes, keys, strict=True) if key in ids}

    def _case(self, probe: Probe) -> dict[str, Any]:
        """Without its case's `label`, which would hide the setting from tables and plots."""
        cell, document = self.combinations[probe.combination], self.source.document
        varying = {*document["grid"], *(key for case in document["case"] for key in case)}
        return {key: value for key, value in cell.settings.items() if key in varying} | {self.axis.name: probe.value}


def _read_range(between: Any) -> tuple[Any, Any]:
    ends = list(between) if isinstance(between, Iterable) and not isinstance(between, str) else []
    if len(ends) != 2 or not all(isinstance(end, Real) and not isinstance(end, bool) for end in ends):
        raise InputError(f"between: {between!r} is no range; give two numbers, such as 5 and 500")
    low, high = (int(end) if isinstance(end, Integral) else float(end) for end in ends)
    if not (-_LARGEST < low < high < _LARGEST and not math.isclose(low, high)):
        raise InputError(f"between: {low} to {high} is no range; give two finite numbers, the lower one first")
    return low, high


def _without(name: str, table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key != name}


def _other_cases(source: Source, name: str) -> list[dict[str, Any]]:
    """Cases that differ only in this setting become one, and lose their labels unless a generator takes those."""
    cases = _distinct(_without(name, case) for case in source.document.get("case", []))
    unlabelled = _distinct(_without("label", case) for case in cases)
    if len(unlabelled) < len(cases) and not any("label" in cell.settings for cell in from_source(source).cells):
        return unlabelled
    return cases


def _distinct(cases: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    return list({digest(case): case for case in cases}.values())


def _at(source: Source, name: str, values: list[float]) -> Study:
    return from_source(replace(source, document=source.document | {"grid": source.document["grid"] | {name: values}}))


def _takes_fractions(source: Source, name: str, low: int) -> bool:
    """A built-in setting knows its own kind, though `shape = 2` is written as a whole number."""
    with suppress(InputError):
        _at(replace(source, document=_without("keep", source.document)), name, [low + 0.5])
        return True
    return False
