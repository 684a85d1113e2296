"""Brings whatever an estimator returned to one form: {target: a number, or a dict of COLUMNS}."""

import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from simstudy.usercode.library_results import Reading, read_result

COLUMNS = {"estimate": 0, "sd": 1, "se": 1, "lower": 2, "upper": 3, "p_value": 4, "df": 5, "converged": 6}
"""Each name that an answer may use, with its place."""
SHARED = ("df", "converged")
"""These may also stand beside the targets, for them all."""
_NAME_COLUMNS = ("target", "term", "parameter")
_SYNONYMS = {"se": r"\bse\b|st(d|andard) ?err", "lower": r"\blow(er)?\b", "upper": r"\b(upper|high)\b"}
_NUMBERS = (float, int, np.generic)


@dataclass
class Question:
    targets: tuple[str, ...]
    level: float
    null: Mapping[str, float]
    batched: bool
    premises: set[str] = field(default_factory=set)
    """Which of the spec's `targets`, by their order, and its `null` have shaped the reading of an answer so far."""
    aliases: dict[str, str] = field(default_factory=dict)
    """By target: the library's own name for what was taken by order."""

    def read(self, result: Any) -> Mapping[Any, Any]:
        """The keys that are no targets are kept, since one may be a slip."""
        if type(result) is not dict:
            result = self._by_name(result)
        if result.keys().isdisjoint(self.targets):
            if _gave_up(result):
                return {target: {"converged": False} for target in self.targets}
            if len(self.targets) > 1 or not result or not result.keys() <= COLUMNS.keys():
                raise ValueError(f"the function returned {list(result)}, none of the targets {list(self.targets)}")
            return {self.targets[0]: result}
        for target in self.targets:
            answer = result.get(target)
            if not (answer is None or type(answer) is dict or isinstance(answer, _NUMBERS)):
                result = {**result, target: self._answer(target, answer)}
        return self._with_shared(result) if "df" in result or "converged" in result else result

    def _by_name(self, result: Any) -> Mapping[Any, Any]:
        single = len(self.targets) == 1
        if single and isinstance(result, _NUMBERS):
            return {self.targets[0]: result}
        if isinstance(result, Mapping) and not result.keys().isdisjoint(self.targets):
            return result
        if _is_pandas(result, "DataFrame"):
            return {name: column.to_numpy() for name, column in result.items()} if self.batched else self._frame(result)
        if _is_pandas(result, "Series"):
            labelled = not self.batched and result.index.dtype.kind not in "iu"
            return result.to_dict() if labelled else self._by_name(result.to_numpy())
        if (reading := read_result(result, self.level)) is not None:
            return self._matched(reading, self.targets)
        if isinstance(result, Mapping):
            return result
        if hasattr(result, "to_dict") and not self.batched:
            return result.to_dict()
        if hasattr(result, "_asdict"):
            return result._asdict()
        if self.batched and isinstance(result, np.ndarray) and result.ndim == 2:
            return self._in_order(list(result.T), self.targets)
        if single and result is not None:
            return {self.targets[0]: result}
        if isinstance(result, list | tuple) or (np.ndim(result) == 1 and not self.batched):
            return self._in_order(list(result), self.targets)
        raise TypeError(f"the function returned {type(result).__name__}; return {{target: value}}")

    def _answer(self, target: str, answer: Any) -> Any:
        if isinstance(answer, np.ndarray):
            return answer
        if _is_pandas(answer, "Series") and (self.batched or answer.index.dtype.kind in "iu"):
            return answer
        if _is_pandas(answer, "DataFrame") and len(answer) == 1 and not self.batched:
            answer = answer.iloc[0]
        if _is_pandas(answer, "Series"):  # a row of a frame, which may have other columns
            return {name: answer[name] for name in _known_columns(tuple(answer.index))}
        if (reading := read_result(answer, self.level)) is None:
            return answer
        return self._matched(reading, [target])[target]

    def _matched(self, reading: Reading, targets: Sequence[str]) -> dict[Any, Any]:
        if set(reading.names).isdisjoint(targets):
            found = self._in_order(reading.answers, targets, reading.names)
        else:
            found = dict(zip(reading.names, reading.answers, strict=False))
        if reading.tests_zero:
            self.premises.add("null")
            for target in filter(self.null.get, found):  # the interval then tests the study's own null
                found[target] = found[target] | {"p_value": None}
        return found

    def _in_order(self, answers: Sequence[Any], targets: Sequence[str], names: Sequence[Any] = ()) -> dict[str, Any]:
        if len(answers) != len(targets):
            given = f"values for {list(names)}" if names else f"{len(answers)} values"
            remedy = "return one for each, in that order, or {target: value}"
            raise ValueError(f"the function returned {given}, but the targets are {list(targets)}; {remedy}")
        if len(targets) > 1:
            self.premises.add("targets")
            self.aliases.update(zip(targets, map(str, names), strict=False))
        return dict(zip(targets, answers, strict=True))

    def _frame(self, frame: Any) -> Mapping[Any, Any]:
        headers = tuple(frame.columns)
        names, numbered = self._row_names(frame)
        if not set(headers).isdisjoint(self.targets) and set(names).isdisjoint(self.targets):  # a column per target
            if numbered and len(frame) == 1:
                return frame.iloc[0].to_dict()
            if not numbered:
                return frame.to_dict()
        columns = {name: frame[name].tolist() for name in _known_columns(headers)}
        answers = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        if numbered:
            return self._in_order(answers, self.targets)
        for target in self.targets:
            if names.count(target) > 1:
                raise ValueError(f"the function returned a frame with several rows for {target}; keep one")
        return dict(zip(names, answers, strict=True))

    def _row_names(self, frame: Any) -> tuple[list[Any], bool]:
        """From the index or a column, whichever holds a target; and whether the rows are merely numbered."""
        names = list(frame.index)
        if set(names).isdisjoint(self.targets):
            texts = {header: list(column) for header, column in frame.items() if column.dtype.kind in "OU"}
            for header, column in texts.items():
                if header in _NAME_COLUMNS or any(type(text) is str and text in self.targets for text in column):
                    return column, False
        return names, frame.index.dtype.kind in "iu"

    def _with_shared(self, result: Mapping[Any, Any]) -> Mapping[Any, Any]:
        beside = {name: result.get(name) for name in SHARED if name not in self.targets}
        shared = {name: value for name, value in beside.items() if isinstance(value, Real | np.bool_ | np.ndarray)}
        return {
            name: {**shared, **(answer if isinstance(answer, Mapping) else {"estimate": answer})}
            for name, answer in result.items()
            if name not in shared
        }


def _gave_up(result: Mapping[Any, Any]) -> bool:
    converged = result.get("converged")
    return isinstance(converged, bool | np.bool_) and not converged


def _is_pandas(value: Any, kind: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind))


@lru_cache(maxsize=64)
def _known_columns(headers: tuple[Any, ...]) -> list[str]:
    """A frame may have other columns. One that is nearly a name of ours is more likely a slip."""
    known = [name for name in headers if name in COLUMNS]
    absent = [name for name, place in COLUMNS.items() if place not in map(COLUMNS.get, known)]
    for header in (header for header in headers if header not in COLUMNS):
        words = re.sub(r"[._]", " ", str(header).lower())
        near = [name for name, pattern in _SYNONYMS.items() if name in absent and re.search(pattern, words)]
        if near := near or get_close_matches(words, absent, 1, cutoff=0.8):
            raise ValueError(f"the function returned a frame with the column {header!r}; did you mean {near[0]!r}?")
    if not known:
        raise ValueError(f"the function returned a frame of {list(headers)}; name its columns {', '.join(COLUMNS)}")
    return known
