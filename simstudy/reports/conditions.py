"""Reads `where`: which values of a setting, method, rule or target a table or plot keeps."""

import math
import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from simstudy.errors import InputError, suggest
from simstudy.output.digits import setting_text

Where = Mapping[str, Any] | Sequence[str]
"""Either {"n": [25, 50], "shape >": 1}, or ["n=25", "n=50", "shape>1"]."""

_ORDERS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_CONDITION = re.compile(r"(.*?)(!=|<=|>=|=|<|>)(.*)", re.DOTALL)
_NEARLY = 1e-11
"""Numbers within this share of each other are one value, as 0.3 and 0.1 + 0.2 are."""


class Condition(NamedTuple):
    name: str
    relation: str
    values: list[Any]

    def kept(self, printed: Mapping[str, str]) -> list[str]:
        """Of a column's values as text, each with its printed form."""
        if self.relation not in _ORDERS:
            named = {self._match(value, printed) for value in self.values}
            return [text for text in printed if (text in named) == (self.relation == "=")]
        numbers, limits = {text: _number(text) for text in printed if text}, list(map(_number, self.values))
        if any(map(math.isnan, [*numbers.values(), *limits])):
            given = ", ".join(map(setting_text, self.values))
            raise InputError(f"where: {self.name} {self.relation} {given} needs numbers on both sides; use = or !=")
        holds = _ORDERS[self.relation]
        return [
            text
            for text, number in numbers.items()
            if all(holds(limit if _same(number, limit) else number, limit) for limit in limits)
        ]

    def _match(self, value: Any, printed: Mapping[str, str]) -> str:
        text = setting_text(value)
        for spelling in dict.fromkeys([text, text.removeprefix("=").strip()]):  # as in n==25
            if spelling in printed:
                return spelling
            tight, number = spelling.replace(" ", ""), _number(spelling)
            for alike in (
                [each for each in printed if each.replace(" ", "") == tight or _number(each) == number],
                [each for each, form in printed.items() if form.replace(" ", "") == tight],
                [each for each in printed if _same(_number(each), number)],
            ):
                if len(alike) == 1:
                    return alike[0]
        raise InputError(f"where: no results have {self.name} = {text}; {suggest(text, list(printed)[:50])}")


def read_conditions(where: Where | None) -> list[Condition]:
    """Values that are given for one name with = are alternatives. All else must hold together."""
    found: dict[tuple[str, str], list[Any]] = {}
    if isinstance(where, Mapping):
        for key, given in where.items():
            parts = _CONDITION.fullmatch(str(key).strip())
            name, relation = (parts[1].strip(), parts[2]) if parts and not parts[3] else (key, "=")
            many = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
            found.setdefault((name, relation), []).extend(given if many else [given])
    else:
        for text in [where] if isinstance(where, str) else where or ():
            if not (parts := _CONDITION.fullmatch(str(text))):
                raise InputError(f"--where {text}: write NAME=VALUE, such as n=25 or target=shape; or use !=, < or >")
            found.setdefault((parts[1].strip(), parts[2]), []).append(parts[3].strip())
    return [Condition(name, relation, values) for (name, relation), values in found.items()]


def _number(value: Any) -> float:
    try:
        return float(setting_text(value))
    except ValueError:
        return math.nan


def _same(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_NEARLY)
