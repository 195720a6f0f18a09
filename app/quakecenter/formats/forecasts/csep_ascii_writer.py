"""Write a forecast as CSEP ASCII."""

from __future__ import annotations

import io
from collections.abc import Iterator

import numpy as np
import polars as pl

from quakecenter.compute.arrays import Floats
from quakecenter.seismology import Forecast
from quakecenter.seismology.forecasts.rate_period import period_text
from quakecenter.seismology.magnitudes.bins import BIN_WIDTH
from quakecenter.seismology.regions.region import wrap_longitude

_CHUNK_LINES = 50_000


def cells_per_chunk(forecast: Forecast) -> int:
    return max(1, _CHUNK_LINES // len(forecast.magnitudes))


def cell_chunks(forecast: Forecast, separator: str) -> Iterator[tuple[int, int, pl.Series]]:
    """Runs of cells, `low` to `high`, with the six bounds of each as text."""
    region, size, step = forecast.region, forecast.region.cell_degrees, cells_per_chunk(forecast)
    west = wrap_longitude((region.west + size * np.arange(region.width, dtype=float)).round(10))
    south = region.south + size * np.arange(region.height)
    longitudes, latitudes = _spans(west, west + size, separator), _spans(south, south + size, separator)
    depths = _spans(region.depth_edges_km[:-1], region.depth_edges_km[1:], separator)
    for low in range(0, region.cells, step):
        high = min(low + step, region.cells)
        column, layer = np.divmod(np.arange(low, high), region.layers)
        x, y = np.divmod(region.columns[column], region.height)
        yield (
            low,
            high,
            longitudes.gather(x) + separator + latitudes.gather(y) + separator + depths.gather(layer),
        )


def csep_ascii_chunks(forecast: Forecast) -> Iterator[bytes]:
    """The file, a few megabytes at a time. Magnitude varies fastest, then depth, latitude and longitude."""
    edges, bins = forecast.magnitudes.edges, len(forecast.magnitudes)
    last_width = edges[-1] - edges[-2] if bins > 1 else BIN_WIDTH
    magnitudes = _spans(edges, np.append(edges[1:], edges[-1] + last_width), "\t")
    for low, high, cells in cell_chunks(forecast, "\t"):
        cell, magnitude = np.divmod(np.arange((high - low) * bins), bins)
        mask = np.ones(len(cell), np.bool_) if forecast.mask is None else forecast.mask[low:high].ravel()
        lines = {
            "cell": cells.gather(cell),
            "magnitude": magnitudes.gather(magnitude),
            "rate": forecast.rows(low, high).ravel(),
            "flag": mask.astype(np.uint8),
        }
        chunk = io.BytesIO()
        if forecast.period and not low:  # pyCSEP and floatCSEP pass over a comment
            chunk.write(f"# forecast-period: {period_text(forecast.period)}\n".encode())
        pl.DataFrame(lines).write_csv(chunk, separator="\t", include_header=False, quote_style="never")
        yield chunk.getvalue()


def _spans(low: Floats, high: Floats, separator: str) -> pl.Series:
    first, second = (pl.Series(np.round(edges, 10) + 0.0).cast(pl.String) for edges in (low, high))
    return first + separator + second
