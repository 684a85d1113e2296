"""Prints figures beside their goals. A pair counts only if its answers agree."""

import sys
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

_differing: list[str] = []


class Check(NamedTuple):
    passed: bool
    evidence: str


def both(*checks: Check) -> Check:
    return Check(all(check.passed for check in checks), "; ".join(check.evidence for check in checks))


def ratios(above: Sequence[float], below: Sequence[float]) -> list[float]:
    """Round by round."""
    return [a / b for a, b in zip(above, below, strict=True)]


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.1f}" if abs(value) >= 10 else f"{value:.2f}"


def duration(costs: Sequence[float]) -> str:
    seconds = median(costs)
    unit, factor = next((pair for pair in (("s", 1), ("ms", 1e3), ("us", 1e6)) if seconds * pair[1] >= 1), ("ns", 1e9))
    return f"{_number(seconds * factor)} {unit}"


def judge(
    label: str,
    values: Sequence[float],
    check: Check,
    *,
    at_least: float | None = None,
    at_most: float | None = None,
    unit: str = "x",
    detail: str = "",
) -> None:
    middle, goal, met = median(values), "no goal", None
    if at_least is not None:
        goal, met = f"goal: at least {at_least:,.4g}", middle >= at_least
    elif at_most is not None:
        goal, met = f"goal: at most {at_most:,.4g}", middle <= at_most
    verdict = {True: "met", False: "MISSED", None: ""}[met]
    if not check.passed:
        verdict = "DOES NOT COUNT"
        _differing.append(label)
    figure = f"{_number(middle)}{unit} ({_number(min(values))} to {_number(max(values))})"
    print(f"  {label:<44} {figure:<27} {goal:<21} {verdict}".rstrip())
    print(f"      {detail + '; ' if detail else ''}{check.evidence}")


def faster(label: str, ours: Sequence[float], theirs: Sequence[float], check: Check, goal: float | None) -> None:
    detail = f"{duration(ours)} beside {duration(theirs)}"
    judge(f"speed over {label}", ratios(theirs, ours), check, at_least=goal, detail=detail)


def dearer(label: str, costs: Sequence[float], base: Sequence[float], check: Check, goal: float | None) -> None:
    detail = f"{duration(costs)} beside {duration(base)}"
    judge(f"cost over {label}", ratios(costs, base), check, at_most=goal, detail=detail)


def skipped(rival: str) -> None:
    print(f"  {rival:<44} skipped: not installed")


def conclude() -> None:
    """A missed goal is a finding, but answers that differ are a fault."""
    if _differing:
        sys.exit(f"These pairs failed their checks: {'; '.join(_differing)}")
