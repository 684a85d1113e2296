"""Rewrites an expression so that no digits are lost to cancellation at either end of the support.

Near an end, each part u is its limit plus a small change, and the change of every operation follows from those of its
arguments without subtracting: that of exp(u) is exp(limit) expm1(change). A sum that tends to 0 is then the sum of its
terms' changes, and the log of what tends to 1 is log1p of a change. All of these are identities, so they hold
everywhere. They use these further operations:

    expm1(x), atan2(y, x), abs(x)
    log_ratio(q, d)         log(q), where d is q - 1
    gamma_tail(x, shape)    1 - gamma_cdf(x, shape)
    pick(size, near, far)   `near` where `size` is between -1 and 1, and otherwise `far`
    polynomial(y, c0, ...)  c0 + c1 y + ...
"""

from typing import Any

from simstudy.formulas.derivatives import chain_rule, outer_derivative
from simstudy.formulas.ends import End, Limits, remembered
from simstudy.formulas.expressions import (
    HALF,
    ONE,
    ZERO,
    Expression,
    add,
    call,
    factored,
    log,
    multiply,
    number,
    rebuilt,
    split_number,
)
from simstudy.formulas.series import Expansions

_SHORT_RISE = 1000  # over less than this part of its own scale, a density is integrated by two Gauss points
_MOST_TERMS = 8  # a higher whole power's change goes through logs


class Tails:
    def __init__(self, limits: Limits, *, regrouping: bool = False) -> None:
        self.limits, self.expansions, self.regrouping = limits, Expansions(limits, self.change), regrouping
        self.answers: dict[Any, Any] = {}

    @remembered
    def stable(self, expression: Expression) -> Expression:
        """The same function, with a small relative error wherever it tends to 0."""
        ends = [end for end in self.limits.ends if expression.varies and self.limits.of(expression, end) == ZERO]
        ends = [end for end in ends if self._cancels(expression, end)]
        for guide in expression.arguments if len(ends) == 2 else ():  # an argument tells which end is the nearer
            if self.limits.of(guide, ends[0]) != self.limits.of(guide, ends[1]):
                early, late = (self.change(guide, end) for end in ends)
                return call("pick", early / late, *(self.change(expression, end) for end in ends))
        if ends:
            return self.change(expression, ends[0])
        if expression.operation == "atan":
            return call("atan2", self.stable(expression.arguments[0]), ONE)
        plain = _with_expm1(rebuilt(expression, self.stable))
        may_cancel = self.regrouping and plain.operation == "sum" and not plain.sign
        return (may_cancel and self._regrouped(expression)) or plain

    def _regrouped(self, total: Expression) -> Expression | None:
        """A sum collected by its parameters, if its terms then have one sign.

        So 1 - (1 - a) R is (1 - R) + a R, which keeps its digits however small or large a is.
        """
        groups: dict[Expression, list[Expression]] = {}
        for term in total.terms:
            varying = multiply(each for each in term.factors if each.varies)
            for constant in multiply(each for each in term.factors if not each.varies).terms:
                coefficient, parameters = split_number(constant)
                groups.setdefault(parameters, []).append(varying * coefficient)
        if not total.varies or len(groups) < 2:
            return None
        regrouped = add(self.stable(parameters) * self.stable(add(own)) for parameters, own in groups.items())
        return regrouped if regrouped.sign else None

    def _cancels(self, expression: Expression, end: End) -> bool:
        if expression.operation not in ("sum", "log", "sin", "cos"):
            return False
        anchored = any(self.limits.of(each, end) != ZERO for each in expression.arguments)
        return anchored or self.expansions.where_needed(expression, end) is not None

    def _is_indeterminate(self, expression: Expression, end: End) -> bool:
        """Whether it is a product with a limit, though a factor has none, that `determinate` could not rewrite."""
        return any(isinstance(self.limits.of(each, end), float) for each in expression.factors)

    def _limit(self, expression: Expression, end: End) -> Expression:
        return self.stable(self.limits.finite(expression, end))

    @remembered
    def change(self, expression: Expression, end: End) -> Expression:
        """An expression less its limit, which is finite."""
        if not expression.varies:
            return ZERO
        if expression.operation == "symbol":
            return self.limits.gap(end)
        if self.limits.of(expression, end) == ZERO and not self._cancels(expression, end):
            return self.stable(expression)
        if self._is_indeterminate(expression, end):
            return self.stable(expression) - self._limit(expression, end)
        if expression.operation == "sum":
            direct = factored(add(self.change(term, end) for term in expression.terms))
        elif expression.operation in ("product", "power", "exp"):
            direct = self._change_of_product(expression, end)
        else:
            return self._change_of_function(expression, end)
        series = self.expansions.where_needed(expression, end)
        return call("pick", series.remoteness, series.value, direct) if series else direct

    def _change_of_product(self, product: Expression, end: End) -> Expression:
        first, *others = (each for each in product.factors if each.varies)
        constant = self.stable(multiply(each for each in product.factors if not each.varies))
        base, exponent = first.as_power
        if not others and first != product:
            return constant * self.change(first, end)
        if all(map(self._keeps_its_sign, [first, *others])):
            return self._limit(product, end) * call("expm1", self._log_of_factors(product, end))
        if others:
            rest = multiply(others)
            changes = self.change(first, end) * self.stable(rest) + self._limit(first, end) * self.change(rest, end)
            return constant * changes
        now, limit, times = self.stable(base), self._limit(base, end), int(exponent.number)
        return self.change(base, end) * add(now**own * limit ** (times - 1 - own) for own in range(times))

    def _keeps_its_sign(self, factor: Expression) -> bool:
        base, exponent = factor.as_power
        return bool(self.stable(base).sign) or not (exponent.is_integer and 0 < exponent.number <= _MOST_TERMS)

    def _change_of_function(self, expression: Expression, end: End) -> Expression:
        argument, *others = expression.arguments
        now, limit = self.stable(argument), self.limits.of(argument, end)
        if expression.operation == "log":
            return self._log_ratio(argument, end)
        if isinstance(limit, float):
            if expression.operation == "atan":
                return -call("atan2", ONE, now) if limit > 0 else call("atan2", ONE, -now)
            return -_complement(call(expression.operation, now, *map(self.stable, others)))
        step, start = self.change(argument, end), self.stable(limit)
        if expression.operation == "atan":
            return call("atan2", step, start * now + 1)
        if expression.operation in ("sin", "cos"):
            slope = self._limit(outer_derivative(expression), end)
            return slope * call("sin", step) - self._limit(expression, end) * call("sin", step / 2) ** 2 * 2
        return _rise(expression.operation, start, step, now, *map(self.stable, others))

    def _log_of_factors(self, product: Expression, end: End) -> Expression:
        logs = []
        for factor in (each for each in product.factors if each.varies):
            base, exponent = factor.as_power
            own = self.change(base.arguments[0], end) if base.operation == "exp" else self._log_ratio(base, end)
            logs.append(self.stable(exponent) * own)
        return add(logs)

    @remembered
    def _log_ratio(self, expression: Expression, end: End) -> Expression:
        """The log of an expression over its limit."""
        limit = self._limit(expression, end)
        if self.limits.probes.tidied(self.limits.finite(expression, end) - 1) == ZERO:
            limit = ONE
        if expression.operation not in ("product", "power", "exp") or self._is_indeterminate(expression, end):
            return call("log_ratio", self.stable(expression) / limit, self.change(expression, end) / limit)
        direct, series = self._log_of_factors(expression, end), self.expansions.where_needed(expression, end)
        if series is None:
            return direct
        small = series.value / limit
        return call("pick", series.remoteness, call("log_ratio", small + 1, small), direct)

    @remembered
    def slope(self, expression: Expression) -> Expression:
        """The derivative in time. Its terms cancel only where those of the change do, and there the series serves."""
        if not expression.arguments or not expression.varies:
            return ONE if expression.varies else ZERO
        if expression.operation == "log":
            return self.slope(expression.arguments[0]) / self.stable(expression.arguments[0])
        slope = factored(chain_rule(expression, self.slope, self.stable))
        for end in self.limits.ends:
            if series := self.expansions.where_needed(expression, end):
                slope = call("pick", series.remoteness, series.slope * self.slope(series.source), slope)
        return slope


