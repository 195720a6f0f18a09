"""Dates and times as tables spell them, to microseconds in UTC."""

from __future__ import annotations

from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from quakecenter.formats.options import option
from quakecenter.formats.source import Source
from quakecenter.formats.tables.row_messages import name_rows, refuse
from quakecenter.seismology.times import MICROSECOND, parse_timezone

_MONTH_NAMES = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
_MONTHS = {"SEPT": 9} | {
    spelling: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for spelling in (name, name[:3])
}
_PATTERN = (
    r"^(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*[., ]+)?"
    r"(?<a>[0-9]{1,4}|[A-Z]{3,9})(?:ST|ND|RD|TH)?[-/., 年]+"
    r"(?<b>[0-9]{1,2}|[A-Z]{3,9})(?:ST|ND|RD|TH)?[-/., 月]+(?<c>[0-9]{1,4})"
    r"(?:日|(?:[T_, 日]+| - | AT )(?<hour>[0-9]{1,2})[:時] ?(?<minute>[0-9]{1,2})分?"
    r"(?:[:分] ?(?<second>[0-9]{1,2})(?:[.,](?<fraction>[0-9]*))?秒?)? *(?<half>[AP]\.?M\.?)?"
    r" *(?<zone>Z|JST|(?:UTC?|GMT)? ?(?:(?<sign>[+-])(?<hours>[0-9]{1,2})(?::?(?<minutes>[0-5][0-9]))?)?))?$"
)
# ISO 8601 without its dashes and colons.
_COMPACT = (
    (r"^([0-9]{4})([0-9]{2})([0-9]{2})([0-9]{6})", "${1}${2}${3} ${4}"),
    (r"^([0-9]{4})([0-9]{2})([0-9]{2})($|[T ])", "${1}-${2}-${3}${4}"),
    (r"([0-9][T ])([0-9]{2})([0-9]{2})([0-9]{2})($|[^0-9])", "${1}${2}:${3}:${4}${5}"),
)
_CANONICAL = r"^[12][0-9]{3}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-5][0-9](\.[0-9]{1,6})?Z?$"
_SECOND = 1_000_000


def parse_times(rows: pl.DataFrame, date_order: str | None, source: Source) -> tuple[pl.Series, pl.Series]:
    """The `time` column in microseconds since 1970, and which of those had no offset to make them UTC."""
    refuse(rows, pl.col("time").is_null(), source, lambda row: "the time is empty")
    text = pl.col("time")
    # Polars is several times faster with a format of fixed width, so the fraction is read apart.
    whole = text.str.head(19).str.to_datetime("%Y-%m-%dT%H:%M:%S", time_unit="us", strict=False, cache=False)
    fraction = text.str.strip_suffix("Z").str.slice(20).str.pad_end(6, "0").cast(pl.Int64, strict=False)
    quick = whole.cast(pl.Int64) + fraction
    times = (rows.lazy().select(pl.when(text.str.contains(_CANONICAL)).then(quick)).collect()).to_series()
    unzoned, other = ~rows["time"].str.ends_with("Z"), times.is_null()
    if other.any():
        places = other.arg_true()
        parts = _parts(rows.select("line", "time").filter(other), date_order, source)
        times = times.scatter(places, _microseconds(parts, source))
        unzoned = unzoned.scatter(places, parts["zone"].fill_null("") == "")
    return times, unzoned


def _parts(rows: pl.DataFrame, date_order: str | None, source: Source) -> pl.DataFrame:
    def match(frame: pl.DataFrame, text: pl.Expr) -> pl.DataFrame:
        return frame.lazy().with_columns(parts=text.str.extract_groups(_PATTERN)).collect().unnest("parts")

    parts = match(rows, pl.col("time"))
    if parts["a"].has_nulls():
        text = pl.col("time").str.normalize("NFKC").str.to_uppercase().str.strip_prefix("'")
        for pattern, replacement in _COMPACT:
            text = text.str.replace(pattern, replacement)
        parts = match(rows, text)
    refuse(
        parts,
        pl.col("a").is_null(),
        source,
        lambda row: f"the time {row['time']!r:.60} cannot be read; write it as 2009-11-01T09:30:00Z",
    )
    a, b, c = (pl.col(name) for name in "abc")
    year_first = a.str.contains("^[0-9]{4}$")
    refuse(
        parts,
        ~year_first & (c.str.len_bytes() != 4),
        source,
        lambda row: f"the date in {row['time']!r:.60} does not tell its century; write the year in 4 digits",
    )
    parts = parts.with_columns(pl.col(*"abc").cast(pl.Int64, strict=False).name.prefix("number_"))
    first, second, third = (pl.col(f"number_{name}") for name in "abc")  # null for a month's name
    open_order = parts.filter(~year_first & first.is_not_null() & second.is_not_null())
    by_order = (date_order or _date_order(open_order, source)) == "dmy"
    day_first = ~year_first & (second.is_null() | (first.is_not_null() & by_order))
    month = pl.when(year_first | day_first).then(b).otherwise(a)
    return parts.with_columns(
        year=pl.when(year_first).then(first).otherwise(third),
        month=pl.coalesce(month.cast(pl.Int64, strict=False), month.replace_strict(_MONTHS, default=0)),
        day=pl.when(year_first).then(third).when(day_first).then(first).otherwise(second).fill_null(0),
    )


