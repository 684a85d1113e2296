"""A distribution as a spec states it: plain text and numbers, which are parsed only when they are needed."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from simstudy.formulas.expressions import Expression, number, symbol
from simstudy.formulas.parser import parse

KINDS = ("cdf", "reliability", "cumulative_hazard")
TIME = "t"
POSITIVE_LINE = (0.0, math.inf)
VERSION = 2
"""Raise it when a release changes what a formula's kernels give: the rows of declared families then count as stale."""

Bound = float | str
"""A number, or the name of a parameter."""


@dataclass(frozen=True)
class Definition:
    kind: str
    text: str
    ranges: tuple[tuple[str, tuple[float, float]], ...]
    """Each parameter, with its range."""
    support: tuple[Bound, Bound] = POSITIVE_LINE
    only_logs: tuple[str, ...] = ()
    """Positive parameters of which the kernels are given the log and not the value."""

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.ranges]

    @property
    def in_logs(self) -> bool:
        """Whether its kernels take and give the logs of times. On any support but the positive line they do not."""
        return self.support == POSITIVE_LINE

    @property
    def symbols(self) -> dict[str, Expression]:
        return {name: symbol(name, positive=low >= 0) for name, (low, _) in self.ranges}

    @property
    def bounds(self) -> tuple[Expression | float, Expression | float]:
        low, high = (
            self.symbols[own] if isinstance(own, str) else own if math.isinf(own) else number(Fraction(repr(own)))
            for own in self.support
        )
        return low, high

    @property
    def time(self) -> Expression:
        start = self.support[0]
        return symbol(
            TIME, positive=self.symbols[start].sign > 0 if isinstance(start, str) else start >= 0, varies=True
        )

    @property
    def expression(self) -> Expression:
        return _parsed(self)


@lru_cache(maxsize=256)
def _parsed(definition: Definition) -> Expression:
    return parse(definition.text, {**definition.symbols, TIME: definition.time})
