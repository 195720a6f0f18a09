"""Mainshocks, by the windows of Gardner and Knopoff (1974), forward in time only.

The windows are the usual fit to their table, as in SeismoStats:

    radius = 10^(0.1238 m + 0.983) km
    length = 10^(0.5409 m - 0.547) days below m = 6.5, and 10^(0.032 m + 2.7389) days from there
"""

from __future__ import annotations

import math

import numpy as np

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.errors import InputError
from quakecenter.seismology.catalogs.catalog import Catalog
from quakecenter.seismology.regions.distances import unit_vectors
from quakecenter.seismology.regions.region import EARTH_RADIUS_KM

_BREAK_MAGNITUDE = 6.5
_LARGEST_MAGNITUDE = 100.0  # keeps a window's end within 64 bits, whatever a catalog holds
_STRIP_DEGREES = 0.25
_MICROSECONDS_A_DAY = 86_400e6


def mainshocks(catalog: Catalog) -> Catalog:
    """The events that lie in the window of no earlier mainshock of at least their own magnitude.

    An aftershock opens no window. A larger event within a window is a mainshock, and its foreshock stays one, so
    no later event and no smaller one can change an event's fate. Within one instant the larger event counts as
    the earlier, and among equals the catalog's order decides. Windows include their edges, and depth is ignored.
    """
    from quakecenter.seismology.catalogs.window_sweep import sweep  # loads numba

    strip = _strip(catalog.latitude)
    rows = np.argsort(strip.astype(np.int16), kind="stable")
    magnitude, latitude = np.minimum(catalog.magnitude[rows], _LARGEST_MAGNITUDE), catalog.latitude[rows]
    angle = window_angle(magnitude)
    reach = np.degrees(angle) + 1e-9
    time = catalog.time[rows].astype(np.int64)
    length = (_window_days(magnitude) * _MICROSECONDS_A_DAY).astype(np.int64)
    place = np.empty_like(rows)
    place[rows] = np.arange(len(rows))
    kept = np.ones(len(rows), np.bool_)
    # Taken largest first, an event's fate is settled by the time that its turn comes.
    sweep(
        place[np.argsort(-catalog.magnitude, kind="stable")],
        np.searchsorted(strip[rows], np.arange(round(180 / _STRIP_DEGREES) + 2)),
        np.column_stack([_strip(latitude - reach), _strip(latitude + reach)]),
        np.column_stack([time, time + length]),
        unit_vectors(catalog.longitude[rows], latitude),
        2 * np.sin(angle / 2),
        kept,
    )
    return catalog.select(kept[place])


def window_angle(magnitude: Floats) -> Floats:
    """The radius of each window, in radians of a great circle."""
    return np.minimum(10 ** (0.1238 * magnitude + 0.983) / EARTH_RADIUS_KM, np.pi)


def longest_window_days(magnitude: float) -> float:
    """The longest window of any event up to this magnitude. The fit drops from 931 to 885 days at 6.5.

    This is the least history that declustering needs. More can still matter, since whether an event of that
    history opens a window depends on the events before it.
    """
    if not math.isfinite(magnitude):
        raise InputError(f"the magnitude is {magnitude}; it must be finite")
    below_break = min(magnitude, math.nextafter(_BREAK_MAGNITUDE, 0))
    return float(_window_days(np.array([below_break, min(magnitude, _LARGEST_MAGNITUDE)])).max())


def _window_days(magnitude: Floats) -> Floats:
    small = magnitude < _BREAK_MAGNITUDE
    return np.power(10.0, np.where(small, 0.5409 * magnitude - 0.547, 0.032 * magnitude + 2.7389))


def _strip(latitude: Floats) -> Ints:
    return ((np.clip(latitude, -90, 90) + 90) / _STRIP_DEGREES).astype(np.int64)