def _date_order(parts: pl.DataFrame, source: Source) -> str:
    """A number over 12 settles the order for the whole file."""
    first, second = pl.col("number_a"), pl.col("number_b")
    day_first = parts.filter((first > 12) & (second <= 12))
    month_first = parts.filter((second > 12) & (first <= 12))
    if day_first.height and month_first.height:
        rare, usual = sorted((day_first, month_first), key=len)
        raise source.error(
            f"{rare['time'][0]!r:.60} has its day and month the other way round from "
            f"{usual['time'][0]!r:.60} on line {usual['line'][0]}",
            rare["line"][0],
        )
    if not day_first.height and not month_first.height:
        refuse(
            parts,
            (first != second) & (first <= 12),
            source,
            lambda row: (
                f"{row['time']!r:.60} could have the day or the month first, and no date in the file "
                f"tells; give {option('date_order', 'dmy', 'mdy')}"
            ),
        )
    return "dmy" if day_first.height else "mdy"


def _microseconds(parts: pl.DataFrame, source: Source) -> pl.Series:
    year, month, day, hour, minute, second, zone_hours, zone_minutes = (
        parts[name].cast(pl.Int64).fill_null(0).to_numpy()
        for name in ("year", "month", "day", "hour", "minute", "second", "hours", "minutes")
    )
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    start, end = (m.astype("datetime64[D]").astype(np.int64) for m in (months, months + 1))
    twelve_hour = parts["half"].is_not_null().to_numpy()
    valid = (year > 1) & (year < 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - start)
    # Catalogs round 59.996 up to 60 without carrying it, in seconds and in minutes.
    valid &= (minute <= 60) & ((hour < 24) | ((hour == 24) & (minute + second == 0))) & (zone_hours < 24)
    valid &= ~twelve_hour | (hour <= 12)
    refuse(parts, pl.Series(~valid), source, lambda row: f"there is no such time as {row['time']!r:.60}")
    clockless = parts["line"].filter(parts["hour"].is_null())
    if len(clockless):
        source.notify(f"dates without a time of day were taken as 00:00 ({name_rows(clockless)})")
    afternoon = parts["half"].str.starts_with("P").fill_null(False).to_numpy()
    hour = np.where(twelve_hour, hour % 12 + 12 * afternoon, hour)
    offset = np.where(parts["sign"].eq_missing("-").to_numpy(), -1, 1) * (zone_hours * 60 + zone_minutes)
    offset += 540 * parts["zone"].eq_missing("JST").to_numpy()
    seconds = (((start + day - 1) * 24 + hour) * 60 + minute - offset) * 60 + second
    # Rounded, since 25.8 may come as 25.799999999999997.
    tenths = parts["fraction"].fill_null("").str.slice(0, 7).str.pad_end(7, "0").cast(pl.Int64).to_numpy()
    return pl.Series(seconds * _SECOND + (tenths + 5) // 10)


def to_utc(times: pl.Series, lines: pl.Series, zone_name: str, source: Source) -> pl.Series:
    """Readings of the clocks of a zone, in microseconds, as UTC."""
    zone = parse_timezone(zone_name)
    if not isinstance(zone, ZoneInfo):
        return times - (zone.utcoffset(None) or timedelta()) // MICROSECOND
    clock = times.cast(pl.Datetime("us"))
    fixed = f"if the catalog keeps one offset all year, give that, as in {option('timezone', '+09:00')}"
    try:
        early = clock.dt.replace_time_zone(zone.key, ambiguous="earliest", non_existent="null")
        late = clock.dt.replace_time_zone(zone.key, ambiguous="latest", non_existent="null")
    except pl.exceptions.PolarsError:
        raise source.error(f"the time zone {zone.key} is not known here; give an offset") from None
    refuse(
        pl.DataFrame({"line": lines, "clock": clock}),
        early.is_null(),
        source,
        lambda row: f"the clocks of {zone.key} skipped {row['clock']}; {fixed}",
    )
    for doubtful, message in (
        (early != late, f"the clocks of {zone.key} showed a time twice, and the first was taken"),
        (early.dt.dst_offset().cast(pl.Int64) != 0, f"applied the summer time of {zone.key}"),
    ):
        if len(found := lines.filter(doubtful)):
            source.notify(f"{message} ({name_rows(found)}); {fixed}")
    return early.cast(pl.Int64)
