"""Where and when a catalog is complete, so that "no events" can be told from "no data"."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import Self

from pydantic import model_validator

from quakecenter.errors import InputError
from quakecenter.seismology.fields import Definition, PlainMagnitude, Time
from quakecenter.seismology.region import EDGE_TOLERANCE, Region
from quakecenter.seismology.region_definition import Depth, Latitude, Longitude
from quakecenter.seismology.times import Window, format_time, zoned


class Extent(Definition):
    """A span [start, end) in which every event is listed, within the limits that are given."""

    start: Time
    end: Time
    min_magnitude: PlainMagnitude | None = None
    depth_km: tuple[Depth, Depth] | None = None
    longitude: tuple[Longitude, Longitude] | None = None
    latitude: tuple[Latitude, Latitude] | None = None

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
        if self.end <= self.start:
            raise InputError(
                f"the coverage from {format_time(self.start)} until {format_time(self.end)} is empty"
            )
        for name, span in (("depth_km", self.depth_km), ("latitude", self.latitude)):
            if span and span[1] <= span[0]:
                raise InputError(f"{name} [{span[0]:g}, {span[1]:g}] must run from low to high")
        if (
            self.longitude
            and self.longitude[1] <= self.longitude[0]
            and not self.longitude[0] > 0 > self.longitude[1]
        ):
            raise InputError("longitude must run from west to east")
        return self

    @property
    def width_degrees(self) -> float:
        """How far east the limit of longitude runs."""
        west, east = self.longitude or (-180, 180)
        return east - west if east > west else east - west + 360

    def serves(self, region: Region, min_magnitude: float) -> bool:
        """Do the limits leave in every event of `region` from `min_magnitude` up?"""
        if self.min_magnitude is not None and self.min_magnitude > min_magnitude + EDGE_TOLERANCE:
            return False
        for limit, span in ((self.depth_km, region.depth_km), (self.latitude, (region.south, region.north))):
            if limit and (limit[0] > span[0] + EDGE_TOLERANCE or limit[1] < span[1] - EDGE_TOLERANCE):
                return False
        if self.longitude is None or self.width_degrees >= 360:
            return True
        offset = (region.west - self.longitude[0] + EDGE_TOLERANCE) % 360
        return offset + region.east - region.west <= self.width_degrees + 2 * EDGE_TOLERANCE

    def _limits(self) -> str:
        return repr((self.min_magnitude, self.depth_km, self.longitude, self.latitude))


@dataclass(frozen=True)
class Coverage:
    """A union of extents. Those with the same limits are joined where they touch."""

    extents: tuple[Extent, ...] = ()

    def __post_init__(self) -> None:
        joined: list[Extent] = []
        for extent in sorted(self.extents, key=lambda e: (e._limits(), e.start)):
            if joined and joined[-1]._limits() == extent._limits() and extent.start <= joined[-1].end:
                joined[-1] = joined[-1].model_copy(update={"end": max(joined[-1].end, extent.end)})
            else:
                joined.append(extent)
        object.__setattr__(self, "extents", tuple(joined))

    @classmethod
    def of(cls, window: Window) -> Self:
        """Complete throughout `window`, with no other limit."""
        return cls((Extent(start=window.start, end=window.end),))

    def windows(self, region: Region, min_magnitude: float) -> list[Window]:
        """The separate spans of time, in order, that are complete for a region and a threshold."""
        serving = [Extent(start=e.start, end=e.end) for e in self.extents if e.serves(region, min_magnitude)]
        return [Window(extent.start, extent.end) for extent in Coverage(tuple(serving)).extents]

    def covers(self, window: Window, region: Region, min_magnitude: float) -> bool:
        spans = self.windows(region, min_magnitude)
        return any(span.start <= window.start and window.end <= span.end for span in spans)

    def between(self, start: datetime | None, end: datetime | None) -> Coverage:
        """The part in [start, end). None is no bound."""
        start, end = (None if time is None else zoned(time) for time in (start, end))
        spans = ((e, max(e.start, start or e.start), min(e.end, end or e.end)) for e in self.extents)
        return Coverage(tuple(e.model_copy(update={"start": a, "end": b}) for e, a, b in spans if a < b))
