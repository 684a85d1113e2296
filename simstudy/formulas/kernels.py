"""From a formula for a distribution to the source of its cumulative hazard, log hazard, log density and inverse."""

import math
from collections.abc import Callable
from functools import lru_cache

from simstudy.formulas.definition import Definition
from simstudy.formulas.ends import SINCE, UNTIL, IntricateError, Limit, Limits
from simstudy.formulas.expressions import ONE, ZERO, Expression, log, symbol
from simstudy.formulas.inverse import solved
from simstudy.formulas.lowering import Lowering
from simstudy.formulas.probes import Probes
from simstudy.formulas.program import Kind, Program, Step
from simstudy.formulas.roots import without_roots
from simstudy.formulas.tails import Tails
from simstudy.keys.kinds import SpecError

_HAZARD = symbol("<cumulative hazard>", positive=True, varies=True)


@lru_cache(maxsize=256)
def kernel_source(definition: Definition) -> str:
    """It has no `inverse` if the formula cannot be solved for the time, and a `log_density` only if that is cheap."""
    try:
        return "\n\n".join(_functions(definition))
    except (IntricateError, RecursionError):
        raise SpecError("", "is too intricate to compile; simplify it, or write it as a simstudy.Family") from None
    except (ArithmeticError, ValueError):
        raise SpecError("", "needs a number that floating point cannot hold; correct its constants") from None


def _functions(definition: Definition) -> list[str]:
    probes, given = Probes(dict(definition.ranges)), definition.expression
    if definition.kind != "cumulative_hazard":
        given = -log(ONE - given if definition.kind == "cdf" else given)
    tails = Tails(Limits(definition.time, *definition.bounds, probes), regrouping=True)
    hazard = tails.limits.determinate(without_roots(given, tails.limits))
    functions = [
        _Kernel(definition).cumulative_hazard(tails.stable(hazard)),
        _Kernel(definition).log_of("log_hazard", tails.slope(hazard)),
    ]
    if (-hazard).operation == "log":  # the hazard is then the density over a reliability, which is the dear part
        functions.append(_Kernel(definition).log_of("log_density", -tails.slope((-hazard).arguments[0])))
    # The inverse is not regrouped, which would move the last bits of a seed's data sets.
    if time := solved(hazard, _HAZARD, Tails(tails.limits)):
        back = Tails(Limits(_HAZARD, ZERO, math.inf, probes))
        functions.append(_Kernel(definition).inverse(back.stable(back.limits.determinate(time))))
    return functions


class _Kernel:
    def __init__(self, definition: Definition) -> None:
        self.definition, self.program = definition, Program()
        self.lowering = Lowering(self.program, self._symbol)
        self.given = self.program.step("row(given, j, start)", kind=Kind.INPUT, varies=True)

    def _symbol(self, own: Expression) -> tuple[Step | None, Step | None]:
        low, high = self.definition.bounds
        if own in (SINCE, UNTIL):
            ends = (self.given, self._bound(low)) if own == SINCE else (self._bound(high), self.given)
            return self.program.step("{} - {}", *ends), None
        if own.varies:
            return (None, self.given) if own != _HAZARD and self.definition.in_logs else (self.given, None)
        place = self.definition.names.index(own.name)
        value, logged = (
            self.program.step(f"row({name}, {place}, start)", kind=Kind.INPUT) for name in ("parameters", "logs")
        )
        if own.sign <= 0:
            return logged, None
        return None if own.name in self.definition.only_logs else value, logged

    def _bound(self, bound: Limit) -> Step:
        return self.lowering.value(bound) if isinstance(bound, Expression) else self.program.literal(bound)

    def _finished(self, name: str, form: Callable[[Expression], Step], expression: Expression, outside: str) -> str:
        """`outside` takes the time, the support's two ends and the value within them."""
        inside = form(expression)
        if self.definition.in_logs or not outside:
            return self.program.source(name, self.program.step("{}", inside, varies=True))
        ends = map(self._bound, self.definition.bounds)
        return self.program.source(name, self.program.step(outside, self.given, *ends, inside))

    def cumulative_hazard(self, expression: Expression) -> str:
        outside = "where({0} <= {1}, 0.0, where({0} >= {2}, math.inf, {3}))"
        return self._finished("cumulative_hazard", self.lowering.value, expression, outside)

    def log_of(self, name: str, rate: Expression) -> str:
        outside = "where(({0} < {1}) | ({0} > {2}), -math.inf, {3})"
        return self._finished(name, self.lowering.log, rate, outside)

    def inverse(self, expression: Expression) -> str:
        form = self.lowering.log if self.definition.in_logs else self.lowering.value
        return self._finished("inverse", form, expression, "")
