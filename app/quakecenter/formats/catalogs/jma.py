"""The Japan Meteorological Agency: its 96-byte hypocentre records, and the CSV of its intensity database.

Every field that is read from a record lies before the region's name, where bytes and characters are still the same.
"""

from __future__ import annotations

import polars as pl

from quakecenter.formats.catalogs import table
from quakecenter.formats.catalogs.events import EventRows
from quakecenter.formats.catalogs.lines import columns, has_line, record_lines
from quakecenter.formats.options import CatalogOptions
from quakecenter.formats.source import Source
from quakecenter.formats.tables.times import times_in_utc

_JAPAN_TIME = "+09:00"
_RECORD = r"^[JUIABD][0-9]{8}[0-9 ]{12}[-0-9 ]{31}"
_STATION = r"^[0-9]{7}"
_LAST_COLUMN = 61
_UNSIGNED, _SIGNED = r"^[0-9 ]*$", r"^( *- *[0-9])?[0-9 ]*$"
_FIELDS = {
    "date": (2, 9, r"^[0-9]{8}$"),
    "hour": (10, 11, _UNSIGNED),
    "minute": (12, 13, _UNSIGNED),
    "second": (14, 17, _UNSIGNED),
    "latitude": (22, 24, _SIGNED),
    "latitude minutes": (25, 28, r"^( *|[ 0-5][0-9 ]{3}|60[0 ]{2})$"),
    "longitude": (33, 36, _SIGNED),
    "longitude minutes": (37, 40, r"^( *|[ 0-5][0-9 ]{3}|60[0 ]{2})$"),
    "depth": (45, 49, _SIGNED),
    "magnitude": (53, 54, r"^([-A-C][0-9]|[0-9 ]{2})$"),
}
_TYPES = {"3": "artificial", "4": "eruption-related", "5": "low-frequency"}
_BELOW_ZERO = {"-": 0, "A": 10, "B": 20, "C": 30}  # in tenths: A3 is -1.3


def recognises(text: bytes) -> bool:
    return has_line(text, _RECORD)


def read(text: bytes, source: Source, options: CatalogOptions) -> EventRows:
    lines = record_lines(text, rf"^[JUIABD][0-9]{{4}}|{_STATION}", "JMA hypocentre record", source)
    rows = _fields(lines.filter(~pl.col("text").str.contains(_STATION)), source)
    clock = [_number(name) for name in ("hour", "minute", "second")]
    vague = rows.filter(pl.any_horizontal(part.is_null() for part in clock))["line"]
    source.notify_at(vague, "blank seconds, minutes or hours were taken as 0")
    hour, minute, hundredths = (part.fill_null(0) for part in clock)
    parts = (columns(2, 5), columns(6, 7), columns(8, 9), hour, minute, hundredths // 100, hundredths % 100)
    spelt = pl.format("{}-{}-{}T{}:{}:{}.{}", *(part.cast(pl.String).str.zfill(2) for part in parts))
    times, zone = times_in_utc(rows.with_columns(time=spelt), _JAPAN_TIME, source, options)
    located = ~columns(60, 60).is_in(["8", "9"])  # undetermined, or put at the first station
    below_zero = columns(53, 53).replace_strict(_BELOW_ZERO, default=None, return_dtype=pl.Int64)
    tenths = pl.coalesce(-below_zero - columns(54, 54).cast(pl.Int64, strict=False), _number("magnitude"))
    frame = rows.select(
        "line",
        id=pl.lit(None, pl.String),
        time=times,
        longitude=pl.when(located).then(_degrees("longitude")),
        latitude=pl.when(located).then(_degrees("latitude")),
        depth=(_number("depth") / 100).round(2),
        magnitude=(tenths / 10).round(1),
        type=columns(61, 61).replace_strict(_TYPES, default=None, return_dtype=pl.String),
    )
    return EventRows(frame, zone, "km", depth_is_down=True)


def _fields(lines: pl.DataFrame, source: Source) -> pl.DataFrame:
    whole = pl.col("text").str.contains(rf"^[JUIABD][ -~]{{{_LAST_COLUMN - 1}}}")
    source.refuse(lines, ~whole, "{text!r:.40} is not a whole JMA record; is the line cut off?")
    rows = lines.with_columns(columns(first, last).alias(name) for name, (first, last, _) in _FIELDS.items())
    for name, (first, last, pattern) in _FIELDS.items():
        cause = f"{name} {{{name}!r}} in columns {first}-{last} cannot be read; have the columns moved?"
        source.refuse(rows, ~pl.col(name).str.contains(pattern), cause)
    return rows


def _number(name: str) -> pl.Expr:
    """A field's digits as a whole number. Blanks after a digit are zeros, and a blank field is unknown."""
    text = pl.col(name).str.strip_chars_start()
    return text.str.replace_all(" ", "0", literal=True).cast(pl.Int64, strict=False)


def _degrees(name: str) -> pl.Expr:
    # The sign is read apart, since the minutes share it and "- 0" has one too.
    sign = pl.when(pl.col(name).str.contains("-", literal=True)).then(-1).otherwise(1)
    return (sign * (_number(name).abs() + _number(f"{name} minutes") / 6000)).round(9)


def recognises_intensity(text: bytes) -> bool:
    return has_line(text, "(?=.*地震の発生日).*地震の発生時刻")


def read_intensity(text: bytes, source: Source, options: CatalogOptions) -> EventRows:
    rows, header = table.split_table(text, source, options, also={"place": "震央地名"})
    if "place" in header.columns:
        # "Details unknown": the coordinates are those of a station that felt the event.
        rows = rows.with_columns(pl.when(pl.col("place").ne_missing("詳細不明")).then(pl.col("latitude")))
    return table.events_of(rows, header, source, options, zone=_JAPAN_TIME, depth_is_down=True)
