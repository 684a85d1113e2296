"""What an estimator is asked, and the table in which it gathers its answers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Floats, Integers, Statuses
from simstudy.estimates import NO_BOUND, Estimates, Status
from simstudy.inference.existence import explain
from simstudy.inference.resamples import Resampler
from simstudy.model.functionals import ParameterValues
from simstudy.model.links import link_of
from simstudy.model.plan import Plan
from simstudy.model.samples import Sample
from simstudy.model.targets import Target
from simstudy.numerics.streams import Streams
from simstudy_kernels.math import links

_SMALLEST = 1e-305


@dataclass(frozen=True)
class Request:
    plan: Plan
    sample: Sample
    targets: Sequence[Target]
    streams: Streams
    truth: ParameterValues | None = None
    """The true parameters, in a study. They serve only to tell whether a joint region covers them."""
    resampler: Resampler | None = None
    """For a bootstrap, where the data's plan is known."""


class Answers:
    def __init__(self, request: Request, rules: Sequence[str], status: Statuses) -> None:
        self.request, self.status = request, status
        self._values: dict[tuple[str, Target], dict[str, Floats]] = {
            (rule, target): {}
            for target in request.targets
            for rule in (["region"] if target.kind == "joint" else rules)
        }
        self._notes: dict[tuple[str, Target], list[tuple[str, Integers]]] = {key: [] for key in self._values}

    def put(self, rule: str, target: Target, lanes: Integers, **values: Floats) -> None:
        columns = self._values[rule, target]
        for name, value in values.items():
            if name not in columns:
                columns[name] = np.full(self.status.size, np.nan)
            columns[name][lanes if lanes.size < self.status.size else slice(None)] = value

    def note(self, rule: str, target: Target, lanes: Integers, text: str) -> None:
        """Say something of rows that have an estimate."""
        self._notes[rule, target].append((text, lanes))

    def note_everywhere(self, lanes: Integers, text: str) -> None:
        for rule, target in self._values:
            self.note(rule, target, lanes, text)

    def get(self, target: Target, lanes: Integers, *names: str) -> Floats:
        """Those columns of every rule, as rows; NaN where nothing has been put."""
        tables = [columns for (_, own), columns in self._values.items() if own == target]
        nothing = np.full(lanes.size, np.nan)
        return np.array([table[name][lanes] if name in table else nothing for table in tables for name in names])

    def put_everywhere(self, lanes: Integers, **values: Floats) -> None:
        for rule, target in self._values:
            self.put(rule, target, lanes, **values)

    def finish(self) -> list[Estimates]:
        """A value that is not finite does not exist, though a bound may be infinite."""
        finished, failed = [], self.status != Status.OK
        messages = explain(self.request.plan, self.request.sample, self.status) if failed.any() else {}
        for (rule, target), columns in self._values.items():
            if link_of(self.request.plan.family, target).code == links.EXPONENTIAL:
                _drop_underflows(columns)
            for name, column in columns.items():
                if name not in ("ess", "acceptance"):
                    column[failed if name in ("lower", "upper") else failed | np.isinf(column)] = np.nan
            missing = np.isnan(columns.get("area" if rule == "region" else "estimate", np.nan))
            status = np.where(missing & ~failed, np.int8(Status.UNDEFINED), self.status)
            notes = self._notes[rule, target]
            if "lower" in columns:
                notes = [*notes, (NO_BOUND, np.flatnonzero(np.isnan(columns["lower"]) | np.isnan(columns["upper"])))]
            finished.append(Estimates(rule, target.text, status, columns, messages | _joined(notes, status)))
        return finished


def _joined(notes: list[tuple[str, Integers]], status: Statuses) -> dict[int, str]:
    messages: dict[int, str] = {}
    for text, lanes in notes:
        for lane in lanes[status[lanes] == Status.OK].tolist():
            messages[lane] = f"{messages[lane]}; {text}" if lane in messages else text
    return messages


def _drop_underflows(columns: dict[str, Floats]) -> None:
    """A positive quantity that floating point turns into 0, or an interval wholly out of its range, says nothing."""
    if "estimate" in columns and (lost := np.abs(columns["estimate"]) < _SMALLEST).any():
        for name in {"estimate", "sd", "risk"} & columns.keys():
            columns[name][lost] = np.nan
    if "lower" in columns and (lost := (columns["upper"] < _SMALLEST) | (columns["lower"] == np.inf)).any():
        columns["lower"][lost] = columns["upper"][lost] = np.nan


def in_chunks(lanes: Integers, size: int) -> Iterator[Integers]:
    return (lanes[start : start + size] for start in range(0, lanes.size, size))