def _complement(probability: Expression) -> Expression:
    if probability.operation == "normal_cdf":
        return call("normal_cdf", -probability.arguments[0])
    return call("gamma_tail", *probability.arguments) if probability.operation == "gamma_cdf" else ONE - probability


def _rise(function: str, start: Expression, step: Expression, now: Expression, *shape: Expression) -> Expression:
    """How much normal_cdf, gamma_cdf or asinh rises over a step."""
    before, after = call(function, start, *shape), call(function, now, *shape)
    steepness = call("abs", (shape[0] - 1) / start if shape else start) + 1
    offset = step / number(12) ** HALF
    densities = [outer_derivative(Expression(function, (start + step / 2 + offset * side, *shape))) for side in (1, -1)]
    far = after - before
    if before.arguments:  # the smaller tails are the more accurate
        far = call("pick", before * 2, far, _complement(before) - _complement(after))
    return call("pick", step * steepness * _SHORT_RISE, step * add(densities) / 2, far)


def _with_expm1(expression: Expression) -> Expression:
    """Serves exp(x) - 1 and x^y - 1 also where it is a parameter, and not the time, that makes them small."""
    if expression.operation == "sum" and len(expression.terms) == 2 and expression.terms[0].is_number:
        coefficient, rest = split_number(expression.terms[1])
        exponential = rest.operation == "exp" or not rest.as_power[1].is_integer
        if exponential and expression.terms[0].number == -coefficient:
            return call("expm1", log(rest)) * coefficient
    return expression
