"""Slow, obvious versions of the long-term models' scores."""

from datetime import timedelta

import numpy as np


def cell_centres(region):
    longitude, latitude = (np.repeat(values, region.layers) for values in region.column_centres())
    return longitude, latitude, np.tile(region.layer_centres_km(), len(region.columns))


def _east_of(longitude, origin):
    return (longitude - origin + 180) % 360 - 180


def _unit_vectors(longitude, latitude):
    lon, lat = np.radians(longitude), np.radians(latitude)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def relative_intensity(events, region, kernel, radius_km=None):
    """Every event against every cell, for regions with even layers and events that are on no edge."""
    longitude, latitude, depth = cell_centres(region)
    centres = _unit_vectors(longitude, latitude)
    top = region.depth_km[0]
    thickness = region.depth_edges_km[1] - top
    counts = np.zeros(region.cells)
    for lon, lat, z in zip(events.longitude, events.latitude, events.depth_km, strict=True):
        layers_apart = np.abs((0 if top == 0 and -10 <= z < 0 else z) - depth) / thickness
        if kernel in ("cell", "moore"):
            reach = 1.5 if kernel == "moore" else 0.5
            apart = np.maximum(np.abs(_east_of(lon, longitude)), np.abs(lat - latitude))
            counts += (apart < reach * region.cell_degrees) & (
                layers_apart <= (reach if region.is_3d else 0.5)
            )
        else:
            chord = np.linalg.norm(centres - _unit_vectors(lon, lat), axis=1)
            horizontal = 2 * 6371 * np.arcsin(np.minimum(chord / 2, 1))
            if kernel == "sphere":
                counts += np.hypot(horizontal, z - depth) <= radius_km
            else:
                counts += (horizontal <= radius_km) & (layers_apart <= 0.5)
    return counts


def _standardised(values):
    """z over the last axis."""
    centred = values - values.mean(axis=-1, keepdims=True)
    deviation = np.sqrt(np.einsum("...i,...i->...", centred, centred) / values.shape[-1])[..., None]
    centred /= np.where(deviation > 1e-12 * values.max(initial=0), deviation, np.inf)
    return centred


def _neighbours(region, cells):
    """A row for each of `cells`, true at itself and at the cells that touch it."""
    longitude, latitude, _ = cell_centres(region)
    layer, reach = np.arange(region.cells) % region.layers, 1.5 * region.cell_degrees
    return (
        (np.abs(_east_of(longitude, longitude[cells, None])) < reach)
        & (np.abs(latitude - latitude[cells, None]) < reach)
        & (np.abs(layer - layer[cells, None]) <= 1)
    )


def pattern_informatics(catalog, region, variant, mc, t0, t1, t2):
    """The definition, on whole arrays with a row for each base time and a column for each cell."""
    events = catalog.between(t0, t2).above(mc).inside(region)
    day, cell, worth = np.floor(events.days_since(t0)).astype(int), events.cells_in(region), 1.0
    event = np.arange(len(events))
    if variant == "moore":
        occupied, which = np.unique(cell, return_inverse=True)
        event, cell = np.nonzero(_neighbours(region, occupied)[which])
        worth = 1 / (27 if region.is_3d else 9)

    def counts_until(end):
        """n_i(t_b, end), and the days from t_b to the end, for each t_b < end."""
        length = (end - t0) / timedelta(days=1)
        counts = np.zeros((int(np.ceil(length)), region.cells))
        early = event < len(events.between(None, end))
        np.add.at(counts, (day[event[early]], cell[early]), worth)
        for base in range(len(counts) - 2, -1, -1):  # several times faster than cumsum down the rows
            counts[base] += counts[base + 1]
        return counts, length - np.arange(len(counts))

    (first, first_days), (second, second_days) = counts_until(t1), counts_until(t2)
    if variant == "modified":
        before = _standardised((first / first_days[:, None]).mean(axis=0))
        after = _standardised((second / second_days[:, None]).mean(axis=0))
    else:
        before = _standardised(first).mean(axis=0)
        after = _standardised(second[: len(first)]).mean(axis=0)
    power = (after - before) ** 2
    excess = np.maximum(power - power.mean(), 0)
    return excess / excess.max()
