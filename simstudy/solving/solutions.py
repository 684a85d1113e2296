"""What the searches found, as a frame and in words."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.labels import as_text
from simstudy.measures.left_out import warn_of_left_out
from simstudy.messages import say
from simstudy.output.digits import rounded
from simstudy.solving.curve import Curve
from simstudy.solving.goals import Goal
from simstudy.solving.problem import Probe, Problem
from simstudy.store.reader import settings_frame

_MOST_WARNINGS = 10


class Series(NamedTuple):
    combination: int
    method: str
    rule: str
    target: str

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "Series":
        return cls(row["probe"].combination, row["method"], row["rule"], row["target"])


class Solution(NamedTuple):
    status: str
    remark: str
    solution: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    value: float = math.nan
    mcse: float = math.nan


def solutions(
    problem: Problem, goal: Goal, curves: Mapping[Series, Curve], rows: Mapping[Probe, list[Any]]
) -> pd.DataFrame:
    """`rows` are each probe's rows of the summary."""
    study, name = problem.study, problem.axis.name
    methods, targets = [method.name for method in study.methods], list(study.context.targets)
    targets += [series.target for series in curves]
    order = sorted(curves, key=lambda each: (each.combination, methods.index(each.method), targets.index(each.target)))
    found = {series: _solution(problem, goal, curves[series]) for series in order}
    others = [{key: value for key, value in cell.varied.items() if key != name} for cell in problem.combinations]
    variants = {method.name: method.varied for method in study.methods}
    parts = [
        settings_frame("", {str(place): others[series.combination] for place, series in enumerate(order)}),
        settings_frame("", {str(place): variants[series.method] for place, series in enumerate(order)}, "method."),
        pd.DataFrame(order, columns=Series._fields).drop(columns="combination"),
        pd.DataFrame(found.values(), columns=Solution._fields)[[*Solution._fields[2:], "status"]],
    ]
    frame = pd.concat(parts, axis=1).drop(columns="")
    for column in ("solution", "lower", "upper") if problem.axis.whole else ():
        if np.isfinite(frame[column]).all():
            frame[column] = frame[column].astype(np.int64)
    _warn(found, others)
    _warn_of_rows([row for own in rows.values() for row in own if _decides(row, curves[Series.of(row)])], goal)
    return frame


def _solution(problem: Problem, goal: Goal, curve: Curve) -> Solution:
    axis, turns = problem.axis, curve.turns()
    where, more = f"for {axis.name} from {axis.low:g} to {axis.high:g}", "more replications would tell"
    turn = f"{goal.subject} is not monotone {where}"
    crossing = curve.crossing() if curve.bracket else None
    if crossing and crossing.lower == crossing.upper and math.isinf(crossing.lower):
        crossing = None
    if crossing is None:
        return _without_crossing(problem, goal, curve, where, f" Also, {turn}." if turns else "")
    solution, lower, upper = crossing[:3]
    value, mcse = goal.value(crossing.margin, crossing.error)
    status, remark = "ok", ""
    if not crossing.rising:
        remark = f"{goal} is met up to this solution, and not from it on."
    if math.isinf(upper - lower):
        status, remark = "unclear", f"{goal} may not be met at all {where}; a wider range or {more}."
        if lower <= axis.low and upper >= axis.high:
            remark = f"{goal.subject} cannot be told from {goal.limit:g} anywhere {where}; {more}."
            return Solution(status, remark, math.nan, lower, upper, value, mcse)
    elif crossing.rising and upper == axis.low:
        status, remark = "always_met", f"{goal} is already met at {axis.name} = {axis.low:g}; try a lower range."
    elif lower == axis.low if crossing.rising else upper == axis.high:
        when, end = ("already", axis.low) if crossing.rising else ("still", axis.high)
        status, remark = "unclear", f"{goal} may {when} be met at {axis.name} = {end:g}; a wider range or {more}."
    if turns:
        side = "from it on" if crossing.rising else "up to it"
        status = "not_monotone"
        remark = f"{turn}. The solution is the first crossing that was found, with the goal met {side} for a stretch."
    return Solution(status, remark, solution, lower, upper, value, mcse)


def _without_crossing(problem: Problem, goal: Goal, curve: Curve, where: str, turn: str) -> Solution:
    axis = problem.axis
    if curve.met[0] and curve.clear[0]:
        remark = f"{goal} is already met at {axis.name} = {axis.low:g}, and fails at no value tried {where}.{turn}"
        value, mcse = goal.value(curve.margins[0], curve.errors[0])
        return Solution("always_met", remark, axis.low, axis.low, axis.low, value, mcse)
    best = int(curve.margins.argmax())
    if np.isinf(curve.margins[best]):
        return Solution("not_met", f"{goal} is not met {where}: there is no finite value.")
    value, mcse = goal.value(curve.margins[best], curve.errors[best])
    closest = f"The best value is {rounded(value, mcse)}, at {axis.name} = {curve.values[best]:g}.{turn}"
    if curve.bracket or curve.clear.all():
        return Solution("not_met", f"{goal} is not met {where}. {closest}", value=value, mcse=mcse)
    lower = curve.values[int(curve.clear.argmin()) - 1]
    return Solution(
        "unclear", f"{goal} may or may not be met {where}. {closest}", math.nan, lower, math.inf, value, mcse
    )


def _warn(found: Mapping[Series, Solution], others: list[dict[str, Any]]) -> None:
    remarks: dict[tuple[str, str], list[str]] = {}
    rules = Counter(series._replace(rule="") for series in found)
    for series, solution in found.items():
        settings = [
            f"{key} = {as_text(value)}" for key, value in others[series.combination].items() if value is not None
        ]
        rule = f" {series.rule}" if rules[series._replace(rule="")] > 1 else ""
        who = ", ".join([f"{series.target} by {series.method}{rule}", *settings])
        if solution.remark:
            remarks.setdefault(("note" if solution.status == "ok" else "warning", solution.remark), []).append(who)
    ordered = sorted(remarks.items(), key=lambda item: item[0][0] == "note")
    for (kind, remark), (first, *rest) in ordered[:_MOST_WARNINGS]:
        say(f"{kind}: {first}{f' (and {len(rest):,} more)' if rest else ''}: {remark}")
    if len(ordered) > _MOST_WARNINGS:
        say("warning: there are more such rows; see `status`.")


def _decides(row: Mapping[str, Any], curve: Curve) -> bool:
    return row["probe"].value in (curve.values[place] for place in curve.bracket or [0])


def _warn_of_rows(rows: list[Any], goal: Goal) -> None:
    """Only of those on which a solution rests. Small samples may fail often, far from it."""
    if not rows:
        return
    summary = pd.DataFrame(rows)
    warn_of_left_out(summary)
    for method in summary["method"][summary["dominated"]].unique():
        say(
            f"warning: {method}: one replication dominates the {goal.measure} near a solution, so its bounds are rough."
        )
