"""Count a catalog's events on a coarse grid that fits them, for a map."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from quakecenter.compute.arrays import Bools, Floats, Ints

_CELL_DEGREES = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1.0, 2.0, 3.0)
_MOST_CELLS_ACROSS = 150
_STRAYS = (
    0.001  # the share of events that may lie beyond each side, so that a few far ones do not set the scale
)
_LEAST_MARGIN_DEGREES = 0.05


@dataclass(frozen=True, eq=False)
class Density:
    """`counts` has rows of latitude, from the south. `east` passes 180 across the antimeridian."""

    west: float
    south: float
    cell_degrees: float
    counts: Ints

    @property
    def east(self) -> float:
        return self.west + self.cell_degrees * int(self.counts.shape[1])

    @property
    def north(self) -> float:
        return self.south + self.cell_degrees * int(self.counts.shape[0])


def event_density(longitude: Floats, latitude: Floats) -> tuple[Density, Bools]:
    """The grid, and which events lie on it. There must be an event."""
    seam = _widest_gap(longitude)
    (west, east), (south, north) = _span((longitude - seam) % 360 + seam), _span(latitude)
    margin = max(0.05 * max(east - west, north - south), _LEAST_MARGIN_DEGREES)
    west, east, south, north = west - margin, east + margin, max(south - margin, -90), min(north + margin, 90)
    if east - west > 330:
        west, east, south, north = -180, 180, -90, 90
    size = next(s for s in _CELL_DEGREES if max(east - west, north - south) / s <= _MOST_CELLS_ACROSS)
    left, bottom = math.floor(west / size), math.floor(south / size)
    width, height = math.ceil(east / size) - left, math.ceil(north / size) - bottom
    # An event typed exactly on an edge belongs to the cell above, and one at the pole to the last row.
    x = (np.floor(longitude / size + 1e-9).astype(np.int64) - left) % round(360 / size)
    y = np.minimum(np.floor(latitude / size + 1e-9).astype(np.int64), round(90 / size) - 1) - bottom
    shown = (x < width) & (y >= 0) & (y < height)
    counts = np.bincount(y[shown] * width + x[shown], minlength=width * height).reshape(height, width)
    return Density((left * size + 180) % 360 - 180, bottom * size, size, counts), shown


def _widest_gap(longitude: Floats) -> float:
    """A meridian in the longest stretch of longitudes without an event."""
    occupied = np.flatnonzero(np.bincount(np.floor(longitude).astype(np.int64) % 360))
    gaps = np.diff(occupied, append=occupied[0] + 360)
    return float(occupied[gaps.argmax()] + (gaps.max() + 1) / 2)


def _span(values: Floats) -> tuple[float, float]:
    skipped = int(_STRAYS * len(values))
    ends = [skipped, len(values) - 1 - skipped]
    low, high = np.partition(values, ends)[ends]
    return float(low), float(high)
