"""The text format of FDSN event services, saved as a file."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from quakecenter.formats.catalogs import table
from quakecenter.formats.catalogs.events import EventRows
from quakecenter.formats.catalogs.lines import has_line
from quakecenter.formats.options import CatalogOptions
from quakecenter.formats.source import Source


def recognises(text: bytes) -> bool:
    return has_line(text, r"(?i)[#\s]*event_?id\s*\|\s*time\s*\|\s*latitude\s*\|")


def read(text: bytes, source: Source, options: CatalogOptions) -> EventRows:
    # The format has no quoting, so a quote in a place name must not open a field.
    rows, header = table.split_table(text.replace(b'"', b"'"), source, options)
    events = table.events_of(rows, header, source, options, zone="UTC", depth_is_down=True)
    return replace(events, frame=with_unknown_magnitudes(events.frame))


def with_unknown_magnitudes(rows: pl.DataFrame) -> pl.DataFrame:
    """Some services write -9.99 or 99 where the others leave the magnitude empty."""
    magnitude = pl.col("magnitude")
    return rows.with_columns(pl.when((magnitude > -9) & (magnitude < 99)).then(magnitude))
