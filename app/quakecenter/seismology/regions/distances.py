"""Epicentres as points on a sphere, and the distances between them."""

from __future__ import annotations

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.seismology.regions.region import EARTH_RADIUS_KM


def unit_vectors(longitude: Floats, latitude: Floats) -> Floats:
    lam, phi = np.radians(longitude), np.radians(latitude)
    return np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])


def arc_km(here: Floats, there: Floats) -> Floats:
    """Great-circle distances between unit vectors, which lie along the last axis."""
    step = here - there
    chord = np.sqrt(np.einsum("...i,...i->...", step, step))
    distance: Floats = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))
    return distance
