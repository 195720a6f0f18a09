"""Write a forecast as a NumPy archive that explains itself."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from quakecenter.formats.zip_stream import zip_chunks
from quakecenter.seismology import FactorisedForecast, Forecast, VaryingBForecast
from quakecenter.seismology.forecasts.binned_catalogs import CATALOG_ARRAYS
from quakecenter.seismology.forecasts.rate_period import period_text

VERSION = 1
_CHUNK_BYTES = 2**22
_ABOUT = (
    "A gridded earthquake forecast from quakecenter: expected counts over its whole period. "
    "Column c is the square whose south-west corner is at longitude west + column_x[c] * cell_degrees "
    "and latitude south + column_y[c] * cell_degrees. With L = len(depth_edges_km) - 1 layers, cell i is "
    "layer i % L of column i // L. magnitude_edges are lower edges, and the last bin is open. "
    "The rate of cell i in magnitude bin j is rates[i, j], or else total * cell_shares[i] * "
    "magnitude_shares[j]. If there is a mask, it is True for the bins that are forecast."
)
_ABOUT_B = (
    " Here each cell has magnitude shares of its own: its events above m are in proportion to "
    "10 ** (-b_values[i] * m)."
)
_ABOUT_CATALOGS = (
    " It carries catalog_count simulated catalogs. Their event k is in catalog catalog_numbers[k], "
    "cell catalog_cells[k] and magnitude bin catalog_bins[k], all counted from 0."
)


def npz_chunks(forecast: Forecast) -> Iterator[bytes]:
    """The same forecast gives the same bytes."""
    members = ((f"{name}.npy", _npy_chunks(array)) for name, array in _arrays(forecast).items())
    return zip_chunks(members, zip64=False)


def _npy_chunks(array: NDArray[Any]) -> Iterator[bytes | memoryview]:
    npy.write_array_header_1_0(header := io.BytesIO(), npy.header_data_from_array_1_0(array))
    yield header.getvalue()
    data = array.reshape(-1).view(np.uint8)
    for low in range(0, len(data), _CHUNK_BYTES):
        yield data[low : low + _CHUNK_BYTES].data


def _arrays(forecast: Forecast) -> dict[str, NDArray[Any]]:
    region = forecast.region
    x, y = region.lattice_points()
    values: dict[str, Any] = {
        "version": VERSION,
        "about": _ABOUT,
        "west": float(region.west),
        "south": float(region.south),
        "cell_degrees": float(region.cell_degrees),
        "width": region.width,
        "height": region.height,
        "column_x": x.astype(np.int32),
        "column_y": y.astype(np.int32),
        "depth_edges_km": region.depth_edges_km,
        "outline": region.outline,
        "magnitude_edges": forecast.magnitudes.edges,
        "period": forecast.period and period_text(forecast.period),
    }
    if isinstance(forecast, FactorisedForecast):
        values |= {name: getattr(forecast, name) for name in ("total", "cell_shares", "magnitude_shares")}
    elif isinstance(forecast, VaryingBForecast):
        values |= {name: getattr(forecast, name) for name in ("total", "cell_shares", "b_values")}
        values["about"] += _ABOUT_B
    else:
        values |= {"rates": forecast.rates, "mask": forecast.mask}
    if (catalogs := forecast.catalogs) is not None:
        values |= {"about": values["about"] + _ABOUT_CATALOGS, "catalog_count": catalogs.count}
        values |= {f"catalog_{name}": getattr(catalogs, name).astype(np.int32) for name in CATALOG_ARRAYS}
    return {name: np.asarray(value) for name, value in values.items() if value is not None}
