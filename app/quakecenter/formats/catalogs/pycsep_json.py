"""The JSON of pyCSEP's `write_json`."""

from __future__ import annotations

import re
from typing import Any

from quakecenter.errors import InputError
from quakecenter.formats.catalogs.events import EventRows
from quakecenter.formats.catalogs.json_events import Event, is_object, read_events
from quakecenter.formats.options import CatalogOptions
from quakecenter.formats.source import Source


def recognises(text: bytes) -> bool:
    return is_object(text) and re.search(rb'"catalog"\s*:\s*\[\s*[\[\]]', text) is not None


def read(text: bytes, source: Source, options: CatalogOptions) -> EventRows:
    return read_events(text, "catalog", _event, source)


def _event(item: Any) -> Event:
    match item:
        case [name, time, latitude, longitude, depth, magnitude]:
            return name, time, longitude, latitude, depth, magnitude, None
    raise InputError("is not [id, time, latitude, longitude, depth, magnitude]")
