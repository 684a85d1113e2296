"""A mixture of proposals, fitted to one data set's posterior where a single one will not serve.

It starts with a component at each peak and at each point of the trail, and is refitted to its own weighted draws.
It lives in asinh(distance from the peak), where a plateau thousands of log-units long is a few units wide.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.arrays import Floats, Integers
from simstudy.inference.bayes.posterior import Posterior
from simstudy.keys.digest import digest
from simstudy.numerics import vector
from simstudy.numerics.streams import Streams
from simstudy_kernels.posterior.proposal import MIDDLE_DENSITY, propose_all, weigh_components

FIXED = Streams(digest("integration"), 0, 1)
"""For points that are the same whatever the seed."""
ONE_LANE = np.zeros(1, np.int64)

_FEATURE = 2.0  # about the finest detail of a broad posterior, in log-units; the warp is linear within it
_FIRST_COMPONENTS, _COMPONENTS = 64, 24
_BLOCKS = 128  # each component gets whole blocks of the points, and at least one, since a block is evenly spread
_FAINT = 16.0  # log-units of mass below the heaviest component
_SPREAD = 0.9  # of a component's axes, in the fitted standard deviations; its own deviation is 1.25 axes
_LEAST_ROUNDS, _MOST_ROUNDS = 3, 16
_GOOD_WEIGHT = 3.0  # the heaviest weight, over the mean, at which fitting stops
_INDISPENSABLE = 1e-4  # caps the loss, at a draw that one component alone could have proposed
_PIECE = 4096  # points weighed at once


@dataclass(frozen=True)
class Draws:
    points: Floats
    """[coordinate, point]."""
    density: Floats
    logs: Floats
    log_weights: Floats
    """The log density over the proposal's."""


@dataclass(frozen=True)
class Mixture:
    posterior: Posterior
    lane: Integers
    """One entry."""
    centres: Floats
    covariances: Floats
    masses: Floats
    """Each component's share of the posterior."""

    @cached_property
    def _axes(self) -> Floats:
        variances = np.einsum("kii->ki", self.covariances)
        return _SPREAD * np.linalg.cholesky(self.covariances + 1e-10 * variances[:, None] * np.eye(variances.shape[1]))

    @cached_property
    def _edges(self) -> Floats:
        """The share of the draws that each component and those before it get."""
        count = len(self.masses)
        return (
            np.rint(np.cumsum(self.masses) / self.masses.sum() * (_BLOCKS - count)) + np.arange(1, count + 1)
        ) / _BLOCKS

    def _parts(self, warped: Floats, shares: Floats) -> Floats:
        """[component, point]: what each adds to the proposal's density."""
        heights = shares * MIDDLE_DENSITY ** len(warped) / np.einsum("kii->ki", self._axes).prod(axis=1)
        out, inverses = np.empty((len(heights), warped.shape[1])), vector.dense(np.linalg.inv(self._axes))
        weigh_components(
            vector.dense(warped), vector.dense(self.centres), inverses, heights, np.empty(out.shape[1]), out
        )
        return out

    def _place(self, uniforms: Floats, components: Integers) -> Floats:
        offsets = vector.dense(uniforms[None])
        free, rarities = len(uniforms), np.empty((1, components.size))
        propose_all(offsets, np.ones((1, free, 2)), np.zeros((1, free)), np.eye(free)[None], rarities)
        warped = self.centres.T.take(components, axis=1)
        for axis, offset in enumerate(offsets[0]):
            warped += self._axes[:, :, axis].T.take(components, axis=1) * offset
        return warped

    def _weigh(self, warped: Floats, proposed: Floats) -> Draws:
        stretched = vector.sinh(warped)
        points = self.posterior.peaks.point[self.lane].T + _FEATURE * stretched
        density, logs = self.posterior.evaluate(points[:, :, None], self.lane, self.posterior.margin)
        widths = (_FEATURE * np.sqrt(1 + stretched * stretched)).prod(axis=0)
        log_weights = np.where(density[:, 0] > -np.inf, density[:, 0] + vector.log(widths / proposed), -np.inf)
        return Draws(points, density[:, 0], logs[:, :, 0], log_weights)

    def _dealt(self, count: int) -> tuple[Integers, Floats]:
        """Each of so many points' component, and each component's share of them."""
        counts: Integers = np.diff(np.rint(self._edges * count), prepend=0.0).astype(np.int64)
        return np.repeat(np.arange(counts.size), counts), counts / count

    def draw(self, uniforms: Floats, choices: Floats | None = None) -> Draws:
        """From uniforms[axis, point]. Components take the points in turn, unless further uniforms choose them."""
        if choices is None:
            components, shares = self._dealt(uniforms.shape[1])
        else:
            components, shares = np.searchsorted(self._edges, choices), np.diff(self._edges, prepend=0.0)
        warped = self._place(uniforms, components)
        pieces = (self._parts(warped[:, start : start + _PIECE], shares) for start in range(0, components.size, _PIECE))
        return self._weigh(warped, np.concatenate([vector.total(piece) for piece in pieces]))

    def improved(self, draws: int, components: int) -> "Mixture":
        """Refitted, to so many draws at a time, until their weights are light."""
        mixture = self
        for turn in range(_MOST_ROUNDS):
            uniforms = FIXED.sobol(ONE_LANE, self.centres.shape[1], draws, 1 + turn)[0]
            mixture, excess = mixture._refitted(uniforms, components)
            if turn + 1 >= _LEAST_ROUNDS and excess < _GOOD_WEIGHT:
                break
        return mixture

    def _refitted(self, uniforms: Floats, most: int) -> tuple["Mixture", float]:
        """One step of weighted EM; and how heavy this mixture's heaviest weight was, over the mean."""
        components, shares = self._dealt(uniforms.shape[1])
        warped = self._place(uniforms, components)
        parts = self._parts(warped, shares)
        proposed = vector.total(parts)
        log_weights = self._weigh(warped, proposed).log_weights
        weights = vector.exp(log_weights - log_weights.max())
        if not (used := weights > 0).any():
            return self, np.inf
        warped, weights = warped[:, used], weights[used] / weights[used].sum()
        kept = _most_needed(parts[:, used], weights, most)
        parts, centres, covariances = parts[kept][:, used], self.centres[kept], self.covariances[kept]
        claims = parts * (weights / parts.sum(axis=0))
        masses = claims.sum(axis=1) + 1e-300
        claims /= masses[:, None]
        # A component that rests on few draws keeps part of its old shape.
        trust = (1 / (1 + (len(warped) + 3) * np.einsum("kn,kn->k", claims, claims)) * (masses > 1e-200))[:, None]
        offsets = warped - centres[:, :, None]
        shifts = trust * np.einsum("kin,kn->ki", offsets, claims)
        squares = np.einsum("kin,kjn->kij", offsets * claims[:, None], offsets)
        covariances = (
            trust[:, None] * squares + (1 - trust[:, None]) * covariances - shifts[:, None] * shifts[..., None]
        )
        centres, heaviest = centres + shifts, weights.argmax()
        excess = float(weights[heaviest] * uniforms.shape[1])
        if excess > 2 * _GOOD_WEIGHT:  # the draws have found mass that no component is near
            nearest = parts[:, heaviest].argmax()
            centres = np.concatenate([centres, warped.T[[heaviest]]])
            covariances = np.concatenate([covariances, 0.5 * covariances[[nearest]]])
            masses = np.append(masses, max(weights[heaviest], 1 / most))
        return Mixture(self.posterior, self.lane, centres, covariances, masses), excess


