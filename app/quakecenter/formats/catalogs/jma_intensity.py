"""The CSV of the Japan Meteorological Agency's seismic intensity database."""

from __future__ import annotations

import polars as pl

from quakecenter.formats.catalogs import table
from quakecenter.formats.catalogs.events import EventRows
from quakecenter.formats.catalogs.first_lines import has_line
from quakecenter.formats.catalogs.jma_records import JAPAN_TIME
from quakecenter.formats.options import CatalogOptions
from quakecenter.formats.source import Source


def recognises(text: bytes) -> bool:
    return has_line(text, "(?=.*地震の発生日).*地震の発生時刻")


def read(text: bytes, source: Source, options: CatalogOptions) -> EventRows:
    rows, header = table.split_table(text, source, options, also={"place": "震央地名"})
    if "place" in header.columns:
        # "Details unknown": the coordinates are those of a station that felt the event.
        rows = rows.with_columns(pl.when(pl.col("place").ne_missing("詳細不明")).then(pl.col("latitude")))
    return table.events_of(rows, header, source, options, zone=JAPAN_TIME, depth_is_down=True)
