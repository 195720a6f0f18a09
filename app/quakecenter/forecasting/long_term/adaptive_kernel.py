"""Smooth events with a bandwidth that follows their spacing.

An event's bandwidth d is the distance to its k-th nearest neighbour: between hypocentres in 3-D, and between
epicentres in 2-D. Its kernel is a sum of round Gaussians of deviations that are multiples of d, which gives it a
long tail. A Gaussian is a product of one factor for each axis, so its integral over a cell is exact on the plane
that touches the Earth at the event, and the map of many events is a product of matrices.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree
from scipy.special import ndtr

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.seismology import Catalog, Region
from quakecenter.seismology.regions.distances import unit_vectors
from quakecenter.seismology.regions.region import EARTH_RADIUS_KM

GAUSSIANS = ((0.5, 0.6), (1.5, 0.3), (4.5, 0.1))  # deviation / bandwidth, and weight
BANDWIDTH_KM = (2.0, 500.0)  # from about the error of a location
REACH = 5.0  # deviations; 3e-7 of a Gaussian lies beyond on each side
_KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180
_BATCH = 512
_FEW = 100  # cells of the region for each that is asked about
_STRIP = 64  # rows of cells at a time, which bounds the memory on any grid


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
    scores = np.zeros((len(region.columns), region.layers))
    for x, y, z in _factors(region, events, bandwidth_km):
        _add_products(scores, region, x, y, z)
    return scores.ravel()


def smooth_at(region: Region, events: Catalog, bandwidth_km: Floats, cells: Ints) -> tuple[Floats, float]:
    """What `smooth` gives in a few cells, and its sum over all. On a large box, it spares making the map."""
    if len(region.columns) < region.width * region.height or len(cells) * _FEW > region.cells:
        scores = smooth(region, events, bandwidth_km)
        return scores[cells], float(scores.sum())
    columns, layers = np.divmod(cells, region.layers)
    xs, ys = np.divmod(columns, region.height)
    scores, total = np.zeros(len(cells)), 0.0
    for x, y, z in _factors(region, events, bandwidth_km):
        products = x[xs].multiply(y[ys]).tocoo()
        scores += np.bincount(products.row, products.data * z[products.col, layers[products.row]], len(cells))
        total += float((x.sum(axis=0) * y.sum(axis=0) * z.sum(axis=1)).sum())
    return scores, total


def _factors(
    region: Region, events: Catalog, bandwidth_km: Floats
) -> Iterator[tuple[csr_array, csr_array, Floats]]:
    """Batches of Gaussians, as their shares by (x, event) and (y, event), and weights by (event, layer)."""
    half_width, half_height = np.array([region.width, region.height]) * region.cell_degrees / 2
    east = (events.longitude - region.west - half_width + 180) % 360 - 180  # of the region's middle
    north = events.latitude - region.south - half_height
    meridians = np.linspace(-half_width, half_width, region.width + 1)
    parallels = np.linspace(-half_height, half_height, region.height + 1)
    narrowing = np.cos(np.radians(events.latitude))
    turns = np.array([[-360], [0], [360]])
    for multiple, weight in GAUSSIANS:
        deviation_km = multiple * bandwidth_km
        along = deviation_km / _KM_PER_DEGREE
        # Near a pole a degree of longitude has no length, and a kernel would go many times around.
        across = np.minimum(along / narrowing, 180 / REACH)
        near = np.flatnonzero(
            (np.abs(east) < half_width + REACH * across) & (np.abs(north) < half_height + REACH * along)
        )
        # A batch of like latitude and size reaches only a few rows of cells.
        near = near[np.lexsort([north[near], np.ceil(np.log2(along[near]) / 2)])]
        for low in range(0, len(near), _BATCH):
            some = near[low : low + _BATCH]
            x = _shares(meridians, east[some] + turns, across[some])
            y = _shares(parallels, north[None, some], along[some])
            z = np.full((len(some), 1), weight)
            if region.is_3d:
                z = weight * _layer_shares(region, events.depth_km[some], deviation_km[some])
            yield x, y, z


def _shares(edges: Floats, centres: Floats, deviations: Floats) -> csr_array:
    """A row for each gap between edges and a column for each event: the integral of its Gaussian there.

    `centres` has a row for each image of the events, and their integrals are added.
    """
    events = len(deviations)
    centres, deviations = centres.ravel(), np.tile(deviations, len(centres))
    first = np.searchsorted(edges[1:], centres - REACH * deviations)
    counts = np.searchsorted(edges[:-1], centres + REACH * deviations) - first
    owner = np.repeat(np.arange(len(centres)), counts)
    gap = np.arange(len(owner)) + (first + counts - np.cumsum(counts))[owner]
    below, above = (ndtr((edges[gap + side] - centres[owner]) / deviations[owner]) for side in (0, 1))
    return csr_array((above - below, (gap, owner % events)), shape=(len(edges) - 1, events))


def _layer_shares(region: Region, depth_km: Floats, deviation_km: Floats) -> Floats:
    """No earthquake is in the air, so the part of a kernel above sea level is mirrored below it."""
    images = [depth_km] if region.depth_km[0] < 0 else [depth_km, -depth_km]
    return np.asarray(_shares(region.depth_edges_km, np.array(images), deviation_km).T.toarray())


def _add_products(scores: Floats, region: Region, x: csr_array, y: csr_array, z: Floats) -> None:
    """Add Σ x y z over the events to each cell. `scores` has a row for each column of the region."""
    xs, ys = (np.flatnonzero(np.diff(shares.indptr)) for shares in (x, y))
    x = x[xs]
    for low in range(0, len(ys), _STRIP):
        rows = ys[low : low + _STRIP]
        columns = region.column_at(xs[:, None], rows)
        if (present := columns >= 0).any():
            # A sparse product, also because the sums of BLAS change with its threads.
            sums = x @ (y[rows].T.toarray("C")[:, :, None] * z[:, None, :]).reshape(len(z), -1)
            scores[columns[present]] += sums.reshape(*columns.shape, -1)[present]
