"""ZMAP's catalog: a table of numbers with no header (Wiemer 2001)."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from quakecenter.formats.catalogs import table
from quakecenter.formats.catalogs.events import EventRows
from quakecenter.formats.catalogs.lines import first_row
from quakecenter.formats.options import TIME_PARTS, CatalogOptions
from quakecenter.formats.source import Source
from quakecenter.formats.tables.numbers import parse_numbers

_NAMES = ("lon", "lat", "year", "month", "day", "mag", "depth", "hour", "minute", "second")
_YEAR_TOLERANCE = 0.15  # half a month, and a year cut to one decimal
_MILLISECOND_YEAR = r"^\d+[.,]\d{11,}$"


def recognises(text: bytes) -> bool:
    return first_row(text, _names) is not None


def read(text: bytes, source: Source, options: CatalogOptions) -> EventRows:
    start = first_row(text, _names)
    if start is None:
        raise source.error(f"does not start with a ZMAP row, which has no header and is {' '.join(_NAMES)}")
    rows, header = table.split_table(text, source, options, start)
    parts = {part: parse_numbers(rows, part, source) for part in TIME_PARTS if part in header.columns}
    rows = rows.with_columns(**parts, precise=pl.col("year").str.contains(_MILLISECOND_YEAR))
    rows = _with_whole_years(rows, source)
    events = table.events_of(rows.with_columns(pl.col(list(parts)).cast(pl.String)), header, source, options)
    return replace(events, frame=events.frame.with_columns(time=_refined(rows, events.frame["time"])))


def _names(fields: list[str]) -> list[str] | None:
    try:
        lon, lat, year, month, day, _, _, hour, minute, *_ = (float(f.replace(",", ".")) for f in fields)
    except ValueError:
        return None
    dated = 100 <= year < 9999 and month in range(1, 13) and day in range(1, 32)
    if abs(lon) > 360 or abs(lat) > 360 or not (dated and hour in range(25) and minute in range(61)):
        return None
    return [*_NAMES, *["unused"] * len(fields)][: len(fields)]


def _with_whole_years(rows: pl.DataFrame, source: Source) -> pl.DataFrame:
    rows = rows.with_columns(decimal_year=pl.col("year"))
    if (rows["year"] % 1 == 0).all():
        return rows
    # Not the floor: with few decimals, the last hours of 2011 are written 2012.000.
    new_year = pl.col("year") - (pl.col("month") - 0.5) / 12
    fits = (new_year - new_year.round()).abs() <= _YEAR_TOLERANCE
    cause = "the decimal year {year} is not in month {month:g}"
    source.refuse(rows, ~fits & (pl.col("year") % 1 != 0), cause)
    return rows.with_columns(year=pl.when(fits).then(new_year.round()).otherwise("year"))


def _refined(rows: pl.DataFrame, times: pl.Series) -> pl.Series:
    """A long decimal year holds the part of a second, or of a minute, that the other columns cut off."""
    year = pl.col("year").cast(pl.Int32)
    start, end = (pl.datetime(y, 1, 1).dt.epoch("ms") for y in (year, year + 1))
    exact = (start + ((pl.col("decimal_year") - year) * (end - start)).round().cast(pl.Int64)) * 1000
    step = (1 if "second" in rows.columns else 60) * 1_000_000
    time = pl.col("time")
    finer = pl.col("precise") & (time % step == 0) & (exact - time).is_between(0, step, closed="left")
    return rows.with_columns(time=times).select(pl.when(finer).then(exact).otherwise(time)).to_series()
