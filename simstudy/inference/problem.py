"""A model and a batch of data sets, as the density kernels take them."""

import copy
import math
from dataclasses import replace

import numpy as np

from simstudy.arrays import Floats, Integers
from simstudy.inference.coordinates import Coordinates
from simstudy.inference.frames import frame_of
from simstudy.inference.rounding import overstatement
from simstudy.inference.starts import Start, data_start
from simstudy.model.compiled import address, density_of
from simstudy.model.functionals import ParameterValues
from simstudy.model.links import Link, link_of
from simstudy.model.plan import Plan
from simstudy.model.samples import Records, Sample
from simstudy.model.targets import Target
from simstudy.numerics import vector
from simstudy_kernels.density import layout as codes
from simstudy_kernels.density.competing import add_competing_intervals
from simstudy_kernels.density.layout import Data, Model, Work
from simstudy_kernels.density.log_density import evaluate, log_density
from simstudy_kernels.density.priors import add_prior
from simstudy_kernels.pointers import compile_for_address

_CHUNK_NUMBERS = 2**15  # of one array: several then fit the second-level cache
WIDEST = 256  # lanes side by side
_GLANCE = 16  # lanes
_PER_LANE = Data._fields.index("bounds")  # the arrays before it have lanes


class Problem:
    """Points are arrays [coordinate, point, lane]; `lanes` says which data set each lane belongs to.

    Without `bounded`, the priors do not shape the coordinates.
    """

    def __init__(self, plan: Plan, sample: Sample, *, coupled: bool = True, bounded: bool = True) -> None:
        sample = sample.for_family(plan.family)
        self.plan, self.sample = plan, sample
        self.coordinates = Coordinates(plan, coupled=coupled, bounded=bounded)
        self.start: Start = data_start(plan, sample, blended=bounded)
        if self.coordinates.framed:
            self.start = replace(self.start, frame=frame_of(self.coordinates, sample.groups))
        self.size = vector.total(sample.failures)
        traits, self._constants = self.coordinates.tabulate()
        self._by_density = density_of(plan.family) is not None
        self.model = self._describe(traits)
        self.data = self._lay_out()
        self._rooms: dict[int, tuple[Data, Work]] = {}

    def plain(self) -> "Problem":
        """The same, with the free rows of `logs` as its coordinates."""
        return Problem(self.plan, self.sample, coupled=False, bounded=False)

    def with_bent_steps(self, bend: float) -> "Problem":
        """The same, in the same coordinates, with competing causes integrated across other steps."""
        other = copy.copy(self)
        other.sample = replace(self.sample, bend=bend)
        other.data, other._rooms = other._lay_out(), {}
        return other

    def _describe(self, traits: Integers) -> Model:
        family, parameterisation = self.plan.family, self.plan.parameterisation
        form, place = parameterisation.form, {each: number for number, each in enumerate(family.parameters)}
        location, slope = (place[each] if each else -1 for each in (family.location, family.slope))
        exact = any(len(group.exact) for group in self.sample.groups)
        at_failures = density_of(family) if exact else None
        has_prior = any(each.prior or each.prior_or_flat.bounded for each in self.plan.assumptions)
        in_intervals = self.sample.competing_apart and any(len(group.failed) for group in self.sample.groups)
        return Model(
            log_density=compile_for_address(log_density).address,
            cumulative_hazard=address(family.cumulative_hazard),
            log_hazard=address(family.log_hazard),
            at_failures=address(at_failures or family.log_hazard),
            prior=compile_for_address(add_prior).address if has_prior else 0,
            competing_intervals=compile_for_address(add_competing_intervals).address if in_intervals else 0,
            traits=traits,
            order=np.array(self.coordinates.order),
            ranges=np.array([parameter.range for parameter in family.parameters], float),
            family_rows=np.array([parameterisation.family_rows(cause) for cause in range(parameterisation.causes)]),
            slope=-1 if parameterisation.slope is None else parameterisation.slope,
            slope_sign=family.slope_sign,
            location=location if parameterisation.has_roles else -1,
            form_sign=form.sign if form else 1.0,
            form_stretched=bool(form and form.stretched),
            stretched=location if form and form.stretched and not parameterisation.has_roles else -1,
            stretching=slope,
            blended=bool(self.start.frame[[codes.BLEND, codes.GAP]].any()),
            framed=self.coordinates.framed,
            in_logs=family.in_logs,
        )

    def _lay_out(self) -> Data:
        groups = self.sample.groups
        offsets = np.cumsum([(0, 0, 0)] + [(len(g.times), len(g.exact), len(g.failed)) for g in groups], axis=0)
        bounds = [np.where(g.bounds < 0, -1, g.bounds + start) for g, start in zip(groups, offsets[:, 0], strict=False)]

        exposed, stretches = [group.exposed for group in groups], np.column_stack([offsets[:-1, 0], offsets[1:, 0]])
        if self._by_density:
            exposed = list(map(_exposed_beside_densities, groups))
            if not self.sample.competing_apart:
                stretches = offsets[:-1, :1] + list(map(_stretch, groups, exposed))

        def joined(name: str) -> Floats:
            return _stacked([getattr(group, name) for group in groups])

        by_cause = self.sample.failures[: None if self.sample.pooled else 0]
        centre = self.start.frame[codes.CENTRE]
        times = joined("log_times") - centre, joined("log_entries") - centre
        counts = _shared(_stacked(exposed)), _shared(joined("exact")), joined("failed")
        return Data(
            *times,
            *counts,
            by_cause,
            self.start.frame,
            np.concatenate(bounds),
            offsets,
            stretches,
            groups[0].single_units,
            self.sample.competing_apart,
        )

    def width(self, lanes: int) -> int:
        """How many lanes to run side by side."""
        rows = max(len(self.data.log_times), 1)
        fitting = min(WIDEST, max(32, _CHUNK_NUMBERS // rows // 32 * 32), max(1, 2**22 // rows))
        return min(fitting, lanes if lanes < 8 else -(-lanes // 32) * 32)

    def room(self, width: int) -> tuple[Data, Work]:
        if width not in self._rooms:
            data, assumptions, rows = self.data, self.plan.assumptions, len(self.data.log_times)
            chunk = Data._make(
                [*vector.aligned_rows([len(np.asarray(array)) for array in data[:_PER_LANE]], width), *data[_PER_LANE:]]
            )
            known = [math.log(p.known or 1.0) if p.positive else p.known or 0.0 for p in assumptions]
            own = len(self.plan.family.parameters)
            causes = len(self.plan.parameterisation.locations)
            scratch = max(len(data.exact), len(data.failed), 1)
            heights = (
                len(self.coordinates),
                len(known),
                len(self._constants),
                causes,
                own,
                own,
                rows,
                len(data.log_entries),
                scratch,
                len(codes.SUMS),
            )
            work = Work._make(vector.aligned_rows(heights, width))
            work.logs.T[:], work.values.T[:] = known, self._constants
            self._rooms[width] = chunk, work
        return self._rooms[width]

    def evaluate(
        self, points: Floats, lanes: Integers, measure: int, *, with_data: bool = True, with_logs: bool = True
    ) -> tuple[Floats, Floats]:
        """The log densities, and the log-parameters."""
        shape = points.shape[1:]
        if lanes.size < 16 and shape[0] > 1 and self.width(points[0].size) >= 8:  # let the points fill the lanes
            points, lanes = points.reshape(len(points), 1, -1), np.tile(lanes, shape[0])
        density = np.empty(points.shape[1:])
        logs = np.empty((len(self.plan.assumptions) if with_logs else 0, *density.shape))
        if lanes.size:
            chunk, work = self.room(self.width(lanes.size))
            evaluate(self.model, self.data, chunk, work, lanes, vector.dense(points), measure, with_data, density, logs)
        return density.reshape(shape), logs.reshape(len(logs), *shape)

    def density(self, points: Floats, lanes: Integers, measure: int) -> Floats:
        return self.evaluate(points, lanes, measure, with_logs=False)[0]

    def logs(self, points: Floats, lanes: Integers) -> Floats:
        return self.evaluate(points, lanes, codes.LIKELIHOOD, with_data=False)[1]

    def overstatement(self, points: Floats, lanes: Integers) -> Floats:
        """How much of the likelihood at points [lane, coordinate] is rounding error in its favour."""
        return overstatement(self.at(self.logs(points.T[:, None], lanes)[:, 0]), self.sample, lanes)

    def points(self, logs: Floats, lanes: Integers) -> Floats:
        """The inverse of `logs`."""
        return self.coordinates.of(logs, self.data.frame[:, lanes])

    def at(self, logs: Floats) -> ParameterValues:
        return ParameterValues(self.plan.parameterisation, logs)

    def link(self, target: Target) -> Link:
        return link_of(self.plan.family, target)


def _stacked(arrays: list[Floats]) -> Floats:
    return vector.dense(arrays[0]) if len(arrays) == 1 else np.concatenate(arrays)


def _shared(counts: Floats) -> Floats:
    """One column, if all are alike, as under Type-II censoring. A search then has a third as much to read."""
    first = counts[:, :1]
    return first.copy() if (counts[:, :_GLANCE] == first).all() and (counts == first).all() else counts


def _exposed_beside_densities(group: Records) -> Floats:
    exposed, rows = group.exposed.copy(), len(group.exact)
    exposed[:rows] -= group.exact if group.entries is None else group.exact * (group.log_entries[:rows] == -np.inf)
    return exposed


def _stretch(group: Records, exposed: Floats) -> tuple[int, int]:
    """The least run of rows that holds every exposed unit and the ends of every interval."""
    rows = np.append(np.flatnonzero(exposed.any(axis=1)), group.bounds[group.bounds >= 0])
    return (rows.min(), rows.max() + 1) if rows.size else (0, 0)
