"""Write a catalog as QuakeML 1.2."""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from quakecenter.formats.catalogs.quakeml_ids import OWN_AUTHORITY, escaped, public_id
from quakecenter.seismology import Catalog

_CHUNK_EVENTS = 5_000
_HEAD = f"""<?xml version="1.0" encoding="UTF-8"?>
<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">
  <eventParameters publicID="{OWN_AUTHORITY}/catalog">
"""


def quakeml_chunks(catalog: Catalog) -> Iterator[bytes]:
    """The file, a few megabytes at a time."""
    yield _HEAD.encode()
    if catalog.synthetic:
        yield b"    <description>This catalog has synthetic events.</description>\n"
    for low in range(0, len(catalog), _CHUNK_EVENTS):
        part = catalog.select(slice(low, low + _CHUNK_EVENTS))
        times = np.datetime_as_string(part.time, "us")
        columns = (part.ids, times, part.longitude, part.latitude, part.depth_km, part.magnitude)
        yield "".join(map(_event, *(column.tolist() for column in columns))).encode()
    yield b"  </eventParameters>\n</q:quakeml>\n"


def _event(name: str, time: str, longitude: float, latitude: float, depth_km: float, magnitude: float) -> str:
    key, depth = escaped(name), ""
    if not math.isnan(depth_km):
        metres = Decimal(f"{depth_km!r}").scaleb(3)  # in binary, 1.001 x 1000 is 1000.9999999999999
        depth = f"\n        <depth><value>{metres:f}</value></depth>"
    return f"""    <event publicID="{public_id(name)}">
      <preferredOriginID>{OWN_AUTHORITY}/origin/{key}</preferredOriginID>
      <preferredMagnitudeID>{OWN_AUTHORITY}/magnitude/{key}</preferredMagnitudeID>
      <origin publicID="{OWN_AUTHORITY}/origin/{key}">
        <time><value>{time}Z</value></time>
        <longitude><value>{longitude!r}</value></longitude>
        <latitude><value>{latitude!r}</value></latitude>{depth}
      </origin>
      <magnitude publicID="{OWN_AUTHORITY}/magnitude/{key}">
        <mag><value>{magnitude!r}</value></mag>
      </magnitude>
    </event>
"""