def _most_needed(parts: Floats, weights: Floats, most: int) -> Integers:
    """Drop, one at a time, the component that the others best stand in for. The lightest may be a region's only one."""
    kept = np.arange(len(parts))
    while kept.size > most:
        shares = parts[kept] / parts[kept].sum(axis=0)
        losses = np.einsum("kn,n->k", shares / (1 + _INDISPENSABLE - shares), weights)
        kept = np.delete(kept, losses.argmin())
    return kept


def _from_the_trail(posterior: Posterior, lane: Integers) -> Mixture:
    trail = posterior.trail.take(np.arange(*np.searchsorted(posterior.trail.lane, [lane[0], lane[0] + 1])))
    summits = [summit.peaks.take(lane) for summit in posterior.summits]
    points = np.concatenate([*(peaks.point for peaks in summits), trail.point]) - posterior.peaks.point[lane]
    along = np.concatenate([trail.across, 0.5 * trail.step[:, :, None]], axis=2)
    axes = np.concatenate([*(peaks.axes for peaks in summits), along])
    values = np.concatenate([*(peaks.value for peaks in summits), trail.value])
    ahead, behind = (vector.asinh((points[:, :, None] + sign * axes) / _FEATURE) for sign in (1, -1))
    warped_axes = 0.5 * (ahead - behind)
    covariances = np.einsum("kia,kja->kij", warped_axes, warped_axes)
    log_masses = np.nan_to_num(values + np.linalg.slogdet(np.nan_to_num(axes))[1], nan=-np.inf, neginf=-np.inf)
    usable = np.isfinite(covariances).all(axis=(1, 2)) & (np.einsum("kii->ki", covariances) > 0).all(axis=1)
    rows = np.flatnonzero(usable & (log_masses > log_masses[usable].max() - _FAINT))
    rows = rows[np.argsort(-log_masses[rows], kind="stable")[:_FIRST_COMPONENTS]]
    # These masses are rough, so their square roots are the safer shares.
    masses = vector.exp(0.5 * (log_masses[rows] - log_masses[rows[0]]))
    return Mixture(posterior, lane, vector.asinh(points[rows] / _FEATURE), covariances[rows], masses)


def fit_mixture(posterior: Posterior, lane: Integers) -> Mixture:
    return _from_the_trail(posterior, lane).improved(2 ** min(9 + len(posterior.problem.coordinates), 13), _COMPONENTS)
