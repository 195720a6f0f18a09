"""Choose a map's scale and floor by how well it would have forecast the later part of its own learning period.

The later half of the covered time is cut into folds. A fold's events are scored by the map of the events before
the fold began, so no event is ever forecast by a member of its own sequence that came in the same fold:

    log L = Σ ln((1 - floor) s_i / Σs + floor / cells)      over the events, each in its cell i

Leaving out one event at a time would let aftershocks forecast each other, and shrink the scale to theirs.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from scipy.optimize import minimize_scalar

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.forecasting.learning import Learning
from quakecenter.forecasting.long_term import adaptive_kernel
from quakecenter.forecasting.long_term.radius_counts import count_within_radius
from quakecenter.forecasting.sizes import CoveredClock
from quakecenter.seismology import Catalog, Region
from quakecenter.seismology.regions.region import EARTH_RADIUS_KM
from quakecenter.seismology.times import to_datetime64

FOLDS = 6
LEAST_FLOOR = 0.001  # however well the past was forecast, one event in a new place must not fail the model
MOST_RADIUS_KM = 2000.0
NEIGHBOURS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
# How many candidates past the best are tried. Either reaches about three times its scale.
_RADII_PAST, _NEIGHBOURS_PAST = 6, 3
_MapAtTargets = tuple[Floats, float]  # the scores in the cells of a fold's events, and the sum over all cells


@dataclass(frozen=True, eq=False)
class Fold:
    known: int  # how many of the learning events came before it
    cells: Ints  # of its own events in the region


@dataclass(frozen=True)
class Trial:
    scale: float  # a radius in km, or a number of neighbours
    floor: float
    gain: float  # log L for each event, over that of an even map


def cut_folds(events: Catalog, region: Region, learning: Learning, fit_from: datetime | None) -> list[Fold]:
    """Folds of equal covered time, from `fit_from` or the middle of learning, whichever is later."""
    clock = CoveredClock(learning.spans)
    first = max(clock.total / 2, float(clock.days(to_datetime64(fit_from))) if fit_from else 0)
    starts = np.searchsorted(clock.days(events.time), np.linspace(first, clock.total, FOLDS + 1)[:-1])
    parts = np.split(events.cells_in(region), starts)[1:]
    folds = [Fold(int(known), cells[cells >= 0]) for known, cells in zip(starts, parts, strict=True)]
    return [fold for fold in folds if fold.known and fold.cells.size]


def radii_km(region: Region) -> list[float]:
    """Four to a doubling, from half a cell's side until one sphere holds the region."""
    side = math.radians(region.cell_degrees) * EARTH_RADIUS_KM
    top, bottom = region.depth_km
    most = min(math.hypot(side * region.width, side * region.height, bottom - top), MOST_RADIUS_KM)
    least = min(side / 2, most)
    steps = range(math.floor(4 * math.log2(least)), math.floor(4 * math.log2(most)) + 1)
    return [float(f"{2 ** (step / 4):.3g}") for step in steps]


def try_radii(
    events: Catalog, region: Region, folds: list[Fold], radii: list[float], floor: float | None
) -> list[Trial]:
    def maps(radius_km: float) -> Iterator[_MapAtTargets]:
        counts, counted = np.zeros(region.cells), 0
        for fold in folds:  # counts add up, so each event is counted once
            new = events.select(slice(counted, fold.known))
            places = new.longitude, new.latitude, new.depth_km
            counts += count_within_radius(region, *places, radius_km, sphere=region.is_3d)
            counted = fold.known
            yield counts[fold.cells], counts.sum()

    return _until_past_the_best(
        _RADII_PAST, (_trial(radius, maps(radius), region.cells, floor) for radius in radii)
    )


def try_neighbours(
    events: Catalog, region: Region, folds: list[Fold], neighbours: list[int], floor: float | None
) -> list[Trial]:
    known = [adaptive_kernel.smoothed_events(region, events.select(slice(fold.known))) for fold in folds]
    bandwidths = [adaptive_kernel.bandwidths_km(region, some, neighbours) for some in known]

    def maps(row: int) -> Iterator[_MapAtTargets]:
        for some, bandwidth_km, fold in zip(known, bandwidths, folds, strict=True):
            yield adaptive_kernel.smooth_at(region, some, bandwidth_km[row], fold.cells)

    return _until_past_the_best(
        _NEIGHBOURS_PAST, (_trial(k, maps(row), region.cells, floor) for row, k in enumerate(neighbours))
    )


def best_of(trials: list[Trial]) -> Trial:
    return max(trials, key=lambda trial: trial.gain)


def _until_past_the_best(patience: int, candidates: Iterable[Trial]) -> list[Trial]:
    trials: list[Trial] = []
    for trial in candidates:
        trials.append(trial)
        best = best_of(trials)
        # While the best map explains little, its scale may just be too small to reach most later events.
        if best.gain > 0 and best.floor < 0.5 and len(trials) - trials.index(best) > patience:
            break
    return trials


def _trial(scale: float, maps: Iterable[_MapAtTargets], cells: int, floor: float | None) -> Trial:
    parts = [scores * (cells / total) if total > 0 else np.ones(len(scores)) for scores, total in maps]
    ratios = np.concatenate(parts)  # to an even map

    def loss(share: float) -> float:
        return -float(np.log((1 - share) * ratios + share).sum())

    if floor is None:  # the loss is convex, so its least is the one inside or at an end
        inside = minimize_scalar(loss, bounds=(LEAST_FLOOR, 1), method="bounded", options={"xatol": 1e-7})
        floor = min((1.0, LEAST_FLOOR, round(float(inside.x), 4)), key=loss)
    return Trial(scale, floor, -loss(floor) / len(ratios))
