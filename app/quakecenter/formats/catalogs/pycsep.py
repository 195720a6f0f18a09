"""pyCSEP's catalogs: its CSV, with or without the header, and the JSON of its `write_json`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from quakecenter.errors import InputError
from quakecenter.formats.catalogs import geojson, table
from quakecenter.formats.catalogs.events import EventRows
from quakecenter.formats.catalogs.lines import first_row, has_line
from quakecenter.formats.options import CatalogOptions
from quakecenter.formats.source import Source
from quakecenter.formats.tables.delimited import LONGEST_HEADER, Start
from quakecenter.seismology import Catalog

_NAMES = ("lon", "lat", "mag", "time_string", "depth", "catalog_id", "event_id")
_HEADER = r"(?i)(?=.*\bcatalog_id\b)(?=.*\blon\b).*\b(time_string|origin_time)\b"
_NUMBER = r"[-+−]?[\d.,]+(?:[eE][-+]?\d+)?"
_TIME = r"[^|]*\d{4}[^|]*\d:\d\d[^|]*"
_CATALOG = r"(?:[-−]?\d*(?:\.0)?|None)"
_ROW = re.compile(rf"(?:{_NUMBER}\|){{3}}{_TIME}(?:\|[^|]*(?:\|{_CATALOG}(?:\|[^|]*)?)?)?|\|{{5}}\d+")


def recognises(text: bytes) -> bool:
    return has_line(text, _HEADER) or _headerless(text) is not None


def read(text: bytes, source: Source, options: CatalogOptions) -> EventRows:
    rows, header = table.split_table(text, source, options, _headerless(text))
    if "catalog" in header.columns:
        # A row that holds only its catalog_id stands for an empty catalog.
        rows = rows.filter(pl.any_horizontal(pl.col(set(header.columns) - {"catalog"}).is_not_null()))
    return table.events_of(rows, header, source, options, zone="UTC", depth_is_down=True)


def _headerless(text: bytes) -> Start | None:
    start = first_row(text, lambda fields: _NAMES if _ROW.fullmatch("|".join(fields)[:400]) else None)
    if start is None:
        return None
    # The event_id may be left off, but four numbers and a time alone could be any table.
    line = text[start.end : start.end + LONGEST_HEADER].partition(b"\n")[0]
    width = line.count(start.separator.encode()) + 1
    if width < len(_NAMES) - 1:
        return None
    return Start(start.line, start.end, start.separator, start.names[:width])


def pycsep_chunks(catalog: Catalog) -> Iterator[bytes]:
    """The layout that `csep.load_catalog` reads. It needs a number for each depth, so unknown is NaN."""
    time, depth = (
        pl.col("time").dt.to_string("%Y-%m-%dT%H:%M:%S%.6f"),
        pl.col("depth_km").fill_null(float("nan")),
    )
    cells = (
        *map(pl.col, ("longitude", "latitude", "magnitude")),
        time,
        depth,
        pl.lit(0),
        table.guarded(pl.col("id")),
    )
    return table.csv_chunks(table.event_frame(catalog), list(map(pl.Expr.alias, cells, _NAMES)))


def recognises_json(text: bytes) -> bool:
    return geojson.recognises(text) and re.search(rb'"catalog"\s*:\s*\[\s*[\[\]]', text) is not None


def read_json(text: bytes, source: Source, options: CatalogOptions) -> EventRows:
    return geojson.read_events(text, "catalog", _event, source)


def _event(item: Any) -> geojson.Event:
    match item:
        case [name, time, latitude, longitude, depth, magnitude]:
            return name, time, longitude, latitude, depth, magnitude, None
    raise InputError("is not [id, time, latitude, longitude, depth, magnitude]")
