"""floatCSEP's CSV: a row for each cell, and a column for each magnitude bin, named by its lower edge.

Its rates are for a decimal year. Those of no stated period are marked by a column that floatCSEP passes over.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import polars as pl

from quakecenter.compute.arrays import Floats
from quakecenter.errors import InputError
from quakecenter.feedback import notify
from quakecenter.formats.forecasts.bins import COLUMNS, BinRows, assemble
from quakecenter.formats.forecasts.csep_ascii import cell_chunks
from quakecenter.formats.forecasts.known_grid import Grid, check_listed, place_on
from quakecenter.formats.source import Source
from quakecenter.formats.tables import delimited
from quakecenter.formats.tables.blocks import Layout, find_layout, open_table
from quakecenter.formats.tables.numbers import parse_numbers
from quakecenter.seismology import DenseForecast, Forecast
from quakecenter.seismology.forecasts.rate_period import YEAR, scale_between
from quakecenter.seismology.magnitudes.bins import BIN_WIDTH

_BOUNDS = ("lon_min", "lon_max", "lat_min", "lat_max", "depth_min", "depth_max")
_MASK, _ANY_WINDOW = "mask", "any_window"
_NAMED = (*_BOUNDS, _MASK, _ANY_WINDOW)
_RATE = "the rate at magnitude "
_MAGNITUDE = r"-?\d{1,2}(?:[.,]\d*)?(?:[eE][-+]?0?[01])?"
_MAX_MAGNITUDES = 2000
_BINS_AT_ONCE = 500_000
_EXPECTED = f"{','.join(_BOUNDS)}, each magnitude's lower edge, and perhaps {_MASK}"


def recognises(head: bytes) -> bool:
    return find_layout(head, _layout) is not None


def read(blocks: Iterator[bytes], source: Source, grid: Grid | None) -> DenseForecast:
    layout, frames = open_table(
        source.whole_lines(blocks), source, _layout, f"found no header of {_EXPECTED}"
    )
    names, edges = _magnitudes(layout)
    parts, bins = [], 0
    for frame in frames:
        bins += frame.height * len(edges)
        check_listed(bins, grid, source)
        parts += [
            _bins(rows, names, edges, source) for rows in frame.iter_slices(_BINS_AT_ONCE // len(edges))
        ]
    if not parts:
        raise source.error("the header has no rows below it")
    forecast = place_on(grid, parts, source) if grid else assemble(parts, source)
    return replace(forecast, period=None if _ANY_WINDOW in layout.columns else YEAR)


def floatcsep_chunks(forecast: Forecast) -> Iterator[bytes]:
    """A forecast that the format cannot hold is refused before the first chunk is asked for."""
    mask = forecast.mask
    if mask is not None and (mask != mask[:, :1]).any():
        raise InputError(
            "floatCSEP's CSV masks whole cells only, and this forecast masks single bins; use another format"
        )
    marks = [] if forecast.period else [_ANY_WINDOW]
    if marks:
        notify(
            "the forecast states no period, so its rates are written as they are, and floatCSEP needs its "
            "forecast_unit; for yearly rates, give --forecast-period, or --start and --end (in Python, period=)"
        )
    to_year = scale_between(forecast.period or YEAR, YEAR)
    names = [str(edge) for edge in forecast.magnitudes.edges.tolist()]

    def chunks() -> Iterator[bytes]:
        for low, high, cells in cell_chunks(forecast, ","):
            rates = pl.DataFrame(forecast.rows(low, high) * to_year, schema=names, orient="row")
            rows = rates.insert_column(0, cells.alias("cell"))
            if mask is not None:
                rows = rows.with_columns(pl.Series(_MASK, mask[low:high, 0].astype(np.uint8)))
            rows = rows.with_columns(pl.lit(1).alias(mark) for mark in marks)
            yield rows.write_csv(include_header=False, quote_style="never").encode()

    header = ",".join([*_BOUNDS, *names, *([] if mask is None else [_MASK]), *marks])
    return chain([header.encode() + b"\n"], chunks())


def _layout(line: str, separator: str) -> Layout | None:
    if not re.search("(?i)min", line):
        return None
    line = unicodedata.normalize("NFKC", line).lstrip("# ")
    names = [_column(name) for name in delimited.split_line(line, separator)]
    rates = [place for place, name in enumerate(names) if name.startswith(_RATE)]
    bounds = [place for place, name in enumerate(names) if name in _BOUNDS]
    if "'rate'" in map(str.lower, names):  # a comment on the columns of CSEP ASCII
        return None
    # A title may give each bound with its value.
    if len(bounds) < 2 or not rates or all(place + 1 in rates for place in bounds):
        return None
    columns = {name: place for place, name in enumerate(names)}
    return Layout(separator, len(names), columns, objection=_objection(names, len(rates)))


def _column(name: str) -> str:
    if re.fullmatch(_MAGNITUDE, name):
        return f"{_RATE}{float(name.replace(',', '.'))}"
    plain = re.sub(r"[(\[](km|deg\w*|°)[)\]]|[\W_]", "", name.lower())
    known = {column.replace("_", ""): column for column in _NAMED} | {"flag": _MASK}
    return known.get(plain, f"{name!r:.60}")


def _objection(names: list[str], magnitudes: int) -> str | None:
    # An unknown column may be a mistyped magnitude or mask. Only an index, first and unnamed, is passed over.
    named = names[names[0] == repr("") :]
    unknown = [name for name in named if name not in _NAMED and not name.startswith(_RATE)]
    missing = [name for name in _BOUNDS if name not in names]
    if repr("tile") in unknown:
        return "a quadtree forecast; only square cells of one size can be read"
    if missing or unknown:
        cause = f"lacks {', '.join(missing)}" if missing else f"has an unknown column, {unknown[0]}"
        return f"the header {cause}; floatCSEP's CSV has {_EXPECTED}"
    if len(set(names)) < len(names):
        return "the header names a column twice"
    return f"the header has over {_MAX_MAGNITUDES:,} magnitudes" if magnitudes > _MAX_MAGNITUDES else None


def _magnitudes(layout: Layout) -> tuple[list[str], Floats]:
    """The columns of rates, and their lower edges, rising."""
    edges = {name: float(name.removeprefix(_RATE)) for name in layout.columns if name.startswith(_RATE)}
    return sorted(edges, key=edges.__getitem__), np.array(sorted(edges.values()))


def _bins(rows: pl.DataFrame, names: list[str], edges: Floats, source: Source) -> BinRows:
    def numbers(name: str) -> Floats:
        values = parse_numbers(rows, name, source)
        if values.has_nulls():
            source.refuse(rows, values.is_null(), f"{name} is missing")
        return values.to_numpy()

    flags = np.ones(rows.height)
    if _MASK in rows:
        truth = pl.col(_MASK).str.to_lowercase().replace({"true": "1", "false": "0"})
        rows = rows.with_columns(truth)
        flags = numbers(_MASK)
    values = [np.repeat(numbers(name), len(edges)) for name in _BOUNDS]
    values += [np.tile(each, rows.height) for each in (edges, np.append(edges[1:], edges[-1] + BIN_WIDTH))]
    values += [np.column_stack([numbers(name) for name in names]).ravel(), np.repeat(flags, len(edges))]
    lines = np.repeat(rows["line"].to_numpy(), len(edges))
    return BinRows.of(pl.DataFrame(dict(zip(COLUMNS, values, strict=True))), lines, source)
