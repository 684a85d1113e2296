"""Quick looks at a product, from a few points, which settle most expectations with no need to follow it."""

from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import combinations, product

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.estimates import Status
from simstudy.inference.bayes.posterior import Posterior
from simstudy.inference.bayes.proposals import LONG_TAIL, NEAR_NORMAL, drawn_out
from simstudy.inference.bayes.tilts import Tilt, product_of
from simstudy.inference.density import log_product
from simstudy.inference.optimize.ridges import Gait, Trail, walk
from simstudy.inference.problem import Problem
from simstudy.model.plan import Plan
from simstudy.model.targets import Target
from simstudy_kernels.posterior.grid import BULK

FAINT = 14.0  # log-units by which a second rise of a product is below its first, if it is not to matter
# Probes lie very far out along one coordinate, and at each of several distances along another.
_FAR = 600.0
_BESIDE = (0.0, 1.5, 4.0, 10.0, 100.0)
_AT_A_BOUND = 12.0
_MIDWAY, _BESIDE_MIDWAY = 6.0, (0.0, 2.0, 6.0)
_IN_REACH, _GAINING = 100.0, 0.25
"""Midway, a product that is less deep than the first, and has won back this share of the depth, may turn."""
_FEW_AXES = 4  # with more, one of the two is the first
_DEEP_GAIT = Gait(horizon=18.0, stride=3.0, depth=200.0)
_SHELLS = (1.3, 1.9)  # times the bulk's extents
_INNER_SHELLS = (0.15, 0.3, 0.45, 0.6, 0.8, 1.0)
_SURELY_SHALLOW = BULK - 6
_SURELY_DEEP = BULK + 6  # the ridge may pass between a shell's points
_CARRIED_SLOPE, _CARRIED_EXCESS = 0.4, 1.5
"""Draws carry a tilt that stays under this share of the depth, plus this much: its square then has an expectation."""


@cache
def _star(size: int, length: float, beside: tuple[float, ...]) -> Floats:
    """[axis, point, 1]: the origin; then, for each pair of axes, `length` along one and `beside` along the other."""
    pairs = [pair for pair in combinations(range(size), 2) if size <= _FEW_AXES or pair[0] == 0] or [(0, 0)]
    points = set()
    for pair, other, signs in product(pairs, beside, product((1, -1), repeat=2)):
        for first, second in (pair, pair[::-1]):
            point = np.zeros(size)
            point[second], point[first] = signs[1] * other, signs[0] * length
            points.add(tuple(point + 0.0))
    return np.array([np.zeros(size), *sorted(points)]).T[:, :, None]


def _has_every_moment(plan: Plan, target: Target) -> bool:
    """Whether the target is a parameter whose own prior falls faster than any power, so that no probe could rise."""
    priors = [each.prior_or_flat for each in plan.assumptions if (each.name,) == target.names]
    light = all(prior.kind not in ("reciprocal", "inverse_gamma") and not prior.parents for prior in priors)
    return target.kind == "parameter" and len(priors) == 1 and light


def _probe_offsets(problem: Problem, steep: bool) -> Floats:
    size, slope_axis = len(problem.coordinates), problem.coordinates.slope_axis
    star = _star(size, _FAR, _BESIDE)
    if steep:  # a rise toward a prior's bound would hide under the Jacobian so far out
        return np.concatenate([star, _star(size, _AT_A_BOUND, (0.0, _AT_A_BOUND))[:, 1:]], axis=1)
    if slope_axis is None:
        return star
    # A power of a target overtakes the likelihood only on a plateau, or as the slope nears 0.
    offsets, slopes = star[:, :, 0], problem.plan.family.slope_sign * star[slope_axis, :, 0]
    along_one_axis = np.count_nonzero(offsets, axis=0) <= 1
    far_to_the_side = (slopes > -_FAR) | (np.abs(offsets) == _BESIDE[-1]).any(axis=0)
    return star[:, along_one_axis | ((slopes < 0) & far_to_the_side)]


