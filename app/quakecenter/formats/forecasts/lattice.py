"""Recover the grid that a file's edges stand for, through rounding, single precision and drift."""

from __future__ import annotations

import bisect
from dataclasses import dataclass

import numpy as np

from quakecenter.compute.arrays import Floats, Ints

SINGLE_PRECISION_DEGREES = 4e-5  # a little over the spacing of single-precision numbers near 360
_EXACT_DEGREES = 2e-9
_LOOSE_CELLS = 0.01
_SMALLEST_CELL_DEGREES = 1e-4
_SAME_STEP = 1e-4  # of a km or a magnitude unit


@dataclass(frozen=True)
class Spans:
    """The distinct intervals on one axis, and how many rows have each."""

    low: Floats
    high: Floats
    rows: Floats

    def median(self, values: Floats) -> float:
        """The median over rows, so that a few wrong rows take the blame and do not set the grid."""
        order = np.argsort(values)
        return float(values[order][np.searchsorted(np.cumsum(self.rows[order]), self.rows.sum() / 2)])

    def anchor(self) -> float:
        """The lowest edge that is too common to be a slip."""
        return float(self.low[self.rows > self.median(self.rows) / 2].min())


@dataclass(frozen=True)
class Lattice:
    """`x` and `y` give the step of each span from the corner, or -1 if it is off the grid."""

    cell_degrees: float
    west: float
    south: float
    x: Ints
    y: Ints
    moved_degrees: float  # the furthest that an edge is from its place

    def centres(self, x: Ints, y: Ints) -> tuple[Floats, Floats]:
        longitude = self.west + (x + 0.5) * self.cell_degrees
        latitude = self.south + (y + 0.5) * self.cell_degrees
        return np.round(longitude, 10), np.round(latitude, 10)


def fit_lattice(longitude: Spans, latitude: Spans) -> Lattice:
    """The square grid with the simplest numbers that holds every span, or else the most rows."""
    axes = (_unwrapped(longitude), latitude)
    sizes = _sizes(axes)
    edges = np.concatenate([longitude.low, longitude.high, latitude.low, latitude.high])
    single = np.abs(edges.astype(np.float32) - edges).max() < 6e-7  # as printed to six decimals
    exact = [size for size in sizes if all(_misfit(a, a.anchor(), size).max() < _EXACT_DEGREES for a in axes)]

    def rows_held(size: float) -> float:
        return sum(a.rows[_misfit(a, a.anchor(), size) <= _LOOSE_CELLS * size].sum() for a in axes)

    size = exact[0] if exact else max(sizes, key=rows_held)
    origins, steps, moved = [], [], 0.0
    for axis in axes:
        origin = axis.anchor() if exact and not single else _simplest_origin(axis, size)
        misfit = _misfit(axis, origin, size)
        fits = misfit <= _LOOSE_CELLS * size
        step = np.rint((axis.low - origin) / size).astype(np.int64)
        first = int(step[fits].min(initial=0))
        origins.append(origin + first * size)
        steps.append(np.where(fits, step - first, -1))
        moved = max(moved, misfit[fits].max(initial=0))
    return Lattice(size, origins[0], origins[1], steps[0], steps[1], moved)


def _unwrapped(spans: Spans) -> Spans:
    """Longitudes that run east without a jump, from the far side of the widest empty stretch."""
    width = spans.high - spans.low
    width = np.where(width < -180, width + 360, width)
    meridians = np.unique(spans.low - 360 * np.floor((spans.low + 180) / 360))
    gaps = np.diff(meridians, prepend=meridians[-1] - 360)
    first = meridians[np.argmax(gaps >= gaps.max() - abs(spans.median(width)) / 2)]
    low = spans.low - 360 * np.floor((spans.low - first + _EXACT_DEGREES) / 360)
    return Spans(low, low + width, spans.rows)


def _sizes(axes: tuple[Spans, Spans]) -> list[float]:
    """Cell sizes near the usual height of a cell, the simplest first."""
    rough = max(abs(axes[1].median(axes[1].high - axes[1].low)), _SMALLEST_CELL_DEGREES)
    reach = max(rough, *(float(axis.high.max() - axis.low.min()) for axis in axes))
    fine = reach / round(reach / rough)  # the rounding of two edges, shared among many cells
    sizes = [round(rough, digits) for digits in range(3)]
    sizes += [1 / max(1, round(1 / rough)), *(round(rough, digits) for digits in range(3, 7)), fine, rough]
    return [size for size in sizes if abs(size - rough) <= 2 * _LOOSE_CELLS * rough]


def _misfit(spans: Spans, origin: float, size: float) -> Floats:
    low = origin + size * np.rint((spans.low - origin) / size)
    return np.maximum(np.abs(spans.low - low), np.abs(spans.high - low - size))


def _simplest_origin(spans: Spans, size: float) -> float:
    anchor = spans.anchor()
    misfit = _misfit(spans, anchor, size)
    noise = misfit[misfit <= _LOOSE_CELLS * size].max(initial=0)
    doubt = min(max(noise, 6e-7 + 1.2e-7 * abs(anchor)), _LOOSE_CELLS * size)
    simple = [round(2 * anchor / size) * size / 2, *(round(anchor, digits) for digits in range(5))]
    return next((origin for origin in simple if abs(origin - anchor) <= doubt), anchor)


def fit_steps(spans: Spans, *, open_ended: bool) -> tuple[Floats, Ints]:
    """The edges of layers or magnitude bins, and the step of each span, or -1 if it overlaps a commoner one.

    If `open_ended`, the highest span has no upper edge, whatever the file says.
    """
    is_open = open_ended & (spans.low > spans.low.max() - _SAME_STEP)
    values = np.concatenate([spans.low, np.where(is_open, spans.low, np.clip(spans.high, -1e6, 1e6))])
    rounded = np.round(values, 3)
    if (np.abs(values - rounded) <= 2e-5 + 2e-7 * np.abs(values)).all():
        values = rounded
    distinct = np.unique(values)
    edges = distinct[np.diff(distinct, prepend=-np.inf) > _SAME_STEP]
    low, high = np.split(edges[np.searchsorted(edges, values, "right") - 1], 2)
    high = np.where(is_open, np.inf, high)
    taken: list[tuple[float, float]] = []
    fits = np.zeros(len(low), np.bool_)
    for i in np.argsort(-spans.rows, kind="stable"):
        span = (low[i], high[i])
        place = bisect.bisect_left(taken, span)
        if taken[place : place + 1] == [span]:
            fits[i] = True
        elif low[i] < high[i] and all(
            b <= low[i] or high[i] <= a for a, b in taken[max(place - 1, 0) : place + 1]
        ):
            fits[i] = True
            taken.insert(place, span)
    return edges, np.where(fits, np.searchsorted(edges, low), -1)
