"""From working coordinates, which range over all reals, to parameters.

A free location m is reached through b = pace (pivot - m), where the pace is slope / (1 + slope gap) + blend. With
no gap and no blend, for the Weibull, b is the log of the cumulative hazard at the pivot, in which likelihoods are
nearly quadratic at any time scale. Those two keep b's spread near 1 where a prior holds m tighter than the data do
(blend), or where a stretch of time fits every unit however large the slope (gap).
"""

import math

from simstudy_kernels.compiler import Vector, inlined, inner
from simstudy_kernels.density.layout import (
    ARGUMENTS,
    AXIS,
    BLEND,
    BOUNDED,
    CAUSE,
    CEILING,
    CENTRE,
    COUPLED,
    EXPONENT,
    FLOOR,
    GAP,
    JACOBIAN,
    KNOWN,
    LARGEST,
    LOG_UNITS,
    ORIGIN,
    OWN_HEIGHT,
    OWN_ROWS,
    PARENT,
    PIVOT,
    PLAIN,
    POSITIVE,
    PRODUCT,
    SLOPE,
    SPARE,
    TILT,
    TRANSFORM,
    UNIT,
    Data,
    Model,
    Work,
)
from simstudy_kernels.math.elementary import exp, log, softplus, where


@inlined
def _held(value: float) -> float:
    return where(value > LARGEST, LARGEST, where(value < 1.0 / LARGEST, 1.0 / LARGEST, value))


@inner
def _bounded(u: Vector, low: Vector, high: Vector, positive: bool, x: Vector, jacobian: Vector) -> None:
    if low[0] == -math.inf:
        for lane in range(u.size):
            x[lane] = high[lane] - exp(-u[lane])
            jacobian[lane] -= u[lane]
        return
    if high[0] == math.inf:
        for lane in range(u.size):
            value = low[lane] + exp(u[lane])
            x[lane] = where(positive, log(value), value)
            jacobian[lane] += u[lane] - where(positive, x[lane], 0.0)
        return
    for lane in range(u.size):
        log_share = -softplus(-u[lane])
        log_offset = log(high[lane] - low[lane]) + log_share
        value = low[lane] + exp(log_offset)
        x[lane] = where(positive, where(low[lane] == 0.0, log_offset, log(value)), value)
        jacobian[lane] += log_offset + log_share - u[lane] - where(positive, x[lane], 0.0)


@inner
def _framed(model: Model, data: Data, work: Work, row: int) -> None:
    """The same as `unpack` does, from a coordinate that has its own origin and unit in each data set."""
    traits, own, x = model.traits[row], data.frame[OWN_ROWS + OWN_HEIGHT * row :], work.logs[row]
    u, moved, lanes = work.coordinates[traits[AXIS]], work.sums[SPARE], x.size
    for lane in range(lanes):
        x[lane] = own[ORIGIN, lane] + own[UNIT, lane] * u[lane]
    if traits[PARENT] >= 0:
        for lane in range(lanes):
            x[lane] += own[TILT, lane] * work.values[traits[PARENT], lane]
    if traits[TRANSFORM] != BOUNDED:
        return
    low, high, jacobian, unlike = work.sums[PRODUCT], work.sums[EXPONENT], work.sums[JACOBIAN], 0
    for lane in range(lanes):
        moved[lane] = x[lane]
        low[lane] = max(work.values[traits[ARGUMENTS + 2], lane], own[FLOOR, lane])
        high[lane] = min(work.values[traits[ARGUMENTS + 3], lane], own[CEILING, lane])
        unlike += (math.isinf(low[lane]) != math.isinf(low[0])) | (math.isinf(high[lane]) != math.isinf(high[0]))
    width = 1 if unlike else lanes  # a data set with no failure sets no ceiling, though its neighbours do
    for first in range(0, lanes, width):
        some = slice(first, first + width)
        if low[first] > -math.inf or high[first] < math.inf:
            _bounded(moved[some], low[some], high[some], traits[POSITIVE] == 1, x[some], jacobian[some])


@inlined
def _coupled(model: Model, data: Data, work: Work, u: Vector, cause: int, x: Vector) -> None:
    location, jacobian, slope = work.locations[cause], work.sums[JACOBIAN], work.sums[SLOPE]
    centre, blend, pivot = data.frame[CENTRE], data.frame[BLEND], data.frame[PIVOT + cause]
    pace, gap = slope, data.frame[GAP]
    if model.blended:
        pace = work.sums[SPARE]
        for lane in range(u.size):
            pace[lane] = slope[lane] / (1.0 + slope[lane] * gap[lane]) + blend[lane]
    for lane in range(u.size):
        location[lane] = pivot[lane] - u[lane] / pace[lane]
    if model.form_stretched:
        for lane in range(u.size):
            x[lane] = model.form_sign * slope[lane] * (centre[lane] + location[lane])
        return
    for lane in range(u.size):
        x[lane] = centre[lane] + location[lane]
    if model.blended:
        for lane in range(u.size):
            jacobian[lane] -= log(pace[lane])
    else:
        for lane in range(u.size):
            jacobian[lane] -= model.slope_sign * work.logs[model.slope, lane]


@inlined
def unpack(model: Model, data: Data, work: Work, with_prior: bool) -> None:
    """Fill `logs`, `values`, `locations`, the log Jacobian and the slope from `coordinates`."""
    lanes, jacobian, slope = work.sums.shape[1], work.sums[JACOBIAN], work.sums[SLOPE]
    for lane in range(lanes):
        jacobian[lane] = data.frame[LOG_UNITS, lane] if model.framed else 0.0
    for position in range(model.order.size):
        row = model.order[position]
        traits, x, value = model.traits[row], work.logs[row], work.values[row]
        u, transform = work.coordinates[traits[AXIS]], traits[TRANSFORM]
        if model.framed and transform != KNOWN:
            _framed(model, data, work, row)
        elif transform == PLAIN:
            for lane in range(lanes):
                x[lane] = u[lane]
        elif transform == BOUNDED:
            low, high = work.values[traits[ARGUMENTS + 2]], work.values[traits[ARGUMENTS + 3]]
            _bounded(u, low, high, traits[POSITIVE] == 1, x, jacobian)
        elif transform == COUPLED:
            _coupled(model, data, work, u, traits[CAUSE], x)
        if transform != KNOWN and (with_prior or traits[CAUSE] < 0):  # the likelihood takes a location as its log
            if traits[POSITIVE]:
                for lane in range(lanes):
                    value[lane] = _held(exp(x[lane]))
            else:
                for lane in range(lanes):
                    value[lane] = x[lane]
        if row == model.slope and model.slope_sign > 0.0:
            for lane in range(lanes):
                slope[lane] = value[lane]
        elif row == model.slope:
            for lane in range(lanes):
                slope[lane] = 1.0 / value[lane]
    for cause in range(work.locations.shape[0]):
        row = model.family_rows[cause, model.location]
        if model.traits[row, TRANSFORM] != COUPLED:
            x, location = work.logs[row], work.locations[cause]
            for lane in range(lanes):
                log_scale = where(model.form_stretched, model.form_sign * x[lane] / slope[lane], x[lane])
                location[lane] = log_scale - data.frame[CENTRE, lane]