@dataclass
class _Points:
    """Points of some data sets' posteriors, the peak first. Arrays are [..., point, lane]."""

    problem: Problem
    lanes: Integers
    depths: Floats
    logs: Floats
    _latest: tuple[Target, Floats] | None = field(default=None, init=False)

    def tilts(self, target: Target, tilt: Tilt) -> Floats:
        if not self.lanes.size:
            return self.depths
        if self._latest is None or self._latest[0] != target:
            self._latest = target, self.problem.at(self.logs).target(target)
        return tilt.of(self._latest[1], self.lanes)

    def heights(self, target: Target, tilt: Tilt) -> Floats:
        """The log of the product, over the posterior at its peak."""
        return log_product(-self.depths, self.tilts(target, tilt))


class Screen:
    """Answers have an entry for every data set, which means something where the posterior's status is OK."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self.problem = posterior, posterior.problem
        self.lanes = np.flatnonzero(posterior.status == Status.OK)
        # Integrating may widen these, and which lanes have been integrated must not change another's answer.
        self._extents = posterior.extents.copy()
        limit = LONG_TAIL if len(self.problem.coordinates) <= 2 else NEAR_NORMAL  # more axes leave more room
        self.compact = posterior.regular & ~drawn_out(self._extents, limit)
        """Whether the posterior is so near a normal that a few points around it show a product's shape."""
        self._laid: dict[object, _Points] = {}

    def _evaluated(self, points: Floats, lanes: Integers) -> _Points:
        density, logs = self.posterior.density.evaluate(points, lanes)
        return _Points(self.problem, lanes, density[0] - density, logs)

    def _probes(self, steep: bool) -> _Points:
        if (key := ("probes", steep)) not in self._laid:
            peaks = self.posterior.peaks.point[self.lanes].T[:, None]
            self._laid[key] = self._evaluated(peaks + _probe_offsets(self.problem, steep), self.lanes)
        return self._laid[key]

    @cached_property
    def _midway(self) -> _Points:
        lanes, star = (
            self.lanes[self.compact[self.lanes]],
            _star(len(self.problem.coordinates), _MIDWAY, _BESIDE_MIDWAY),
        )
        return self._evaluated(self.posterior.peaks.point[lanes].T[:, None] + star, lanes)

    def _may_turn(self, target: Target, tilt: Tilt) -> Flags:
        """Whether a product may rise again between the bulk and the probes."""
        flags, midway = ~self.compact | ~self.carried(target, tilt), self._midway
        tilts = midway.tilts(target, tilt)
        gains, depths = (tilts - tilts[0])[1:], midway.depths[1:]
        flags[midway.lanes] |= ((depths - gains < _IN_REACH) & (gains > _GAINING * depths)).any(axis=0)
        return flags

    def _shell(self, radius: float) -> _Points:
        if (key := ("shell", radius)) not in self._laid:
            lanes = self.lanes[self.posterior.regular[self.lanes]]
            star = _star(len(self.problem.coordinates), 1.0, (0.0, 1.0))
            below, above = self._extents[lanes].T[:, :, None]
            offsets = radius * star * np.where(star < 0, below, above)
            self._laid[key] = self._evaluated(self.posterior.peaks.take(lanes).around(offsets), lanes)
        return self._laid[key]

    @cached_property
    def _trails(self) -> list[_Points]:
        """The regular and the irregular posteriors apart, since the trail of one of those may be very long."""
        groups = [self.lanes[self.posterior.regular[self.lanes] == regular] for regular in (True, False)]
        landmarks = [(lanes, *self.posterior.landmarks(lanes)) for lanes in groups if lanes.size]
        return [_Points(self.problem, own, depths, self.problem.logs(points, own)) for own, points, depths in landmarks]

    def carried(self, target: Target, tilt: Tilt, order: float = 1.0) -> Flags:
        """Whether draws or nodes laid over the posterior reach wherever the product has mass.

        An `order` of 2 allows a tilt twice as strong: a standard deviation need not be as precise as an estimate.
        """
        flags = np.ones(self.posterior.status.size, bool)
        for trail in self._trails:
            tilts = trail.tilts(target, tilt)
            excess = (tilts - tilts[0]) / order - _CARRIED_SLOPE * trail.depths
            flags[trail.lanes] = np.isfinite(tilts[0]) & ~(excess > _CARRIED_EXCESS).any(axis=0)
        return flags

    def far_off(self, target: Target, tilt: Tilt) -> tuple[Floats, Floats]:
        """The product's height at the posterior's peak, and the greatest that is found far off.

        That is at the probes; and, where the product may turn short of them, on walks deep down its ridges.
        """
        near, far = np.full((2, self.posterior.status.size), -np.inf)
        if tilt.bounded:
            return near, far
        for trail in self._trails:
            near[trail.lanes] = trail.tilts(target, tilt)[0]
        may_turn = ~self.compact
        if tilt.steep or not _has_every_moment(self.problem.plan, target):
            far[self.lanes] = self._probes(tilt.steep).heights(target, tilt)[1:].max(axis=0)
            if (self.compact & (far <= near)).any():
                may_turn = self._may_turn(target, tilt)
        lanes = self.lanes[(may_turn & (far <= near))[self.lanes]]
        if lanes.size:
            density, peaks = product_of(self.posterior, target, tilt), self.posterior.peaks.take(lanes)
            top, peaks.value = peaks.value, density(peaks.point.T[:, None], lanes)[0]
            reach = walk(density, lanes, peaks, _DEEP_GAIT)
            far[lanes] = np.maximum(far[lanes], np.maximum(reach.best_value, reach.endless) - top)
            returns = self._returns(reach.trail)
            np.maximum.at(far, returns.lane, returns.value - self.posterior.peaks.value[returns.lane] + FAINT)
        return near, far

    def _returns(self, trail: Trail) -> Trail:
        """Where walks came up again, outside the posterior's bulk, after a dip that makes the value a local one.

        Such a peak may be wide, and so hold much of the integral though it is the lower. It counts unless it is faint.
        """
        rays, turns = trail.lane * 2 * trail.point.shape[1] + trail.ray, np.arange(trail.lane.size)
        deep, dips = trail.value < trail.top - BULK, np.full(rays.max(initial=0) + 1, turns.size)
        np.minimum.at(dips, rays[deep], turns[deep])
        trail = trail.take((turns > dips[rays]) & (trail.value > trail.top - FAINT))
        density = self.posterior.density(trail.point.T[:, None], trail.lane)[0]
        return trail.take(density < self.posterior.peaks.value[trail.lane] - BULK)

    def enclosed(self, target: Target, tilt: Tilt, asked: Flags) -> Flags:
        """Of those asked, whether the product is plainly deep all around the bulk, and so has a local value."""
        sure, open_ = np.zeros(asked.size, bool), asked & self.compact
        for radius in _SHELLS:
            if open_.any():
                shell, depths = self._shell(radius), np.zeros(asked.size)
                heights = shell.heights(target, tilt)
                depths[shell.lanes] = heights[0] - heights[1:].max(axis=0)
                sure |= open_ & (depths > _SURELY_DEEP)
                open_ &= ~sure & (depths > BULK)  # or the next shell might lie beyond a second peak
        return sure

    def breached(self, target: Target, tilt: Tilt, asked: Flags) -> Flags:
        """Of those asked, whether some straight line from the peak plainly dips too little before it rises higher."""
        sure = np.zeros(asked.size, bool)
        if (asked & self.posterior.regular).any():
            shells = [self._shell(radius) for radius in _INNER_SHELLS]
            heights = np.stack([shell.heights(target, tilt) for shell in shells])
            top, lowest = heights[:2].max(axis=(0, 1)), np.minimum.accumulate(heights)[:-1]
            shallow = (top - _SURELY_SHALLOW < lowest) & (lowest < heights[0, 0] - 1)
            sure[shells[0].lanes] = (shallow & (heights[1:] > top)).any(axis=(0, 1))
        return sure & asked
