"""Applies a user's estimator to a batch."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from simstudy.errors import suggest
from simstudy.estimates import WARNED, Estimates, Status
from simstudy.model.samples import DataSet, Sample
from simstudy.model.study import Context, Method
from simstudy.numerics.streams import Streams
from simstudy.numerics.wald import wald_factor
from simstudy.usercode.answers import COLUMNS, SHARED, Question
from simstudy.usercode.caller import calling
from simstudy.usercode.calls import Call
from simstudy.usercode.failures import describe, trace
from simstudy.usercode.generator import Generated, as_number
from simstudy.usercode.global_streams import copied
from simstudy.usercode.warning_log import WarningLog
from simstudy.usercode.whereabouts import Site

_STORED = ("estimate", "sd", "lower", "upper", "p_value")
_PLACES = max(COLUMNS.values()) + 1
_MOST_IGNORED = 20


def rule_of(method: Method) -> str:
    return method.settings["estimator"].rpartition(":")[2]


class _Gathered:
    def __init__(self, method: Method, targets: Sequence[str], count: int) -> None:
        self.method = method
        self.targets = {target: row for row, target in enumerate(targets)}
        self.values = np.full((len(targets), _PLACES, count), np.nan)
        self.given = np.zeros(self.values.shape, bool)
        self.present = np.zeros((len(targets), count), bool)
        self.errors: dict[int, str] = {}
        self.warnings: dict[int, list[str]] = {}
        self.ignored: set[Any] = set()
        self.traceback: str | None = None

    def take(self, answers: Mapping[Any, Any], where: int | slice) -> None:
        values, given, alone = self.values, self.given, isinstance(where, int)
        for target, answer in answers.items():
            if (row := self.targets.get(target)) is None:
                self.ignored.add(target)
                continue
            self.present[row, where] = True
            if isinstance(answer, float) or not isinstance(answer, Mapping):
                answer = {"estimate": answer}
            elif "se" in answer and "sd" in answer:
                raise ValueError(f"the function returned both 'sd' and 'se' for {target}; keep one")
            for name, value in answer.items():
                if (place := COLUMNS.get(name)) is None:
                    raise ValueError(f"the function returned {name!r} for {target}; {suggest(str(name), COLUMNS)}")
                if value is not None:
                    given[row, place, where] = True
                    plain = alone and isinstance(value, float)
                    values[row, place, where] = value if plain else self._checked(name, value, where)

    def _checked(self, name: str, value: Any, where: int | slice) -> Any:
        if isinstance(where, int) or (name in SHARED and not np.ndim(value)):
            return as_number(value)
        if np.shape(value) != (wanted := self.present[0, where].shape):
            raise ValueError(f"the function returned an array of shape {np.shape(value)}; return one of shape {wanted}")
        return np.ma.filled(value.astype(float), np.nan) if isinstance(value, np.ma.MaskedArray) else value

    def fail(self, position: int, message: str, traceback: str | None = None) -> None:
        self.values[:, :, position], self.given[:, :, position], self.present[:, position] = np.nan, False, True
        self.errors[position] = message
        self.traceback = self.traceback or traceback

    def finish(self, question: Question) -> list[Estimates]:
        estimate, sd, lower, upper, p_value, df, converged = self.values.swapaxes(0, 1)
        estimated, has_sd, has_lower, has_upper, _, has_df, _ = self.given.swapaxes(0, 1)
        stopped = converged == 0
        if self.method.settings.get("warnings") == "fail":
            stopped[:, list(self.warnings)] = True
        self.values.swapaxes(0, 1)[:, stopped] = np.nan
        wald = self.method.settings.get("interval") == "wald"
        impossible = {
            "a negative sd": sd < 0,
            "lower above upper": lower > upper,
            "a p_value outside 0 to 1": np.abs(p_value - 0.5) > 0.5,
            "a df that is not above 0": (df <= 0) & wald,
        }
        for problem, found in impossible.items():
            for position in np.flatnonzero(found.any(axis=0)).tolist():
                self.fail(position, f"the function returned {problem}")
        self.values[:, :2][np.isinf(self.values[:, :2])] = np.nan
        lower[~has_lower & ~np.isnan(upper)] = -np.inf
        upper[~has_upper & ~np.isnan(lower)] = np.inf
        if wald:
            arm = wald_factor(self.method.level, np.where(has_df, df, np.inf)) * sd
            lower[has_sd], upper[has_sd] = (estimate - arm)[has_sd], (estimate + arm)[has_sd]

        # A test needs no estimate, and neither does an interval.
        empty = np.isnan([estimate, lower, upper, p_value]).all(axis=0) | (estimated & np.isnan(estimate))
        status = np.select([stopped, empty], [Status.NOT_CONVERGED, Status.UNDEFINED], Status.OK).astype(np.int8)
        status[:, list(self.errors)] = Status.ERROR
        rule, messages = rule_of(self.method), self._messages()
        ignored = tuple(sorted(map(str, self.ignored))[:_MOST_IGNORED])
        return [
            Estimates(
                rule,
                target,
                status[row],
                dict(zip(_STORED, self.values[row], strict=False)),
                messages,
                self.traceback,
                self.present[row],
                ignored,
                frozenset(question.premises),
                question.aliases.get(target),
            )
            for target, row in self.targets.items()
            if self.present[row].any()
        ]

    def _messages(self) -> dict[int, str]:
        notes = {position: [message] for position, message in self.errors.items()}
        for position, texts in self.warnings.items():
            notes.setdefault(position, []).extend(WARNED + text for text in texts)
        return {position: "; ".join(notes[position]) for position in sorted(notes)}


def _rows(data: Any, where: slice) -> Any:
    if isinstance(data, DataSet):
        return DataSet(*(getattr(data, field.name)[where].copy() for field in fields(data)))
    return copied(data[where])


def estimate_with(
    call: Call, method: Method, site: Site, data: Sample | Generated, context: Context, streams: Streams
) -> list[Estimates]:
    function, count, log = call.function, len(data), WarningLog()
    padded = data.padded if getattr(function, "simstudy_batched", False) else None
    question = Question(context.targets, method.level, context.null, batched=padded is not None)

    def invoke(where: int | slice, keywords: dict[str, Any]) -> Mapping[Any, Any]:
        if call.rng_name:
            rng = streams.generator(where) if isinstance(where, int) else [*map(streams.generator, range(count)[where])]
            keywords = {**keywords, call.rng_name: rng}
        own = data.data_set(where) if isinstance(where, int) else _rows(padded, where)
        return question.read(function(own, **keywords))

    if padded is not None and count > 1:
        with calling(call, site, streams, log) as caller:
            answers = caller.all_at_once(partial(invoke, slice(None)))
        gathered = _Gathered(method, context.targets, count)
        if answers is not None and _take(gathered, answers, slice(None)) is None:
            return gathered.finish(question)
    # One by one, so that only the data sets at fault are marked.
    gathered = _Gathered(method, context.targets, count)
    with calling(call, site, streams, log) as caller:
        for position in range(count):
            where = position if padded is None else slice(position, position + 1)
            answers, error = caller.one(position, partial(invoke, where))
            if log.texts:
                gathered.warnings[position] = log.texts.copy()
            if error is not None or (error := _take(gathered, answers, where)) is not None:
                gathered.fail(position, describe(error), gathered.traceback or trace(error))
    return gathered.finish(question)


def _take(gathered: _Gathered, answers: Mapping[Any, Any], where: int | slice) -> Exception | None:
    try:
        gathered.take(answers, where)
    except Exception as error:  # a user's object can raise anything as it is made a number
        return error
    return None
