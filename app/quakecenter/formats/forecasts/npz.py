"""Read a forecast from a NumPy archive. Every header is checked before any array is inflated."""

from __future__ import annotations

import gzip
import io
import math
import tempfile
import tokenize
import zipfile
import zlib
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from quakecenter.compute.arrays import Floats, as_typed
from quakecenter.errors import InputError, LimitError
from quakecenter.formats.forecasts.known_grid import Grid, match_grid
from quakecenter.formats.forecasts.npz_writer import VERSION
from quakecenter.formats.source import MEBIBYTE, Source
from quakecenter.seismology import (
    DenseForecast,
    FactorisedForecast,
    Forecast,
    MagnitudeBins,
    Region,
    VaryingBForecast,
)
from quakecenter.seismology.forecasts.binned_catalogs import (
    CATALOG_ARRAYS,
    BinnedCatalogs,
    check_catalog_size,
)
from quakecenter.seismology.forecasts.forecast import check_dense_size
from quakecenter.seismology.forecasts.rate_period import parse_period_text
from quakecenter.seismology.regions.region import EARTH_RADIUS_KM, MAX_CELLS, check_size

_MAX_BYTES = 768 * MEBIBYTE  # over the largest dense forecast with its mask, columns and catalogs
_MAX_MAGNITUDES = 10_000
_WHOLE, _REAL, _TRUTH = "iu", "iuf", "biu"  # NumPy's kinds
# What zipfile, zlib and NumPy's parser of headers raise on damaged bytes.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError),
    *(ValueError, TypeError, LookupError, SyntaxError, tokenize.TokenError, MemoryError),
)


