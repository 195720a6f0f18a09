"""The GeoJSON of the USGS earthquake feeds and event service."""

from __future__ import annotations

from typing import Any

from quakecenter.errors import InputError
from quakecenter.formats.catalogs.events import EventRows
from quakecenter.formats.catalogs.json_events import Event, is_object, read_events
from quakecenter.formats.options import CatalogOptions
from quakecenter.formats.source import Source


def recognises(text: bytes) -> bool:
    return is_object(text)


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
