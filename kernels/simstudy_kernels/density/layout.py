"""The arrays that describe a model, its data, and the room to evaluate them. Lanes are on the last axis."""

from typing import NamedTuple

from simstudy_kernels.compiler import IndexMatrix, Indices, Matrix, inner
from simstudy_kernels.math.lanes import gather_lanes

KNOWN, PLAIN, BOUNDED, COUPLED = range(4)
"""How a parameter follows from its working coordinate."""
LIKELIHOOD, OF_COORDINATES, OF_VALUES = range(3)
"""The density that is wanted: the likelihood, or the posterior of the coordinates or of the values."""
CENTRE, BLEND, GAP, PIVOT = range(4)
"""Rows of a frame. There is a pivot for each cause."""
LOG_UNITS, OWN_ROWS = 2, 3
ORIGIN, UNIT, TILT, FLOOR, CEILING = OF_A_PARAMETER = range(5)
OWN_HEIGHT = len(OF_A_PARAMETER)
"""A framed model has no pivots. From OWN_ROWS on, each parameter has these rows: its coordinate u stands for
origin + unit * u + tilt * (its parent's value), and the data keep its value between the floor and the ceiling."""
AXIS, TRANSFORM, POSITIVE, CAUSE, PRIOR, DEPENDENT, CUT_OFF, PARENT, ARGUMENTS = range(9)
"""Columns of a model's traits. CAUSE is -1 for all but a location. PARENT, unless it is -1, and four columns of
arguments give rows of `values`."""
TOTAL, JACOBIAN, SLOPE, PRODUCT, EXPONENT, SPARE = SUMS = range(6)
"""Rows of `Work.sums`. The total is the log density."""
STEPS = 64
"""Across an interval in which causes compete."""
LARGEST = 1e300
"""A positive value is held between this and its reciprocal, though its log runs on. A likelihood that still holds
mass so far out, as under a vague prior, has reached its limit there."""


class Model(NamedTuple):
    log_density: int
    cumulative_hazard: int
    log_hazard: int
    at_failures: int
    """The log of the family's own density, where it has one, and otherwise its log hazard again."""
    prior: int
    """Like the next, this address is 0 in a model that has no use for the function, which then is not compiled."""
    competing_intervals: int
    traits: IndexMatrix
    order: Indices
    """A parameter comes after any that its transform needs."""
    ranges: Matrix
    """The least and the greatest value of each of the family's parameters."""
    family_rows: IndexMatrix
    """For each cause, the row that holds each of the family's parameters."""
    slope: int
    """Its row, or -1 if the family has no roles."""
    slope_sign: float
    location: int
    """Its place among the family's parameters, or -1."""
    form_sign: float
    form_stretched: bool
    stretched: int
    """Without roles, the place of a location whose form holds its cause's own slope; or -1."""
    stretching: int
    """The place of that slope."""
    blended: bool
    framed: bool
    in_logs: bool
    """Whether the family takes the logs of times. If not, `log_times` holds the times themselves."""


class Data(NamedTuple):
    """Counts that are alike in all lanes may have a single column, except in a chunk."""

    log_times: Matrix
    log_entries: Matrix
    """For each time, the age at which its units entered, or -inf; no rows if none entered late."""
    exposed: Matrix
    """Units last seen working at each time: survivors, exact failures, and those whose interval starts there.
    A failure that is given its density, which holds H already, is left out."""
    exact: Matrix
    """Failures at a group's first times."""
    failed: Matrix
    by_cause: Matrix
    """Failures of each pooled cause; no rows otherwise."""
    frame: Matrix
    bounds: IndexMatrix
    """For each interval, the rows of its lower and upper times. A lower row of -1 is time 0."""
    groups: IndexMatrix
    """Where each group's times, exact failures and intervals start, and where the last ones end."""
    stretches: IndexMatrix
    """For each group, the first of its times at which H is needed, and the one after the last."""
    single_units: bool
    """Whether the scheme never puts more than one failure in an interval's row."""
    competing: bool
    """Whether the groups are competing causes, each with all the units."""


class Work(NamedTuple):
    """The forms of the parameters come first, each computed from those before it."""

    coordinates: Matrix
    logs: Matrix
    """A row for each entry of the method's parameterisation."""
    values: Matrix
    """The same rows, then the priors' constant arguments."""
    locations: Matrix
    """Each cause's, as a log time from the centre."""
    family_values: Matrix
    family_logs: Matrix
    hazards: Matrix
    """Cumulative, from each time's entry."""
    entry_hazards: Matrix
    scratch: Matrix
    sums: Matrix


@inner
def gather(data: Data, lanes: Indices, start: int, with_rows: bool, chunk: Data) -> None:
    """Copy some lanes' data into a chunk that fits the cache."""
    gather_lanes(data.frame, lanes, start, chunk.frame)
    if with_rows:
        gather_lanes(data.log_times, lanes, start, chunk.log_times)
        gather_lanes(data.log_entries, lanes, start, chunk.log_entries)
        gather_lanes(data.exposed, lanes, start, chunk.exposed)
        gather_lanes(data.exact, lanes, start, chunk.exact)
        gather_lanes(data.failed, lanes, start, chunk.failed)
        gather_lanes(data.by_cause, lanes, start, chunk.by_cause)
