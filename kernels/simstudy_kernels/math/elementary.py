"""exp and log without branches or library calls, so that loops over lanes use packed instructions.

The polynomials are Chebyshev fits made with mpmath. Errors stay within 2 units in the last place.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from simstudy_kernels.compiler import inlined

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits of the mantissa
_ROUNDER_BITS, ONE_BITS, _SQRT_HALF_BITS = 0x4338000000000000, 0x3FF0000000000000, 0x3FE6A09E667F3BCD
_LOG2_E, _LN2_HIGH, _LN2_LOW = math.log2(math.e), 0.6931471803691238, 1.9082149292705877e-10
SMALLEST_NORMAL = 2.0**-1022

# (exp(r) - 1 - r) / r^2 on |r| <= log(2) / 2: the odd and the even coefficients, highest first
_EXP_ODD = (
    2.510038549551032e-08,
    2.7557268459997064e-06,
    0.00019841269863053618,
    0.008333333333330062,
    0.16666666666666669,
)
_EXP_EVEN = (
    2.7620088445409746e-07,
    2.4801521295954376e-05,
    0.0013888888917213717,
    0.04166666666662413,
    0.5000000000000001,
)
# (2 atanh(s) / s - 2) / s^2, in s^2
_LOG_TERMS = (
    *(0.14616585424888623, 0.15331710618210773, 0.18182889455674947, 0.22222211130259878),
    *(0.2857142862600327, 0.39999999999899444, 0.666666666666667),
)


def _bitcast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def to_bits(_: Any, x: Any) -> Any:
    return types.int64(types.float64), _bitcast


@intrinsic
def from_bits(_: Any, x: Any) -> Any:
    return types.float64(types.int64), _bitcast


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, fused wherever the CPU can."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        function = builder.module.declare_intrinsic("llvm.fmuladd", [double], ir.FunctionType(double, [double] * 3))
        return builder.call(function, arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


@intrinsic
def polynomial(_: Any, terms: Any, x: Any) -> Any:
    """Horner's rule on a tuple of coefficients, highest first, unrolled so that the caller's loop is innermost."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        function = builder.module.declare_intrinsic("llvm.fmuladd", [double], ir.FunctionType(double, [double] * 3))
        total = builder.extract_value(arguments[0], 0)
        for position in range(1, len(terms)):
            total = builder.call(function, [total, arguments[1], builder.extract_value(arguments[0], position)])
        return total

    return types.float64(terms, types.float64), generate


@intrinsic
def where(_: Any, condition: Any, a: Any, b: Any) -> Any:
    """`a if condition else b`, as one instruction and never a jump."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(*arguments)

    return types.float64(types.boolean, types.float64, types.float64), generate


@inlined
def _reduce(x: float) -> tuple[float, float]:
    """Return (k + _ROUNDER, f) with exp(x) = 2^k (1 + f)."""
    shifted = fma(x, _LOG2_E, _ROUNDER)
    k = shifted - _ROUNDER
    r = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x))
    square = r * r
    return shifted, fma(square, fma(r, polynomial(_EXP_ODD, square), polynomial(_EXP_EVEN, square)), r)


@inlined
def exp(x: float) -> float:
    x = where(x > 710.0, 710.0, x)
    x = where(x < -746.0, -746.0, x)
    shifted, f = _reduce(x)
    # 2^k may lie outside the normal range, so apply it in two factors.
    offset = where(x < 0.0, 2.0**-64, 2.0**64)
    near = from_bits((to_bits(shifted) << 52) + (2 * ONE_BITS - to_bits(offset)))
    # A product that underflows is slow on some CPUs, and one with 0 is not.
    return fma(near, f, near) * where(x <= -746.0, 0.0, offset)


@inlined
def expm1(x: float) -> float:
    x = where(x > 710.0, 710.0, x)
    x = where(x < -40.0, -40.0, x)
    shifted, f = _reduce(x)
    half = from_bits((to_bits(shifted) << 52) + (ONE_BITS - (1 << 52)))
    return where(abs(x) < 1e-300, x, 2.0 * fma(half, f, half - 0.5))


@inlined
def one_minus_exp(x: float) -> float:
    """-expm1(x), for x <= 0 only."""
    shifted, f = _reduce(where(x < -40.0, -40.0, x))
    power = from_bits((to_bits(shifted) << 52) + ONE_BITS)
    return fma(-power, f, 1.0 - power)


@inlined
def split(x: float) -> tuple[float, float]:
    """Return (m, k) with x = m 2^k and m within a factor sqrt(2) of 1, for a normal positive x."""
    field = (to_bits(x) + (ONE_BITS - _SQRT_HALF_BITS)) >> 52 & 0xFFF
    return from_bits(to_bits(x) - (field << 52) + ONE_BITS), from_bits(field | _ROUNDER_BITS) - (_ROUNDER + 1023.0)


@inlined
def _log_parts(mantissa: float, k: float) -> float:
    f = mantissa - 1.0
    s = f / (2.0 + f)
    square = s * s
    return fma(k, _LN2_HIGH, f + fma(s, fma(square, polynomial(_LOG_TERMS, square), -f), k * _LN2_LOW))


@inlined
def log(x: float) -> float:
    tiny = x < SMALLEST_NORMAL
    mantissa, k = split(where(tiny, x * 2.0**64, x))
    result = _log_parts(mantissa, where(tiny, k - 64.0, k))
    return where(x > 0.0, where(x < math.inf, result, x), where(x == 0.0, -math.inf, math.nan))


@inlined
def log_probability(x: float) -> float:
    """log(x) for x <= 1. Whatever is not a normal positive number counts as 0."""
    mantissa, k = split(x)
    return where(x >= SMALLEST_NORMAL, _log_parts(mantissa, k), -math.inf)


@inlined
def log1p(x: float) -> float:
    whole = 1.0 + x
    lost = (x - (whole - 1.0)) / whole
    return log(whole) + where((whole > 0.0) & (whole < math.inf), lost, 0.0)


@inlined
def softplus(x: float) -> float:
    """log(1 + exp(x))."""
    return where(x > 0.0, x, 0.0) + log1p(exp(-abs(x)))


@inlined
def log1mexp(x: float) -> float:
    """log(1 - exp(-x)), accurate at both ends."""
    shifted, f = _reduce(where(x > 746.0, -746.0, -x))  # serves both exp(-x) and expm1(-x)
    near = from_bits((to_bits(shifted) << 52) + (ONE_BITS + (64 << 52)))
    power = where(x > 40.0, 0.0, near) * 2.0**-64
    whole = where(x < 1e-300, x, fma(-power, f, 1.0 - power))
    rest = fma(near, f, near) * where(x >= 746.0, 0.0, 2.0**-64)
    return log(whole) + where(x > 1.0, ((1.0 - whole) - rest) / whole, 0.0)
