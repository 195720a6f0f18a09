"""The GeoJSON of the USGS feeds and event service, and the reading of any JSON that lists events."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import polars as pl

from quakecenter.errors import InputError
from quakecenter.formats.catalogs.events import EventRows
from quakecenter.formats.options import CatalogOptions
from quakecenter.formats.source import Source

# The id, milliseconds since 1970, longitude, latitude, depth, magnitude and type, as the file has them.
Event = tuple[Any, Any, Any, Any, Any, Any, Any]
_NUMBERS = ("longitude", "latitude", "depth", "magnitude")
_SCHEMA = (
    {"line": pl.Int64(), "id": pl.String(), "time": pl.Int64()}
    | dict.fromkeys(_NUMBERS, pl.Float64())
    | {"type": pl.String()}
)
_YEARS_2_TO_9998_MS = (-62_104_060_800_000, 253_370_764_800_000)
_COMMA = re.compile(r"\s*,\s*")


def recognises(text: bytes) -> bool:
    return re.match(rb'\s*\{\s*["}]', text) is not None


def read(text: bytes, source: Source, options: CatalogOptions) -> EventRows:
    return read_events(text, "features", _event, source)


def _event(feature: Any) -> Event:
    match feature:
        case {"properties": {"time": time, "mag": magnitude} as properties}:
            longitude, latitude, depth = _point(feature.get("geometry"))
            return feature.get("id"), time, longitude, latitude, depth, magnitude, properties.get("type")
    raise InputError('is not a USGS feature, whose properties hold "time" and "mag"')


def _point(geometry: Any) -> tuple[Any, Any, Any]:
    match geometry:
        case None:
            return None, None, None
        case {"coordinates": [longitude, latitude]}:
            return longitude, latitude, None
        case {"coordinates": [longitude, latitude, depth]}:
            return longitude, latitude, depth
    raise InputError("the geometry is not a point")


def read_events(text: bytes, key: str, event_of: Callable[[Any], Event], source: Source) -> EventRows:
    """The events listed under `key`. `event_of` raises InputError for an item of the wrong shape."""
    rows = []
    for line, item in _items(text.decode(), key, source):
        try:
            name, time, *numbers, kind = event_of(item)
            values = map(_number, numbers, _NUMBERS)
            rows.append((line, _text(name, "id"), _microseconds(time), *values, _text(kind, "type")))
        except InputError as error:
            raise source.error(f"event {len(rows) + 1}: {error}", line) from None
    return EventRows(pl.DataFrame(rows, _SCHEMA, orient="row"), None, "km", depth_is_down=True)


def _number(value: Any, field: str) -> float | None:
    if value is None or (type(value) is float and math.isnan(value)):
        return None
    if type(value) not in (int, float) or abs(value) > 1e300:
        raise InputError(f"{field} {value!r:.60} is not a number")
    return float(value)


def _microseconds(value: Any) -> int:
    low, high = _YEARS_2_TO_9998_MS
    if type(value) not in (int, float) or not low <= value < high:
        raise InputError(f"the time {value!r:.60} is not in milliseconds since 1970")
    return value * 1000 if type(value) is int else round(float(value) * 1000)


def _text(value: Any, field: str) -> str | None:
    if value is None:
        return None
    if type(value) not in (str, int) or re.search("[\ud800-\udfff]", str(value)):
        raise InputError(f"the {field} {value!r:.60} is not text")
    return str(value).strip() or None


def _items(text: str, key: str, source: Source) -> Iterator[tuple[int, Any]]:
    """Each item under `key`, with its line. They are decoded one by one, as `json.loads` forgets where each was."""
    decoder, line, counted = json.JSONDecoder(), 1, 0
    try:
        if opening := re.search(rf'"{key}"\s*:\s*\[\s*', text):
            start = place = opening.end()
            more = not text.startswith("]", place)
            while more:
                line, counted = line + text.count("\n", counted, place), place
                item, place = decoder.raw_decode(text, place)
                yield line, item
                comma = _COMMA.match(text, place)
                more, place = comma is not None, comma.end() if comma else place
            text = text[:start] + "null" + "\n" * text.count("\n", start, place) + text[place:]
        rest = json.loads(text)  # what surrounds the items must be sound too
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").lower()
        raise source.error(f"not valid JSON ({cause}); is it cut off?", error.lineno) from None
    except (RecursionError, ValueError):
        raise source.error("the JSON nests too deeply, or has too long a number", line) from None
    if not (opening and isinstance(rest, dict) and rest.get(key) == [None]):
        raise source.error(
            f'has no list of "{key}"; the JSON catalogs that can be read are USGS GeoJSON and those of pyCSEP'
        )
