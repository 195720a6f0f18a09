"""Smooth events with a bandwidth that follows their spacing.

An event's bandwidth d is the distance to its k-th nearest neighbour: between hypocentres in 3-D, and between
epicentres in 2-D. Its kernel is a sum of round Gaussians of deviations that are multiples of d, which gives it a
long tail. A Gaussian is a product of one factor for each axis, so its integral over a cell is exact on the plane
that touches the Earth at the event, and the map of many events is a product of matrices.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr

from quakecenter.compute.arrays import Floats
from quakecenter.monitoring.clusters import unit_vectors
from quakecenter.seismology import Catalog, Region
from quakecenter.seismology.region import EARTH_RADIUS_KM

GAUSSIANS = ((0.5, 0.6), (1.5, 0.3), (4.5, 0.1))  # deviation / bandwidth, and weight
BANDWIDTH_KM = (2.0, 500.0)  # from about the error of a location
REACH = 5.0  # deviations; 3e-7 of a Gaussian lies beyond on each side
_KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180
_BATCH = 256


def smoothed_events(region: Region, events: Catalog) -> Catalog:
    """Those that have a kernel. In 2-D they are within the region's depths, as for the cylinder."""
    kept = ~np.isnan(events.depth_km) if region.is_3d else region.locate_layer(events.depth_km) >= 0
    return events.select(kept)


def bandwidths_km(region: Region, events: Catalog, neighbours: list[int], first: int = 0) -> Floats:
    """A row for each number of neighbours, and a column for each event from `first` on.

    With too few events, the farthest stands in for the k-th.
    """
    if first >= len(events):
        return np.empty((len(neighbours), 0))
    points = EARTH_RADIUS_KM * unit_vectors(events.longitude, events.latitude)
    if region.is_3d:
        points = np.column_stack([points, events.depth_km])
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    distances = tree.query(points[first:], [min(k + 1, len(events)) for k in neighbours])[0]
    return np.asarray(np.clip(distances.T, *BANDWIDTH_KM))


def smooth(region: Region, events: Catalog, bandwidth_km: Floats) -> Floats:
    """The sum of the events' kernels in each cell. What falls outside the region is lost."""
    lattice = np.zeros((region.width, region.height, region.layers))
    half_width, half_height = np.array([region.width, region.height]) * region.cell_degrees / 2
    east = (events.longitude - region.west - half_width + 180) % 360 - 180  # of the region's middle
    north = events.latitude - region.south - half_height
    meridians = np.linspace(-half_width, half_width, region.width + 1)
    parallels = np.linspace(-half_height, half_height, region.height + 1)
    # Near a pole a degree of longitude has no length, and a kernel would be spread far past one turn.
    narrowing = np.cos(np.radians(events.latitude))
    turns = (-360, 0, 360) if half_width > 90 else (0,)
    for multiple, weight in GAUSSIANS:
        deviation_km = multiple * bandwidth_km
        along = deviation_km / _KM_PER_DEGREE
        across = np.minimum(along / narrowing, 180 / REACH)
        near = np.flatnonzero(
            (np.abs(east) < half_width + REACH * across) & (np.abs(north) < half_height + REACH * along)
        )
        # A batch of neighbours of like size reaches only a small box of cells.
        size = np.ceil(np.log2(along[near]) / 2)
        near = near[np.lexsort([east[near], np.floor(north[near] / (8 * REACH * 4**size)), size])]
        for low in range(0, len(near), _BATCH):
            some = near[low : low + _BATCH]
            x = np.sum([_shares(meridians + turn, east[some], across[some]) for turn in turns], axis=0)
            y = weight * _shares(parallels, north[some], along[some])
            z = np.ones((len(some), 1))
            if region.is_3d:
                z = _layer_shares(region, events.depth_km[some], deviation_km[some])
            _add_products(lattice, x, y, z)
    return lattice.reshape(-1, region.layers)[region.columns].ravel()


def _shares(edges: Floats, centres: Floats, deviations: Floats) -> Floats:
    """A row for each Gaussian: its integral between each edge and the next."""
    standard = (edges - centres[:, None]) / deviations[:, None]
    below = np.where(standard > 0, ndtr(REACH), ndtr(-REACH))
    within = np.abs(standard) < REACH
    below[within] = ndtr(standard[within])
    return np.diff(below)


def _layer_shares(region: Region, depth_km: Floats, deviation_km: Floats) -> Floats:
    """No earthquake is in the air, so the part of a kernel above sea level is mirrored below it."""
    edges = region.depth_edges_km
    if edges[0] < 0:
        return _shares(edges, depth_km, deviation_km)
    return _shares(edges, depth_km, deviation_km) + _shares(edges, -depth_km, deviation_km)


def _add_products(lattice: Floats, x: Floats, y: Floats, z: Floats) -> None:
    reached = [np.flatnonzero(shares.any(axis=0)) for shares in (x, y, z)]
    if not all(axis.size for axis in reached):
        return
    xs, ys, zs = (slice(axis[0], axis[-1] + 1) for axis in reached)
    box = lattice[xs, ys, zs]
    for low in range(0, box.shape[1], 64):  # in strips, which bounds the memory on any grid
        strip = y[:, ys][:, low : low + 64, None] * z[:, None, zs]
        box[:, low : low + 64] += np.tensordot(x[:, xs], strip, (0, 0))
