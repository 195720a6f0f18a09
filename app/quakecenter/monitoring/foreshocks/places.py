"""μ(x, y) of eq. 10.3: the chance that a cluster's first event, or a lone one, is a foreshock."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from quakecenter.compute.arrays import Bools, Floats
from quakecenter.seismology.regions.region import EARTH_RADIUS_KM

_SITE_KM = 20.0  # events are gathered on a lattice, which bounds the work however dense they are
_RADII_KM = (50.0, 100.0, 200.0, 400.0)
_PRIOR_EVENTS = (1e4, 300.0, 100.0, 30.0, 10.0)
_SITES_AT_ONCE = 1000


@dataclass(frozen=True, eq=False)
class ForeshockMap:
    """μ = (Σ w y + prior_events x mean) / (Σ w + prior_events), with w = (1 - (r / radius_km)²)² within it."""

    sites: Floats  # rows of x, y, z in km, first events, and the foreshocks among them
    radius_km: float
    prior_events: float

    @classmethod
    def fit(cls, places: Floats, foreshock: Bools) -> tuple[Self, Floats]:
        """The map that best predicts each event from the others, and those predictions."""
        points, site = np.unique(_on_lattice(places), axis=0, return_inverse=True)
        counts = (np.bincount(site, weights, len(points)) for weights in (None, foreshock))
        sites = np.column_stack([points, *counts])
        own = np.column_stack([np.ones(len(site)), foreshock])
        others = {radius: _sums(sites, points, radius)[site] - own for radius in _RADII_KM}
        maps = [cls(sites, radius, prior) for prior, radius in product(_PRIOR_EVENTS, _RADII_KM)]
        chances = [each._shrunk(others[each.radius_km]) for each in maps]
        best = int(np.argmax([np.log(np.where(foreshock, mu, 1 - mu)).sum() for mu in chances]))
        return maps[best], chances[best]

    @property
    def mean(self) -> float:
        """Half a foreshock in ten events is added, so that a few events never give 0 or 1."""
        return float((self.sites[:, 4].sum() + 0.5) / (self.sites[:, 3].sum() + 10))

    def at(self, places: Floats) -> Floats:
        points, site = np.unique(_on_lattice(places), axis=0, return_inverse=True)
        return self._shrunk(_sums(self.sites, points, self.radius_km))[site]

    def _shrunk(self, sums: Floats) -> Floats:
        return (sums[:, 1] + self.prior_events * self.mean) / (sums[:, 0] + self.prior_events)


def _on_lattice(places: Floats) -> Floats:
    return np.round(places * (EARTH_RADIUS_KM / _SITE_KM)) * _SITE_KM + 0.0


def _sums(sites: Floats, points: Floats, radius_km: float) -> Floats:
    from scipy.spatial import KDTree

    tree, sums = KDTree(sites[:, :3]), np.zeros((len(points), 2))
    for low in range(0, len(points), _SITES_AT_ONCE):
        block = slice(low, low + _SITES_AT_ONCE)
        pairs = KDTree(points[block]).sparse_distance_matrix(tree, radius_km, output_type="ndarray")
        weight = (1 - (pairs["v"] / radius_km) ** 2) ** 2
        for column in (0, 1):
            sums[block, column] = np.bincount(
                pairs["i"], weight * sites[pairs["j"], 3 + column], len(sums[block])
            )
    return sums
