"""A catalog as a delimited table with a header: the canonical CSV, and any other whose columns are known."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import islice

import polars as pl

from quakecenter.formats import canonical_csv, dates, delimited, headers, margins
from quakecenter.formats.catalog_options import TIME_PARTS, CatalogOptions, option, parse_columns
from quakecenter.formats.depth_classes import with_class_depths
from quakecenter.formats.events import EventRows, refuse
from quakecenter.formats.headers import Header
from quakecenter.formats.numbers import parse_numbers
from quakecenter.formats.source import Source

HEADER_SEARCH_LINES = 200
LONGEST_HEADER = 20_000


@dataclass(frozen=True)
class Start:
    """A table's header, or the place just before its first row and the names that its format gives."""

    line: int
    end: int  # in bytes
    separator: str
    names: list[str]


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
    header = replace(header, columns={**header.columns, **more})
    unit = options.depth_unit or header.depth_unit
    layout = (text[start.end :], start.line + 1, start.separator, len(start.names), header.columns)
    rows = None if margins.ends_in_summary(text) else delimited.split_tidy(*layout)
    if rows is None:
        rows = margins.event_rows(*delimited.split_rows(*layout, source), header, source)
        if not text.endswith(b"\n") and rows.height and rows["line"][-1] == text.count(b"\n") + 1:
            margins.check_last_row(rows, header, source)
        if unit == "m" and "depth" in header.columns:
            rows = _without_thousands(rows)
    return rows, header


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


def whole_times(rows: pl.DataFrame, header: Header, source: Source) -> pl.DataFrame:
    """The rows with date and time of day together in `time`, however many columns they came in."""
    has = header.columns.keys()
    if not has & {"date", *TIME_PARTS}:
        return rows
    part = {name: pl.col(name).str.replace(r"[.,]0*$", "") for name in TIME_PARTS}
    date = pl.col("date") if "date" in has else None
    if date is None and has >= {"year", "month", "day"}:
        year = part["year"].str.replace(r"^(\d{3})$", "0${1}")
        date = pl.concat_str(year, part["month"], part["day"], separator="-")
    if date is None:
        return rows
    if "time" in has:
        # Spreadsheets give a date a time of 00:00, and a time the date of their first day.
        day = date.str.replace(r"[T ]0?0:00(:00(\.0*)?)?Z?$", "")
        clock = pl.col("time").str.replace(r"^(1899-12-3[01]|1900-01-0[01])[T ]", "")
        if "second" in has:
            seconds = ":" + pl.col("second").fill_null("0").str.replace(",", ".", literal=True)
            clock = pl.when(clock.str.contains(r"^\d+:\d+$")).then(clock + seconds).otherwise(clock)
        is_whole = clock.str.contains(r"^[^:]*\d{4}[^:]*[T _]\d|^\d{14}")
        time = pl.when(is_whole).then(clock).otherwise(day + " " + clock)
    elif "hour" in has:
        if "minute" not in has:
            raise source.error(f"found hours but no minutes; give {option('columns', 'minute=HEADER')}")
        second = pl.col("second").fill_null("0") if "second" in has else pl.lit("0")
        if "second" in has and rows["second"].has_nulls():
            source.notify("took empty seconds as 0")
        number = second.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        second = pl.coalesce(number.cast(pl.Decimal(12, 6), strict=False).cast(pl.String), second)
        time = date + " " + pl.concat_str(part["hour"], part["minute"], second, separator=":")
    else:
        time = date
    rows = rows.with_columns(time=time)
    refuse(rows, pl.col("time").is_null(), source, lambda row: "a part of the date or time is empty")
    return rows


def times_in_utc(
    rows: pl.DataFrame,
    stated: str | None,
    source: Source,
    options: CatalogOptions,
    header: Header | None = None,
) -> tuple[pl.Series, str | None]:
    """The `time` column in UTC, and the zone taken for times without an offset, if there were any.

    `stated` is the zone that the header or the format gives.
    """
    times, unzoned = dates.parse_times(
        rows, options.date_order or (header.date_order if header else None), source
    )
    if not unzoned.any():
        return times, None
    lines, local = rows["line"].filter(unzoned), stated == "local"
    authority = "header" if header and header.timezone == stated else "format"
    stated = None if local else stated
    if local and not options.timezone:
        raise source.error(
            f"the header suggests local time, and the time has no offset; give {option('timezone', 'ZONE')}",
            lines[0],
        )
    zone = options.timezone or stated or "UTC"
    if options.timezone:
        overruled = f", though the {authority} says {stated}" if stated and stated != zone else ""
        source.notify(f"times without an offset were read as {zone}{overruled}")
    elif not stated:
        source.notify(
            f"times without an offset were read as UTC; if they are not, give {option('timezone', 'ZONE')}"
        )
    elif authority == "format" and zone != "UTC":
        source.notify(f"times were read as {zone}, the zone of this format")
    if zone == "UTC":
        return times, zone
    return times.scatter(unzoned.arg_true(), dates.to_utc(times.filter(unzoned), lines, zone, source)), zone
