"""A program's catalog forecast, as its simulated catalogs and their mean count in each bin."""

from __future__ import annotations

from quakecenter.formats.forecasts import simulated_csv
from quakecenter.formats.forecasts.known_grid import Grid
from quakecenter.formats.source import Source
from quakecenter.seismology import DenseForecast, MagnitudeBins, Region, Window


def read_mean_counts(
    source: Source, window: Window, region: Region, magnitudes: MagnitudeBins, simulations: int | None
) -> DenseForecast:
    """Without `simulations`, their number is the highest `catalog_id` plus one."""
    with source.line_blocks() as blocks:
        grid = Grid(region, magnitudes)
        return simulated_csv.read_gridded(blocks, source, grid, window, simulations, remedy="give n_sims")
