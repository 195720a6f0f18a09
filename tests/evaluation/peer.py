"""Our 2-D grids, events and forecasts as pyCSEP's objects."""

import warnings

import numpy as np

from tests.support.shared import missing

try:
    with warnings.catch_warnings(action="ignore"):
        from csep.core.catalogs import CSEPCatalog
        from csep.core.forecasts import CatalogForecast, GriddedForecast
        from csep.core.regions import CartesianGrid2D
except ImportError:
    CSEPCatalog = None


def peer_region(forecast):
    if CSEPCatalog is None:
        missing("pyCSEP")
    size = forecast.region.cell_degrees
    corners = (np.column_stack(forecast.region.column_centres()) - size / 2).round(8)
    return CartesianGrid2D.from_origins(corners, dh=size, magnitudes=forecast.magnitudes.edges.round(8))


def peer_catalog(region, cells, bins):
    places = np.array([region.polygons[cell].origin for cell in cells]).reshape(-1, 2) + region.dh / 2
    magnitudes = region.magnitudes[bins] + 0.05
    rows = [(str(k), k, y, x, 5.0, m) for k, ((x, y), m) in enumerate(zip(places, magnitudes, strict=True))]
    return CSEPCatalog(data=rows, region=region)


def peer_catalog_forecast(region, catalogs):
    edges = np.cumsum(catalogs.event_counts)[:-1]
    parts = zip(np.split(catalogs.cells, edges), np.split(catalogs.bins, edges), strict=True)
    each = [peer_catalog(region, cells, bins) for cells, bins in parts]
    return CatalogForecast(catalogs=each, region=region, n_cat=catalogs.count)


def peer_gridded_forecast(region, forecast):
    return GriddedForecast(data=forecast.rates.copy(), region=region, magnitudes=region.magnitudes)
