"""pyCSEP's catalog CSV, with or without its header."""

from __future__ import annotations

import re

import polars as pl

from quakecenter.formats.catalogs import table
from quakecenter.formats.catalogs.events import EventRows
from quakecenter.formats.catalogs.first_lines import first_row, has_line
from quakecenter.formats.options import CatalogOptions
from quakecenter.formats.source import Source
from quakecenter.formats.tables.delimited import Start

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
    line = text[start.end : start.end + table.LONGEST_HEADER].partition(b"\n")[0]
    width = line.count(start.separator.encode()) + 1
    if width < len(_NAMES) - 1:
        return None
    return Start(start.line, start.end, start.separator, start.names[:width])
