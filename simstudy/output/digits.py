"""Numbers as text, with the digits that their error supports."""

import math
from typing import Any, NamedTuple

_HUGE = 1e7


class Number(NamedTuple):
    """A rounded number in a table. An empty value means that there is none."""

    value: str
    mcse: str = ""
    marks: str = ""
    bold: bool = False

    @property
    def bracketed_mcse(self) -> str:
        return f" ({self.mcse})" if self.mcse else ""

    def __str__(self) -> str:
        return (self.value or "-") + self.bracketed_mcse + self.marks


def significant(value: float, digits: int = 4) -> str:
    """At most so many significant digits, but all those before the point of a moderate number. NaN is empty."""
    if math.isnan(value):
        return ""
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value + 0.0:.{digits}g}"


def rounded(value: float, mcse: float, marks: str = "") -> Number:
    """Round the MCSE to one digit, or to two if it starts with 1 or 2, and the value to the same place."""
    if not (math.isfinite(value) and 0 < mcse < math.inf):
        return Number(significant(value), "0" if mcse == 0 and math.isfinite(value) else "", marks)
    leading, _, exponent = f"{mcse:.1e}".partition("e")
    place = int(exponent) - (leading < "3")
    size = math.floor(math.log10(max(abs(value), mcse)))
    if size - place > 14:  # the spread is rounding noise
        return Number(significant(value), "0", marks)
    if (place <= 0 and size >= -4) or 0 < place < 4:
        return Number(_fixed(value, place), _fixed(mcse, place), marks)
    return Number(_scientific(value, place), _scientific(mcse, place), marks)


def with_decimals(value: float, mcse: float, decimals: int, marks: str = "") -> Number:
    """Both to a fixed place, unless that would take more digits than anyone reads."""

    def text(number: float) -> str:
        if not math.isfinite(number):
            return significant(number)
        return _fixed(number, -decimals) if abs(number) < _HUGE else f"{number:.2e}"

    return Number(text(value), text(mcse), marks)


def _fixed(value: float, place: int) -> str:
    return f"{round(value, -place) + 0.0:.{max(0, -place)}f}"


def _scientific(value: float, place: int) -> str:
    digits = str(round(abs(value) / 10.0 ** max(place, -300) * 10.0 ** max(0, -300 - place)))
    if digits == "0":
        return digits
    sign, mantissa = "-" if value < 0 else "", f"{digits[0]}.{digits[1:]}".removesuffix(".")
    return f"{sign}{mantissa}e{place + len(digits) - 1:+03d}"


def setting_text(value: Any) -> str:
    """A setting's value as a label, with every digit. One that a case leaves out is empty."""
    if value is None or type(value).__name__ == "NAType" or value != value:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return str(value)
