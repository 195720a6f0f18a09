"""Write a forecast as CSEP XML."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.errors import InputError
from quakecenter.seismology import Forecast, Window
from quakecenter.seismology.forecasts.rate_period import RatePeriod, period_text
from quakecenter.seismology.magnitudes.bins import BIN_WIDTH
from quakecenter.seismology.regions.region import wrap_longitude
from quakecenter.seismology.times import format_time

_CHUNK_BINS = 50_000
_MASKED = ' mask="0"'
_HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<CSEPForecast xmlns="http://www.scec.org/xml-ns/csep/forecast/0.1">
  <forecastData publicID="smi:local/quakecenter/forecast">
{period}    <defaultCellDimension latRange="{size!r}" lonRange="{size!r}"/>
    <defaultMagBinDimension>{width!r}</defaultMagBinDimension>
    <lastMagBinOpen>1</lastMagBinOpen>
"""


def csep_xml_chunks(forecast: Forecast) -> Iterator[bytes]:
    """The file, a few megabytes at a time. A forecast that does not fit is refused before the first."""
    edges = forecast.magnitudes.edges
    width = round(float(np.diff(edges).mean()), 10) if len(edges) > 1 else BIN_WIDTH
    if (np.abs(np.diff(edges) - width) > 2e-9).any():
        raise InputError("CSEP XML needs magnitude bins of one width; write this forecast as CSEP ASCII")
    return _chunks(forecast, width)


def _chunks(forecast: Forecast, width: float) -> Iterator[bytes]:
    region, step = forecast.region, max(1, _CHUNK_BINS // len(forecast.magnitudes))
    yield _HEAD.format(size=float(region.cell_degrees), width=width, period=_period(forecast.period)).encode()
    for layer in range(region.layers):
        top, bottom = region.depth_edges_km[layer : layer + 2].tolist()
        yield f'    <depthLayer min="{top!r}" max="{bottom!r}">\n'.encode()
        for low in range(0, len(region.columns), step):
            yield _cells(forecast, np.arange(low, min(low + step, len(region.columns))), layer, width)
        yield b"    </depthLayer>\n"
    yield b"  </forecastData>\n</CSEPForecast>\n"


def _period(period: RatePeriod | None) -> str:
    if isinstance(period, Window):
        return (
            f"    <forecastStartDate>{format_time(period.start)}</forecastStartDate>\n"
            f"    <forecastEndDate>{format_time(period.end)}</forecastEndDate>\n"
        )
    # The schema has no place for a length of time without dates.
    return f"    <!-- forecast-period: {period_text(period)} -->\n" if period else ""


def _cells(forecast: Forecast, columns: Ints, layer: int, width: float) -> bytes:
    region, bins = forecast.region, len(forecast.magnitudes)
    cells = columns * region.layers + layer
    x, y = np.divmod(region.columns[columns], region.height)
    longitude = wrap_longitude(np.round(region.west + (x + 0.5) * region.cell_degrees, 10))
    latitude = region.south + (y + 0.5) * region.cell_degrees
    mask = np.ones((len(cells), bins), np.bool_) if forecast.mask is None else forecast.mask[cells]
    used = np.asarray(mask.any(axis=1))
    marks = pl.Series(["", _MASKED])
    starts = '      <cell lat="' + _texts(latitude) + '" lon="' + _texts(longitude) + '"'
    starts += marks.gather((~used).astype(int)) + ">\n"
    cell, bin = np.divmod(np.arange(mask.size), bins)
    lines = (
        pl.concat([starts, pl.Series([""])]).gather(np.where(bin == 0, cell, len(cells)))
        + ('        <bin m="' + _texts(forecast.magnitudes.edges + width / 2) + '"').gather(bin)
        + (marks + ">").gather((used[:, None] & ~mask).ravel().astype(int))
        + pl.Series(forecast.rates_at(cells[cell], bin)).cast(pl.String)
        + pl.Series(["</bin>\n", "</bin>\n      </cell>\n"]).gather((bin == bins - 1).astype(int))
    )
    return str(lines.str.join("").item()).encode()


def _texts(values: Floats) -> pl.Series:
    return pl.Series(np.round(values, 10) + 0.0).cast(pl.String)
