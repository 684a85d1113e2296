"""Values of the parameters, and the targets as functions of them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.arrays import Floats
from simstudy.formulas.evaluation import Evaluation
from simstudy.model import compiled
from simstudy.model.links import link_of
from simstudy.model.lives import Life, in_turn, log_odds_of_outliving
from simstudy.model.mean_life import mean_life
from simstudy.model.parameterisation import Parameterisation
from simstudy.model.parameters import RATE, Form
from simstudy.model.targets import Target
from simstudy.numerics import vector

_CANCELS = 1e-9  # a rise of the cumulative hazard by less than this share of it is taken from the hazard
_UNDERFLOW, _BESIDE = 1e-290, 1e-4


@dataclass(frozen=True)
class ParameterValues:
    parameterisation: Parameterisation
    logs: Floats
    """A row for each entry of the parameterisation, and any shape after that. Lanes are last; one column serves all."""

    @classmethod
    def from_settings(cls, parameterisation: Parameterisation, settings: Mapping[str, Any]) -> "ParameterValues":
        logs = []
        for name, parameter, cause in parameterisation.entries:
            value = settings[name][cause] if isinstance(settings[name], list) else settings[name]
            logs.append([math.log(value) if parameter.positive else value])
        return cls(parameterisation, np.array(logs, float))

    @property
    def slope(self) -> Floats:
        """The first cause's, if they differ."""
        return self._slope_of(0)

    def _slope_of(self, cause: int) -> Floats:
        family = self.parameterisation.family
        assert family.slope
        logs = self.logs[self.parameterisation.row(family.slope, cause)]
        return compiled.held_exp(logs if family.slope_sign > 0 else -logs)

    def location(self, wanted: Form, cause: int | None = None) -> Floats:
        """One cause's log location in any form; or, with no cause, that of proportional causes in series."""
        layout, form = self.parameterisation, self.parameterisation.form
        assert form
        assert layout.family.location
        if cause is None and len(layout.locations) > 1:
            return self._convert(vector.log_total(self._convert(self.logs[layout.locations], form, RATE)), RATE, wanted)
        return self._convert(self.logs[layout.row(layout.family.location, cause or 0)], form, wanted, cause or 0)

    def _convert(self, logs: Floats, form: Form, wanted: Form, cause: int = 0) -> Floats:
        return form.convert(logs, self._slope_of(cause) if form.stretched != wanted.stretched else 1.0, wanted)

    def converted(self, other: Parameterisation) -> Floats:
        """The logs in another parameterisation of the same model."""
        logs = self.logs.copy()
        for row, entry in enumerate(other.entries):
            if other.form and entry.parameter == other.family.location:
                logs[row] = self.location(other.form, entry.cause or 0)
        return logs

    def family_logs(self, cause: int | None = None) -> Floats:
        """As the family's functions take them, for one cause or for proportional causes in series."""
        family = self.parameterisation.family
        logs = self.logs[self.parameterisation.family_rows(cause or 0)]
        if family.location:
            logs[family.parameters.index(family.location)] = self.location(family.forms[family.location.name], cause)
        return logs

    def life(self, cause: int | None = None) -> Life:
        """That of one cause, or of all in series, with a lane for each column of the logs."""
        layout = self.parameterisation
        causes = range(layout.causes) if cause is None and not layout.proportional else [cause]
        return Life(
            layout.family,
            tuple(self.family_logs(each).reshape(len(layout.family.names), self.logs[0].size) for each in causes),
        )

    def target(self, target: Target) -> Floats:
        """The target's y."""
        family = self.parameterisation.family
        if target.quantity:
            evaluation = self._evaluation(target.inputs)
            return (evaluation.log_size if target.is_positive(family) else evaluation)(target.quantity.expression)
        if target.kind == "outlives":
            return self._outlives(*(int(number) - 1 for number in target.numbers))
        if target.kind != "parameter":
            return _derived(self.life(target.cause), target).reshape(self.logs.shape[1:])
        if target.names[0] in family.forms:
            return self.location(family.forms[target.names[0]], target.cause)
        return self.logs[self.parameterisation.row(family.by_name[target.names[0]], target.cause or 0)]

    def _evaluation(self, inputs: list[tuple[str, Target]]) -> Evaluation:
        family, values, logs = self.parameterisation.family, {}, {}
        for name, target in inputs:
            link, y = link_of(family, target), self.target(target)
            values[name] = link.natural(y)
            if target.is_positive(family):
                logs[name] = link.logarithm(y)
        return Evaluation(values, logs)

    def _outlives(self, first: int, second: int) -> Floats:
        if self.parameterisation.proportional:
            return self.location(RATE, second) - self.location(RATE, first)
        return in_turn(log_odds_of_outliving, self.life(first), self.life(second)).reshape(self.logs.shape[1:])

    def natural(self, target: Target) -> Floats:
        """The target's value."""
        return link_of(self.parameterisation.family, target).natural(self.target(target))


def _derived(life: Life, target: Target) -> Floats:
    if target.kind == "mean_life":
        return mean_life(life)
    if target.kind == "quantile":
        given = life.given_at(np.array([[-math.log1p(-target.numbers[0])]]))[0]
        return given if life.family.in_logs or life.family.signed else vector.log(given)
    log_times = compiled.as_given(life.family, target.numbers[:2])[:, None]
    if target.kind == "hazard":
        return life.log_hazard(log_times)[0]
    hazards = life.cumulative_hazard(log_times).clip(max=1e300)
    if target.kind == "reliability":
        return -vector.log(hazards[0].clip(min=1e-300))
    inside = vector.log(-vector.expm1(hazards[0] - hazards[1])) - hazards[0]
    if (underflows := hazards[1] < _UNDERFLOW).any():
        inside = np.where(underflows, _log_chance_far_left(life, log_times), inside)
    if (level := hazards[1] - hazards[0] < _CANCELS * np.minimum(hazards[0], 1.0)).any():
        middle = log_times.mean(axis=0, keepdims=True)
        log_width = vector.log(log_times[1] - log_times[0]) + (middle[0] if life.family.in_logs else 0.0)
        inside = np.where(level, life.log_hazard(middle)[0] + log_width - hazards[0], inside)
    return (inside - vector.log(vector.exp(-hazards[1]) - vector.expm1(-hazards[0]))).clip(-1e300, 700)


def _log_chance_far_left(life: Life, given: Floats) -> Floats:
    """Of failing between two times, where H underflows. As in the likelihood, log H is then linear in what is given."""
    start, end = given
    at_end, before = life.log_hazard(np.stack([end, end - _BESIDE]))
    logged = float(life.family.in_logs)
    power = logged + (at_end - before) / _BESIDE
    chance = at_end + logged * end + vector.log(-vector.expm1(power * (start - end)) / power)
    return np.fmax(chance, -np.inf)
