"""A catalog as a delimited table with a header: the canonical CSV, and any other whose columns are known."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice

import polars as pl

from quakecenter.formats.catalogs import canonical_csv
from quakecenter.formats.catalogs.depth_classes import with_class_depths
from quakecenter.formats.catalogs.events import EventRows
from quakecenter.formats.options import CatalogOptions, option, parse_columns
from quakecenter.formats.source import Source
from quakecenter.formats.tables import delimited, headers
from quakecenter.formats.tables import title_lines as margins
from quakecenter.formats.tables.delimited import Start
from quakecenter.formats.tables.headers import Header
from quakecenter.formats.tables.numbers import parse_numbers
from quakecenter.formats.tables.times import times_in_utc, whole_times

HEADER_SEARCH_LINES = 200
LONGEST_HEADER = 20_000


def read_table(text: bytes, source: Source, options: CatalogOptions) -> EventRows:
    rows, header = split_table(text, source, options)
    return events_of(rows, header, source, options, depth_is_down=header.names == canonical_csv.HEADER)


def split_table(
    text: bytes,
    source: Source,
    options: CatalogOptions,
    start: Start | None = None,
    also: Mapping[str, str] | None = None,
) -> tuple[pl.DataFrame, Header]:
    """A row for each event, with a column for each field. `also` names more columns to keep, if they exist."""
    chosen = parse_columns(options.columns)
    start = start or _find_header(text, chosen, source)
    header = headers.read_header(start.names, chosen, source, max(start.line, 1))
    places = {name.lower(): place for place, name in enumerate(start.names)}
    more = {field: places[name.lower()] for field, name in (also or {}).items() if name.lower() in places}
    unused = [name for place, name in enumerate(start.names) if place not in header.columns.values()]
    if numbering := headers.catalog_column(unused):
        more["catalog"] = start.names.index(numbering)
    header = replace(header, columns={**header.columns, **more})
    unit = options.depth_unit or header.depth_unit
    layout = (start.line + 1, start.separator, len(start.names), header.columns)
    rows = None if margins.ends_in_summary(text) else delimited.split_tidy(text[start.end :], *layout)
    if rows is None:
        rows = margins.data_rows(text, start, header, source)
        if unit == "m" and "depth" in header.columns:
            rows = _without_thousands(rows)
    if numbering:
        _refuse_several_catalogs(rows, numbering, source)
    return rows, header


def _refuse_several_catalogs(rows: pl.DataFrame, name: str, source: Source) -> None:
    numbered = rows.select(
        "line", "catalog", number=pl.col("catalog").cast(pl.Float64, strict=False)
    ).drop_nulls()
    others = numbered.filter(pl.col("number") != pl.col("number").first())
    if others.height:
        raise source.error(
            f"{name:.40} {others['catalog'][0]!r:.20} follows {numbered['catalog'][0]!r:.20}, so this is a "
            "catalog forecast and not one catalog; give it as a forecast, or rename the column if it is "
            "something else",
            others["line"][0],
        )


def events_of(
    rows: pl.DataFrame,
    header: Header,
    source: Source,
    options: CatalogOptions,
    *,
    zone: str | None = None,
    depth_is_down: bool = False,
) -> EventRows:
    """The values of a table's rows. `zone` and `depth_is_down` are what its format lays down."""
    unit = options.depth_unit or header.depth_unit
    absent = [field for field in ("id", "depth", "type") if field not in header.columns]
    rows = rows.with_columns(pl.lit(None, pl.String).alias(field) for field in absent)
    rows = with_class_depths(whole_times(rows, header, source), source, unit, options.depth_positive)
    stated = zone if zone and header.timezone in (None, "local") else header.timezone
    times, zone = times_in_utc(rows, stated, source, options, header)
    frame = rows.select(
        "line",
        "type",
        id=canonical_csv.unguarded(pl.col("id")),
        time=times,
        longitude=parse_numbers(rows, "longitude", source),
        latitude=parse_numbers(rows, "latitude", source),
        depth=parse_numbers(rows, "depth", source, unit or "km"),
        magnitude=parse_numbers(rows, "magnitude", source),
    )
    return EventRows(frame, zone, unit, depth_is_down)


def _find_header(text: bytes, chosen: Mapping[str, str], source: Source) -> Start:
    """The line and separator that name the most fields. A comment may list them too, so the later wins."""
    best, best_score, end, first_event = None, (0, 0), 0, None
    for number, raw in enumerate(islice(io.BytesIO(text), HEADER_SEARCH_LINES), 1):
        end += len(raw)
        line = raw[:LONGEST_HEADER].decode(errors="replace").rstrip("\n")
        bare = line.lstrip("#%/ ")
        if bare == line.lstrip() and margins.resembles_event(line):
            if best and best_score >= (1, 4):
                break
            first_event = first_event or number
            continue
        for separator in delimited.SEPARATORS:
            if separator not in bare.replace("\t", "\t ") or (separator == " " and re.search("[,;|]", bare)):
                continue
            # Between spaces, a unit in brackets is no column of its own.
            joined = re.sub(r"\s(?=[(\[])|(?<=Event) (?=ID)", "", bare) if separator == " " else bare
            names = delimited.split_line(joined, separator)
            found = headers.candidates(names, chosen)
            score = (int(not headers.lacking(found)), len(found))
            if score > best_score or (score == best_score and best and _is_comment(text, best, number)):
                best, best_score = Start(number, end, separator, names), score
    if best is None or best_score < (0, 2):
        if not text.strip():
            raise source.error("the file is empty")
        raise source.error(
            f"found no header such as {','.join(canonical_csv.HEADER)}; add one, or name the columns with "
            + option("columns", "time=HEADER,longitude=HEADER,..."),
        )
    if first_event is not None and first_event < best.line:
        raise source.error(
            f"looks like an event, but the header comes later, on line {best.line}", first_event
        )
    return best


def _is_comment(text: bytes, start: Start, before_line: int) -> bool:
    opening = text.rfind(b"\n", 0, start.end - 1) + 1
    return start.line < before_line and text[opening : opening + 1] in (b"#", b"%", b"/")


def _without_thousands(rows: pl.DataFrame) -> pl.DataFrame:
    """Depths in metres may be grouped, by the mark that the latitudes do not use for decimals."""
    marks = [mark for mark in ".," if rows["latitude"].str.contains(mark, literal=True).any()]
    group = r"[\s'" + {".": ",", ",": "."}.get("".join(marks), "") + "]"
    depth = pl.col("depth")
    grouped = depth.str.contains(rf"^-?[1-9]\d{{0,2}}{group}\d{{3}}($|\D)")
    return rows.with_columns(pl.when(grouped).then(depth.str.replace(group, "")).otherwise(depth))
