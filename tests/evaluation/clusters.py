"""Synthetic clustered catalogs: parents drawn from a forecast, each with a geometric number of events in its cell."""

from dataclasses import replace

import numpy as np

from quakecenter.seismology.forecasts.binned_catalogs import BinnedCatalogs


def clustered(forecast, count, rng, cluster_size=3.0):
    """Catalogs whose mean count in each cell is the forecast's."""
    parents = rng.poisson(forecast.total / cluster_size, count)
    cells = rng.choice(forecast.region.cells, parents.sum(), p=forecast.cell_rates / forecast.total)
    sizes = rng.geometric(1 / cluster_size, len(cells))
    bins = rng.choice(len(forecast.magnitudes), sizes.sum(), p=forecast.magnitude_rates / forecast.total)
    return BinnedCatalogs(
        count, np.repeat(np.repeat(np.arange(count), parents), sizes), np.repeat(cells, sizes), bins
    )


def with_clusters(forecast, count, rng):
    return replace(forecast, catalogs=clustered(forecast, count, rng))
