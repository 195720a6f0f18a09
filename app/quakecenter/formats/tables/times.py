"""A table's times: joined from their columns, and taken to UTC."""

from __future__ import annotations

import polars as pl

from quakecenter.formats.options import TIME_PARTS, CatalogOptions, option
from quakecenter.formats.source import Source
from quakecenter.formats.tables import dates
from quakecenter.formats.tables.headers import Header
from quakecenter.formats.tables.row_messages import refuse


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
