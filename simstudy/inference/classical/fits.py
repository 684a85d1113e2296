"""One estimator's fits to a batch of data sets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from simstudy.arrays import Flags, Floats, Integers, Statuses
from simstudy.estimates import Status
from simstudy.inference.optimize.edges import is_on_edge
from simstudy.inference.problem import Problem
from simstudy.model.functionals import ParameterValues
from simstudy.model.plan import Plan
from simstudy.model.samples import Sample
from simstudy.model.targets import Target
from simstudy.numerics.differences import Stencil
from simstudy.numerics.newton import Peaks

_STEP = 1e-3  # in standard errors
_ON_EDGE = "the support ends on the data at this maximum, so there is no standard error"


@dataclass(frozen=True)
class Fits:
    plan: Plan
    status: Statuses
    """Of every data set."""
    lanes: Integers
    """Those that have a fit."""
    logs: Floats
    """[row, point, lane]: at the fit and then, if the estimator has standard errors, at a stencil's points."""
    step: Floats | None = None
    """The stencil's, in standard errors; NaN where there are none."""
    remarks: dict[str, Flags] = field(default_factory=dict)
    """What to say of the data sets that are flagged. Of one that has no fit, only the first is said."""

    @classmethod
    def at_peaks(cls, problem: Problem, status: Statuses, lanes: Integers, peaks: Peaks) -> Self:
        """Of a likelihood, whose curvature gives standard errors."""
        free, on_edge = len(problem.coordinates), np.zeros(status.size, bool)
        step = _STEP / np.maximum(np.abs(peaks.axes.transpose(1, 2, 0), order="C").max(axis=(0, 1), initial=0.0), 1.0)
        logs = problem.logs(peaks.around(Stencil(free, step).offsets), lanes)
        on_edge[lanes] = is_on_edge(peaks)
        return cls(problem.plan, status, lanes, logs, np.where(on_edge[lanes], np.nan, step), {_ON_EDGE: on_edge})

    @classmethod
    def joined(cls, parts: Sequence[tuple[int, Self]], count: int) -> Self:
        """Each part comes with the number of its first data set. Statuses and remarks are not kept."""
        lanes = np.concatenate([first + part.lanes for first, part in parts])
        logs = np.concatenate([part.logs for _, part in parts], axis=2)
        steps = [part.step for _, part in parts if part.step is not None]
        return cls(parts[0][1].plan, np.zeros(count, np.int8), lanes, logs, np.concatenate(steps) if steps else None)

    def undefined_for(self, reasons: dict[str, Flags]) -> Self:
        undefined = np.any(list(reasons.values()), axis=0)
        if not undefined.any():
            return self
        status, kept = np.where(undefined, np.int8(Status.UNDEFINED), self.status), ~undefined[self.lanes]
        step = None if self.step is None else self.step[kept]
        return type(self)(self.plan, status, self.lanes[kept], self.logs[:, :, kept], step, reasons | self.remarks)

    @property
    def parameters(self) -> ParameterValues:
        return ParameterValues(self.plan.parameterisation, self.logs[:, 0])

    def with_spread(self, target: Target) -> tuple[Floats, Floats]:
        """The target's y, and the standard error of that by the delta method."""
        nearby = ParameterValues(self.plan.parameterisation, self.logs).target(target)
        if self.step is None:
            return nearby[0], np.full(self.lanes.size, np.nan)
        return nearby[0], Stencil(len(self.plan.free), self.step).gradient_length(nearby)


def last_step(plan: Plan) -> float:
    """The step, in standard errors, on which a resample's search may end, where the family is well behaved.

    A bound then moves by up to 1e-5 of its interval, or 1e-3 if studentised, where resampling moves it by 3e-2.
    """
    return 0.01 if plan.family.log_concave else 0.0


Fitter = Callable[[Plan, Sample, Floats | None], Fits]
"""The last argument has logs to start each search from."""
