"""Lays grids over a located posterior, and refines them until they resolve it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Flags, Floats, Integers
from simstudy.inference.answers import in_chunks
from simstudy.inference.bayes.grid import Axis, Grid
from simstudy.inference.bayes.posterior import Posterior
from simstudy.inference.bayes.rows import Rows

_SIZES = {1: (96, 384, 1536, 6144), 2: (22, 34, 54, 88, 140, 224)}
_LIMITS = {1: (0.25, 0.002), 2: (0.68, 0.05)}
"""For `Grid.resolved`. One coordinate is cheap, so it gets a wide margin."""
_CHUNK_NODES = 2**17


@dataclass(frozen=True)
class Laid:
    grid: Grid
    axes: list[Axis]
    rows: Rows
    logs: Floats
    """The log-parameters at the nodes."""


def lay(posterior: Posterior, lanes: Integers, size: int) -> Laid:
    peaks, extents = posterior.peaks.take(lanes), posterior.extents[lanes]
    free = extents.shape[1]
    # Features of these densities are about a log-unit wide, however broad the peak is.
    widths = [np.minimum(4.0, 2.5 / peaks.axes[:, k, k]) for k in range(free)]
    axes = [Axis.spanning(extents[:, k, 0], extents[:, k, 1], widths[k], size) for k in range(free)]
    nodes = [axis.nodes for axis in axes]
    along = [peaks.point[:, k] + peaks.axes[:, k, k] * nodes[k] for k in range(free)]
    outer, shear = (along[0], peaks.axes[:, 1, 0] * nodes[0]) if free == 2 else np.zeros((2, 1, lanes.size))
    rows, shape = Rows(free, outer, shear, along[-1]), (len(outer), size, lanes.size)
    density, logs = posterior.evaluate_rows(rows, lanes)
    return Laid(Grid.on_axes(density.reshape(shape), axes), axes, rows, logs.reshape(-1, *shape))


@dataclass(frozen=True)
class Attempt:
    """A chunk of lanes on grids of one size."""

    lanes: Integers
    grids: list[Laid]
    resolved: Flags
    """The caller clears those that it wants again on a finer grid."""


def refine(
    posteriors: Sequence[Posterior], lanes: Integers, least: int = 0, most: int = _SIZES[2][-1]
) -> Iterator[Attempt]:
    """Lanes that are not resolved come again, on wider or finer grids, until there is none left to try.

    A grid in two coordinates has from `least` to `most` nodes a side.
    """
    free = posteriors[0].extents.shape[1]
    sizes = [size for size in _SIZES[free] if free == 1 or least <= size <= most]
    level, widenings = np.zeros(lanes.size, np.int64), np.zeros(lanes.size, np.int64)
    for step, size in enumerate(sizes):
        width = max(1, min(_CHUNK_NODES // size**free // 32 * 32 or 32, 2**20 // size**free))
        while (waiting := np.flatnonzero(level == step)).size:
            for chunk in in_chunks(waiting, width):
                own = lanes[chunk]
                grids = [lay(posterior, own, size) for posterior in posteriors]
                spilled = np.zeros(chunk.size, bool)
                for posterior, laid in zip(posteriors, grids, strict=True):
                    spills = laid.grid.spills() & ~posterior.fenced[own, None, None]
                    posterior.extents[own] *= np.where(spills, 1.2 + 0.3 * widenings[chunk, None, None], 1.0)
                    spilled |= spills.any(axis=(1, 2))
                resolved = np.all([laid.grid.resolved(*_LIMITS[free]) for laid in grids], axis=0) & ~spilled
                yield Attempt(own, grids, resolved)
                widenings[chunk] += spilled
                level[chunk] = np.where(resolved | (widenings[chunk] > 12), len(sizes), step + ~spilled)
