"""Choose a cluster's centre and shape by AIC: epicentre or centroid, circle or ellipse (Ogata 2015, eq. 4.4).

Each of the four is fitted as f with q = 2 and a free σ, which is Student's t with 2 degrees of freedom. A
Gaussian would take every far aftershock of a round, heavy-tailed cluster for the end of a long axis.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from quakecenter.compute.arrays import Floats

FEWEST_AFTERSHOCKS = 6
MAX_AXIS_RATIO = 6.0
_LOCATION_ERROR_DEGREES = 0.01  # keeps a shape finite when rounded epicentres coincide or line up
_FREEDOM = 2.0
_MAX_STEPS = 200


@dataclass(frozen=True)
class Shape:
    """The centre is an offset from the epicentre. The long axis is at `angle` radians north of east."""

    east: float = 0.0
    north: float = 0.0
    axis_ratio: float = 1.0
    angle: float = 0.0


def choose_shape(east: Floats, north: Floats) -> Shape:
    """From the aftershocks' offsets from the epicentre, in degrees. With too few, the plain circle."""
    if len(east) < FEWEST_AFTERSHOCKS:
        return Shape()
    return _choose(np.array([east, north], dtype=np.float64).tobytes())


@functools.lru_cache(maxsize=8192)  # daily rounds ask about the same clusters again and again
def _choose(packed: bytes) -> Shape:
    offsets = np.frombuffer(packed).reshape(2, -1)
    fits = [_fit(offsets, moved, stretched) for stretched in (False, True) for moved in (False, True)]
    return min(fits, key=lambda fit: fit[0])[1]


def _fit(offsets: Floats, moved: bool, stretched: bool) -> tuple[float, Shape]:
    """The AIC, corrected for a small sample, and the shape. By EM, in which far events weigh less."""
    count = offsets.shape[1]
    weights, centre, before = np.ones(count), np.zeros(2), -math.inf
    for _ in range(_MAX_STEPS):
        if moved:
            centre = offsets @ weights / weights.sum()
        apart = offsets - centre[:, None]
        variances, axes = np.linalg.eigh((apart * weights) @ apart.T / weights.sum())
        if not stretched:
            variances = np.full(2, variances.mean())
        variances = variances.clip(max(_LOCATION_ERROR_DEGREES**2, variances[1] / MAX_AXIS_RATIO**2))
        distances = (1 / variances) @ (axes.T @ apart) ** 2
        weights = (_FREEDOM + 2) / (_FREEDOM + distances)
        value = (_FREEDOM / 2 + 1) * np.log(weights).sum() - count / 2 * np.log(variances).sum()
        if abs(value - before) < 1e-5:
            break
        before = value
    free = 1 + 2 * moved + 2 * stretched
    aic = 2 * free * 2 * count / (2 * count - free - 1) - 2 * value  # an event gives two numbers
    angle = math.atan2(axes[1, 1], axes[0, 1]) % math.pi if stretched else 0.0
    return aic, Shape(float(centre[0]), float(centre[1]), math.sqrt(variances[1] / variances[0]), angle)
