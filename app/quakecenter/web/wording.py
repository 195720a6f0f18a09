"""Times and counts as a reader would say them."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta, tzinfo

_UNITS = (("year", 365.25 * 86_400), ("day", 86_400), ("hour", 3600), ("minute", 60))


def local_time(time: datetime, zone: tzinfo | None = UTC) -> str:
    local = time.astimezone(zone)
    offset = local.isoformat()[-6:] if local.utcoffset() else ""
    return f"{local:%Y-%m-%d %H:%M}{f':{local:%S}' if local.second else ''} UTC{offset}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def from_now(time: datetime, now: datetime) -> str:
    """`in 3 days`, or `5 hours ago`."""
    seconds = abs((time - now) / timedelta(seconds=1))
    unit, size = next((pair for pair in _UNITS if seconds >= 2 * pair[1]), ("second", 1))
    length = counted(int(seconds // size), unit)
    return f"in {length}" if time > now else f"{length} ago"
