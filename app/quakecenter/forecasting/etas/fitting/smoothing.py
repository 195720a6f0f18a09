"""The kernel estimate behind stochastic declustering (Zhuang, Ogata and Vere-Jones 2002)."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import KDTree

from quakecenter.compute import vector_math
from quakecenter.compute.arrays import Floats, Ints
from quakecenter.compute.jit import vector_kernel
from quakecenter.compute.pool import map_chunks
from quakecenter.errors import LimitError
from quakecenter.forecasting.etas import depth
from quakecenter.forecasting.etas.plane import Events

NEIGHBOUR = 5
SMALLEST_DEVIATION = 0.05  # degrees
_REACH = 6.0  # deviations; a Gaussian is at 1.5e-8 of its peak there
MAX_PAIRS = 5_000_000_000  # their lists take 0.6 GB
_PATCH = 64  # neighbouring events that share one list of the kernels that reach them


class Smoother:
    """Each event has a Gaussian whose deviation is the distance to its 5th nearest neighbour."""

    def __init__(self, events: Events, thickness_km: float) -> None:
        self._events, self._thickness_km = events, thickness_km
        points = np.column_stack([events.x, events.y])
        tree = KDTree(points)
        farthest = tree.query(points, [min(NEIGHBOUR + 1, len(events))])[0][:, 0]
        self.deviations: Floats = np.maximum(farthest, SMALLEST_DEVIATION)
        self._order: Ints = tree.indices.astype(np.int64)
        x, y, reach = events.x[self._order], events.y[self._order], _REACH * self.deviations[self._order]
        starts = np.arange(0, len(events), _PATCH)
        reached = np.array([f.reduceat(v, starts) for f, v in _sides(x, y, reach)])
        held = np.array([f.reduceat(v, starts) for f, v in _sides(x, y, 0 * reach)])

        def reaching(west: float, south: float, east: float, north: float) -> Ints:
            near = (reached[0] <= east) & (reached[1] <= north) & (reached[2] >= west) & (reached[3] >= south)
            k = (starts[near, None] + np.arange(_PATCH)).ravel()
            k = k[k < len(events)]
            dx, dy = x[k] - x[k].clip(west, east), y[k] - y[k].clip(south, north)
            found: Ints = self._order[k[dx * dx + dy * dy <= reach[k] ** 2]]
            return found

        self._sources, entries = [], 0
        for box in held.T:
            self._sources.append(reaching(*box))
            entries += len(self._sources[-1])
            if entries * _PATCH > MAX_PAIRS:
                raise LimitError(
                    f"the events are too crowded to decluster: over {MAX_PAIRS:,} pairs are within reach of "
                    "each other's kernels. Raise mc, or use a uniform background"
                )

    def density(self, weights: Floats, eta: float) -> Floats:
        """Σ weight x Gaussian x h, at every event."""
        events = self._events
        height = weights / (2 * math.pi * self.deviations**2 * self._thickness_km)
        log_normaliser = depth.normaliser(events.depth, eta)[0] if eta else 0 * height
        table = np.array(
            [events.x, events.y, -0.5 / self.deviations**2, log_normaliser, eta * events.depth, height]
        )
        intercept, slope = depth.line(events.depth)
        places = np.column_stack([events.x, events.y, eta * intercept, slope])
        result = np.empty(len(events))

        def work(low: int, high: int) -> None:
            for patch in range(low, high):
                _sum_patch(
                    table, self._sources[patch], places, self._order[patch * _PATCH :][:_PATCH], result
                )

        map_chunks(work, len(self._sources), 8)
        return result


def _sides(x: Floats, y: Floats, reach: Floats) -> list[tuple[np.ufunc, Floats]]:
    return [
        (np.minimum, x - reach),
        (np.minimum, y - reach),
        (np.maximum, x + reach),
        (np.maximum, y + reach),
    ]


@vector_kernel
def _sum_patch(table: Floats, sources: Ints, places: Floats, patch: Ints, result: Floats) -> None:
    near = np.empty((6, len(sources)))
    for row in range(6):
        for k in range(len(sources)):
            near[row, k] = table[row, sources[k]]
    for j in patch:
        x, y, intercept, slope, total = places[j, 0], places[j, 1], places[j, 2], places[j, 3], 0.0
        for k in range(len(sources)):
            # Not ** 2, which numba rounds by the flags of whichever kernel it compiled first.
            dx, dy = x - near[0, k], y - near[1, k]
            on_map = (dx * dx + dy * dy) * near[2, k]
            total += near[5, k] * vector_math.exp(on_map + near[3, k] + intercept + slope * near[4, k])
        result[j] = total
