"""The NDK format of the Global CMT project (Ekström et al. 2012): five lines for each event.

An event is its centroid, with Mw = (2/3) (log10 M0 - 16.1) for M0 in dyne cm. Mw is not rounded, since a
second rounding, into a magnitude bin, would move some events up a bin.
"""

from __future__ import annotations

import polars as pl

from quakecenter.formats.catalogs.events import EventRows
from quakecenter.formats.catalogs.lines import columns, has_line, record_lines
from quakecenter.formats.options import CatalogOptions
from quakecenter.formats.source import Source
from quakecenter.formats.tables.times import times_in_utc

_LINES = {
    "hypocentre": r"^.{4} [0-9]{4}/[0-9]{2}/[0-9]{2} [0-9 ]{2}:[0-9 ]{2}:[0-9 ]{2}\.[0-9] ",
    "name": r"^\S+ +B:",
    "centroid": r"^CENTROID:.{44}",
    "tensor": r"^[0-9]{2}[ -][-0-9. ]+$",
    "axes": r"^V[0-9]{2}[-0-9. ]{54}",
}
_NUMBERS = {
    "time shift": ("centroid", 10, 18),
    "latitude": ("centroid", 23, 29),
    "longitude": ("centroid", 35, 42),
    "depth": ("centroid", 48, 53),
    "scalar moment": ("axes", 50, 56),
}


def recognises(text: bytes) -> bool:
    return has_line(text, r"CENTROID: +-?\d") and has_line(text, _LINES["hypocentre"])


def read(text: bytes, source: Source, options: CatalogOptions) -> EventRows:
    lines = record_lines(text, "|".join(_LINES.values()), "NDK record", source)
    parts = {kind: lines.gather_every(len(_LINES), place) for place, kind in enumerate(_LINES)}
    misfits = [
        (line, kind)
        for kind, part in parts.items()
        for line in part.filter(~pl.col("text").str.contains(_LINES[kind]))["line"].head(1)
    ]
    if misfits:
        line, kind = min(misfits)
        raise source.error(f"is not the {kind} line of an NDK record; is a line missing or cut off?", line)
    if lines.height % len(_LINES):
        raise source.error("the last record has under 5 lines; is the file cut off?", lines["line"][-1])
    number = {name: _numbers(parts[kind], name, a, b, source) for name, (kind, a, b) in _NUMBERS.items()}
    source.refuse(parts["axes"], number["scalar moment"] <= 0, "the scalar moment is not positive")
    spelt = columns(6, 16) + columns(17, 26).str.replace_all(" ", "0", literal=True)
    times, zone = times_in_utc(parts["hypocentre"].with_columns(time=spelt), "UTC", source, options)
    exponent = parts["tensor"]["text"].str.head(2).cast(pl.Int64)
    frame = parts["hypocentre"].select(
        "line",
        id=parts["name"]["text"].str.extract(r"^(\S+)"),
        time=times + (number["time shift"] * 1e6).round().cast(pl.Int64),
        **{name: number[name] for name in ("longitude", "latitude", "depth")},
        magnitude=(number["scalar moment"].log10() + exponent - 16.1) * 2 / 3,
        type=pl.lit(None, pl.String),
    )
    source.notify("took each event's centroid, and Mw from its scalar moment")
    return EventRows(frame, zone, "km", depth_is_down=True)


def _numbers(lines: pl.DataFrame, name: str, first: int, last: int, source: Source) -> pl.Series:
    rows = lines.with_columns(field=columns(first, last))
    cause = f"{name} {{field!r}} in columns {first}-{last} is not a number"
    source.refuse(rows, ~pl.col("field").str.contains(r"^ *-?[0-9]*\.[0-9]+$"), cause)
    return rows["field"].str.strip_chars().cast(pl.Float64)
