"""Gives a formula's coordinates an origin and a unit in each data set, so that 0 is a start at any unit of time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Flags, Floats
from simstudy.inference.coordinates import Coordinates
from simstudy.model.distribution import Distribution
from simstudy.model.samples import Records
from simstudy.model.symmetries import symmetries
from simstudy.numerics import vector
from simstudy_kernels.density.layout import (
    BOUNDED,
    CEILING,
    FLOOR,
    LOG_UNITS,
    OF_A_PARAMETER,
    ORIGIN,
    OWN_ROWS,
    TILT,
    UNIT,
)
from simstudy_kernels.samples.statistics import FIRST_FAILED, LAST_WORKING

_FIRST_GAP = 0.3  # between a threshold and the data, in their standard deviations


class _Extent(NamedTuple):
    centre: Floats
    """0 if the family has no location."""
    log_size: Floats
    spread: Floats


def _extent(family: Distribution, group: Records) -> _Extent:
    counts = group.exposed_to_midpoints
    times, units = np.where(counts > 0, group.log_times, 0.0), vector.total(counts)
    mean = vector.finite_or_zero(vector.total(counts * times) / units)
    if family.in_logs:
        return _Extent(np.zeros_like(mean), mean, vector.exp(mean))
    variance = vector.total(counts * (times - mean) ** 2) / units
    # Equal times can leave a variance of rounding error.
    varies = times.max(axis=0, where=counts > 0, initial=-np.inf) > times.min(axis=0, where=counts > 0, initial=np.inf)
    spread = np.where(varies & (variance > 0), np.sqrt(variance), np.where(mean != 0, np.abs(mean), 1.0))
    if symmetries(family).to_origin:
        return _Extent(mean, vector.log(spread), spread)
    return _Extent(np.zeros_like(mean), vector.log(np.abs(mean) + spread), spread)


def frame_of(coordinates: Coordinates, groups: Sequence[Records]) -> Floats:
    """The rows that `simstudy_kernels.density.layout` names. A shared parameter starts from the first group."""
    plan, causes = coordinates.plan, [entry.cause for entry in coordinates.plan.parameterisation.entries]
    extents = [_extent(plan.family, group) for group in groups]
    frame = np.zeros((OWN_ROWS + len(OF_A_PARAMETER) * len(plan.assumptions), extents[0].centre.size))
    rows = coordinates.own_rows(frame)
    rows[:, UNIT], rows[:, FLOOR], rows[:, CEILING] = 1.0, -np.inf, np.inf
    for row in coordinates.free:
        _place(coordinates, row, extents[causes[row] or 0], rows[row])
    for axis, inward in coordinates.edges.items():
        own, positive = rows[coordinates.free[axis]], plan.free[axis].positive
        cause = causes[coordinates.free[axis]]
        facts = np.stack([group.facts for group in (groups if cause is None else [groups[cause]])])
        edge = facts[:, FIRST_FAILED].min(axis=0) if inward > 0 else facts[:, LAST_WORKING].max(axis=0)
        own[CEILING if inward > 0 else FLOOR] = edge
        guess = edge - inward * _FIRST_GAP * extents[cause or 0].spread
        own[ORIGIN] = vector.log(guess) if positive else guess
    _move_origins_within_bounds(coordinates, frame)
    frame[LOG_UNITS] = vector.total(vector.log(rows[:, UNIT]))
    return frame


def edge_of(coordinates: Coordinates, frame: Floats, axis: int) -> Floats:
    """The time up to which this end of the support may move."""
    return coordinates.own_rows(frame)[coordinates.free[axis], CEILING if coordinates.edges[axis] > 0 else FLOOR]


def tied_at_edge(groups: Sequence[Records], edge: Floats) -> Flags:
    """Whether several exact failures lie there."""
    counts = [(group.exact * (group.log_times[: len(group.exact)] == edge)).sum(axis=0) for group in groups]
    return np.asarray(sum(counts) > 1)


def _place(coordinates: Coordinates, row: int, extent: _Extent, own: Floats) -> None:
    """As if every parameter were 1, or 0 if it may be negative, for data of size 1 about 0."""
    assumption, found = coordinates.plan.assumptions[row], symmetries(coordinates.plan.family)
    by_unit, by_origin = coordinates.responses(row)
    is_location = assumption.name in found.locations
    if by_unit.parent == assumption.name and not assumption.positive:
        own[UNIT] = vector.exp(by_unit.factor * extent.log_size)
        own[ORIGIN] = extent.centre if is_location else own[UNIT]
    elif is_location and assumption.positive:
        own[ORIGIN] = vector.log(np.maximum(extent.centre, extent.spread))
    else:
        for response, change in ((by_unit, extent.log_size), (by_origin, extent.centre)):
            own[ORIGIN] += response.constant * change
            if (
                row in coordinates.parents
                and response.parent == coordinates.plan.assumptions[coordinates.parents[row]].name
            ):
                own[TILT] += response.factor * change


def _move_origins_within_bounds(coordinates: Coordinates, frame: Floats) -> None:
    """A bounded parameter's origin is on the scale of its log-odds. It stays at 0 if the guess is out of bounds."""
    if not (axes := coordinates.axes(BOUNDED)):
        return
    rows, assumptions = coordinates.own_rows(frame), coordinates.plan.assumptions
    logs = rows[:, ORIGIN].copy()
    for row in coordinates.order:
        if (known := assumptions[row].known) is not None:
            logs[row] = np.log(known) if assumptions[row].positive else known
        elif row in coordinates.parents:
            logs[row] += rows[row, TILT] * coordinates.value(logs, coordinates.parents[row])
    for row in (coordinates.free[axis] for axis in axes):
        rows[row, ORIGIN] = vector.finite_or_zero(coordinates.log_odds(logs, row, frame))
        rows[row, UNIT], rows[row, TILT] = 1.0, 0.0
