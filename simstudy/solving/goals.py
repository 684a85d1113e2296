"""Reads a goal such as "rejection >= 0.8", and says by how much a value meets it."""

import math
import re
from dataclasses import dataclass

from simstudy.errors import InputError, suggest
from simstudy.measures.registry import MEASURES, Span

_GOAL = re.compile(r"\s*(?:abs\(\s*(\w+)\s*\)|(\w+))\s*(<=|>=|<|>)\s*(\S+)\s*")
_FEWEST_USABLE = 10
"""With fewer replications than this, an MCSE is itself too rough to go by."""


@dataclass(frozen=True)
class Goal:
    measure: str
    relation: str
    limit: float
    absolute: bool = False

    @classmethod
    def read(cls, text: str) -> "Goal":
        found = _GOAL.fullmatch(str(text))
        try:
            limit = float(found[4] if found else "")
        except ValueError:
            limit = math.nan
        if not found or not math.isfinite(limit):
            raise InputError(
                f'goal: cannot read {text!r}; give a measure, <= or >=, and a number, as in "rejection >= 0.8"'
            )
        goal = cls(found[1] or found[2], found[3], limit, absolute=bool(found[1]))
        if goal.measure not in MEASURES:
            raise InputError(f"goal: {goal.measure!r} is no measure; {suggest(goal.measure, MEASURES)}")
        if goal.span is Span.SHARE and not 0 < limit < 1:
            raise InputError(f"goal: {goal.measure} is a share; give a fraction between 0 and 1, such as 0.8")
        if (goal.span is Span.POSITIVE or goal.absolute) and limit <= 0:
            raise InputError(f"goal: {goal.subject} is never below 0; give a number above 0")
        return goal

    def __str__(self) -> str:
        return f"{self.subject} {self.relation} {self.limit:.10g}"

    @property
    def subject(self) -> str:
        return f"abs({self.measure})" if self.absolute else self.measure

    @property
    def span(self) -> Span:
        return MEASURES[self.measure].span

    @property
    def _sign(self) -> int:
        return 1 if ">" in self.relation else -1

    def margin(self, value: float, mcse: float, used: int) -> tuple[float, float]:
        """How far the value is on the right side of the limit, and the standard error of that.

        A positive measure is taken in logs, in which it is nearly a line in log n. No value at all meets no goal.
        """
        if math.isnan(value):
            return -math.inf, 0.0
        value = abs(value) if self.absolute else value
        if math.isinf(value):
            return self._sign * value, 0.0
        if self.span is Span.SHARE:  # as Agresti and Coull do, since a share of 0 or 1 has an MCSE of 0
            shrunk = (value * used + 2) / (used + 4)
            mcse = max(mcse, math.sqrt(shrunk * (1 - shrunk) / (used + 4)))
        if used < _FEWEST_USABLE or math.isnan(mcse):
            mcse = math.inf
        if self.span is not Span.POSITIVE:
            return self._sign * (value - self.limit), mcse
        return (self._sign * math.log(value / self.limit), mcse / value) if value else (-self._sign * math.inf, 0.0)

    def value(self, margin: float, error: float) -> tuple[float, float]:
        """The value and the MCSE that have this margin."""
        if self.span is not Span.POSITIVE:
            return self.limit + self._sign * margin, error
        value = self.limit * math.exp(self._sign * margin)
        return value, value * error
