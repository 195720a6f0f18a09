"""The text catalogs of the Southern California Earthquake Data Center."""

from __future__ import annotations

import re

import polars as pl

from quakecenter.formats.catalogs import table
from quakecenter.formats.catalogs.events import EventRows
from quakecenter.formats.catalogs.lines import first_lines, first_row
from quakecenter.formats.options import CatalogOptions
from quakecenter.formats.source import Source
from quakecenter.formats.tables import delimited
from quakecenter.formats.tables.delimited import Start

_NAMES = ["date", "time", "ET", "GT", "MAG", "M", "LAT", "LON", "DEPTH", "Q", "EVID", "NPH", "NGRM"]
_HEADER = r'(?i)[#"\s]*Y?YYY/MM/DD\W+HH:mm:SS\.ss\W+ET\b'
_ROW = r"\d{4}/\d\d/\d\d \d\d:\d\d:[\d.]+ [a-z]{2} [a-z] \S+ [a-z]+ \S+ \S+ \S+ [A-Z] \d+ \d+ \d+"


def recognises(text: bytes) -> bool:
    return _start(text) is not None


def read(text: bytes, source: Source, options: CatalogOptions) -> EventRows:
    start = _start(text)
    if start is None:
        raise source.error("found no SCEDC header, which starts with #YYY/MM/DD HH:mm:SS.ss ET")
    rows, header = table.split_table(text, source, options, start, also={"scale": "M"})
    if "scale" in header.columns:  # "no magnitude" is 0.00 on the scale "n", which some real values have too
        measured = pl.col("scale").str.to_lowercase().ne_missing("n") | pl.col("magnitude").str.contains(
            "[1-9]"
        )
        rows = rows.with_columns(pl.when(measured).then(pl.col("magnitude")))
    return table.events_of(rows, header, source, options, zone="UTC", depth_is_down=True)


def _start(text: bytes) -> Start | None:
    for number, _, end, line in first_lines(text):
        if re.match(_HEADER, line):
            separator = next((mark for mark in ",;|" if mark in line), " ")
            return Start(
                number, end, separator, _NAMES[:2] + delimited.split_line(line.strip("# \t"), separator)[2:]
            )
    return first_row(text, _names)


def _names(fields: list[str]) -> list[str] | None:
    return _NAMES if len(fields) == len(_NAMES) and re.fullmatch(_ROW, " ".join(fields)) else None