class _SmallReads(io.BufferedReader):
    """zipfile reads its directory in one piece and makes an object of every entry, so this bounds both."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > MEBIBYTE:
            raise LimitError("the archive has too many files")
        return super().read(size)


@dataclass(frozen=True)
class _Member:
    """An array whose header has been read."""

    stream: IO[bytes]
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]

    def load(self) -> NDArray[Any]:
        data = np.empty(math.prod(self.shape) * self.dtype.itemsize, np.uint8)
        for low in range(0, len(data), MEBIBYTE):
            part = data[low : low + MEBIBYTE]
            part.data[:] = self.stream.read(len(part))
        return data.view(self.dtype).reshape(self.shape, order="F" if self.fortran_order else "C")


def recognises(source: Source) -> bool:
    """Is it a zip, gzipped or not, whose first member is an array? A pipe is left unread for the others."""
    try:
        if not source.path.is_file():
            return False
        with source.path.open("rb") as file:
            head = (gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file).read(300)
    except _DAMAGE:
        return False
    name = head[30 : 30 + int.from_bytes(head[26:28], "little")]
    return head.startswith(b"PK\x03\x04") and name.endswith(b".npy")


def read(source: Source, grid: Grid | None) -> Forecast:
    most = min(source.max_bytes, _MAX_BYTES)
    try:
        with ExitStack() as stack:
            archive = stack.enter_context(zipfile.ZipFile(_opened(source, most, stack)))
            _check_bytes(sum(info.file_size for info in archive.infolist()), most)
            arrays = {name: member.load() for name, member in _members(archive, stack).items()}
            forecast = _forecast(arrays)
            if "period" in arrays:
                forecast = replace(forecast, period=parse_period_text(str(arrays["period"])))
    except InputError as error:
        raise type(error)(f"{source.name}: {error}") from None
    except _DAMAGE:
        raise source.error("the NumPy archive is damaged or cut off") from None
    return match_grid(grid, forecast, source) if grid else forecast


def _check_bytes(size: int, most: int) -> None:
    if size > most:
        raise LimitError(f"over the limit of {most / MEBIBYTE:,g} MiB, unpacked")


def _opened(source: Source, most: int, stack: ExitStack) -> IO[bytes]:
    file = stack.enter_context(_SmallReads(io.FileIO(source.path)))
    if not file.peek(2).startswith(b"\x1f\x8b"):
        return file
    packed, copy = gzip.GzipFile(fileobj=file), stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while block := packed.read(MEBIBYTE):
        copy.write(block)
        _check_bytes(copy.tell(), most)
    copy.flush()
    return stack.enter_context(_SmallReads(io.FileIO(copy.fileno(), closefd=False)))


def _members(archive: zipfile.ZipFile, stack: ExitStack) -> dict[str, _Member]:
    """The arrays of a forecast, once their shapes are known to agree and to be within the limits."""
    unused = {info.filename: info for info in archive.infolist()}
    if len(unused) < len(archive.infolist()):
        raise InputError("the NumPy archive names an array twice")
    members: dict[str, _Member] = {}

    def take(name: str, kinds: str, *shape: int | None, least: int = 1) -> tuple[int, ...]:
        if (info := unused.pop(f"{name}.npy", None)) is None:
            raise InputError(f"the NumPy archive is not a quakecenter forecast: it has no array {name!r}")
        # The other methods inflate a whole chunk at once, however large it turns out to be.
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("the NumPy archive uses an unusual compression")
        stream = stack.enter_context(archive.open(info))
        if npy.read_magic(stream) != (1, 0):  # later versions only allow longer headers
            raise zipfile.BadZipFile
        found = members[name] = _Member(stream, *npy.read_array_header_1_0(stream))
        if found.dtype.kind not in kinds:
            raise InputError(f"the array {name!r} cannot be of type {found.dtype.name}")
        if len(found.shape) != len(shape) or any(
            size < least or wanted not in (None, size)
            for size, wanted in zip(found.shape, shape, strict=True)
        ):
            needed = str(shape).replace("None", "n")
            raise InputError(f"the array {name!r} has shape {found.shape}, not {needed}")
        if stream.tell() + math.prod(found.shape) * found.dtype.itemsize != info.file_size:
            raise InputError(f"the array {name!r} is not of the size that its header states")
        return found.shape

    take("version", _WHOLE)
    if (version := int(members.pop("version").load())) != VERSION:
        raise InputError(f"the forecast's format has version {version}; this quakecenter reads {VERSION}")
    for name in ("west", "south", "cell_degrees", "width", "height"):
        take(name, _WHOLE if name in ("width", "height") else _REAL)
    (columns,) = take("column_y", _WHOLE, *take("column_x", _WHOLE, None))
    cells = columns * max(take("depth_edges_km", _REAL, None)[0] - 1, 1)
    check_size(cells)
    (bins,) = take("magnitude_edges", _REAL, None)
    if bins > _MAX_MAGNITUDES:
        raise LimitError(f"over the limit of {_MAX_MAGNITUDES:,} magnitude bins")
    if "outline.npy" in unused and take("outline", _REAL, None, 2)[0] > MAX_CELLS:
        raise LimitError(f"the outline is over the limit of {MAX_CELLS:,} vertices")
    if "period.npy" in unused:
        take("period", "U")
        if members["period"].dtype.itemsize > 400:
            raise InputError("the array 'period' is too long to be a period")
    if "cell_shares.npy" in unused:
        take("total", _REAL)
        take("cell_shares", _REAL, cells)
        if "b_values.npy" in unused:
            check_dense_size(cells, bins)
            take("b_values", _REAL, cells)
        else:
            take("magnitude_shares", _REAL, bins)
    else:
        check_dense_size(cells, bins)
        take("rates", _REAL, cells, bins)
        if "mask.npy" in unused:
            take("mask", _TRUTH, cells, bins)
    if any(name.startswith("catalog_") for name in unused):
        take("catalog_count", _WHOLE)
        (events,) = take("catalog_numbers", _WHOLE, None, least=0)
        check_catalog_size(1, events)
        for name in ("catalog_cells", "catalog_bins"):
            take(name, _WHOLE, events, least=0)
    if extra := sorted(unused.keys() - {"about.npy"}):  # it may be a mask, which must not be lost
        raise InputError(f"the NumPy archive's {extra[0]!r:.60} is no part of such a forecast")
    return members


def _forecast(arrays: dict[str, NDArray[Any]]) -> Forecast:
    region, magnitudes = _region(arrays), MagnitudeBins(_within(arrays, "magnitude_edges", -100, 100))
    catalogs = None
    if "catalog_count" in arrays:
        events = (arrays[f"catalog_{name}"] for name in CATALOG_ARRAYS)
        catalogs = BinnedCatalogs(int(arrays["catalog_count"]), *events)
    if "rates" not in arrays:
        total = float(_within(arrays, "total", 0, 1e100))
        if "b_values" in arrays:
            return VaryingBForecast(
                region, magnitudes, total, arrays["cell_shares"], arrays["b_values"], catalogs
            )
        return FactorisedForecast(
            region, magnitudes, total, arrays["cell_shares"], arrays["magnitude_shares"], catalogs
        )
    mask = arrays.get("mask")
    if mask is not None and not ((mask == 0) | (mask == 1)).all():
        raise InputError("the mask must be 1, or 0 to mask a bin")
    forecast = DenseForecast(region, magnitudes, arrays["rates"], mask, catalogs)
    return replace(forecast, sampled=True) if _is_mean_of_its_catalogs(forecast) else forecast


def _is_mean_of_its_catalogs(forecast: DenseForecast) -> bool:
    if (catalogs := forecast.catalogs) is None:
        return False
    places, counts = np.unique(catalogs.cells * len(forecast.magnitudes) + catalogs.bins, return_counts=True)
    rates = forecast.rates.ravel()
    return np.count_nonzero(rates) == len(places) and np.allclose(rates[places] * catalogs.count, counts)


def _within(arrays: dict[str, NDArray[Any]], name: str, low: float, high: float) -> Floats:
    values = as_typed(arrays[name])
    if not low <= values.min() <= values.max() <= high:
        raise InputError(f"{name} is outside {low:g}..{high:g}")
    return values


def _region(arrays: dict[str, NDArray[Any]]) -> Region:
    west, south = (float(_within(arrays, name, -360, 360)) for name in ("west", "south"))
    size = float(_within(arrays, "cell_degrees", 1e-6, 180))
    width, height = (int(_within(arrays, name, 1, MAX_CELLS)) for name in ("width", "height"))
    x, y = _within(arrays, "column_x", 0, width - 1), _within(arrays, "column_y", 0, height - 1)
    columns = (x * height + y).astype(np.int64)
    if (np.diff(columns) <= 0).any():
        raise InputError("the columns must be distinct, and in order of column_x and then column_y")
    depths = _within(arrays, "depth_edges_km", -EARTH_RADIUS_KM, EARTH_RADIUS_KM)
    outline = _within(arrays, "outline", -720, 720) if "outline" in arrays else None
    return Region(west, south, size, width, height, columns, depths, outline)
