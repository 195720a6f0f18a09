"""What a user says about a file's coverage, and what is assumed where they say nothing."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema

from quakecenter.errors import InputError
from quakecenter.feedback import notify
from quakecenter.seismology.catalog import Catalog
from quakecenter.seismology.coverage import Coverage, Extent
from quakecenter.seismology.coverage_doubts import SUSPICIOUS_WAITS
from quakecenter.seismology.fields import Definition, Magnitude, Time
from quakecenter.seismology.times import MICROSECOND, Window, format_time, to_datetime


def _pair(value: object) -> object:
    if isinstance(value, list) and len(value) == 1:  # as a query string gives it
        value = value[0]
    return value.split(",") if isinstance(value, str) else value


Span = Annotated[tuple[float, float], BeforeValidator(_pair), WithJsonSchema({"type": "string"})]


class CoverageStatement(Definition):
    complete_from: Time | None = Field(None, description="The file lists every event from this time on")
    complete_until: Time | None = Field(None, description="The file lists every event before this time")
    complete_above: Magnitude | None = Field(None, description="It is complete only from this magnitude up")
    complete_depth_km: Span | None = Field(None, description="It is complete only at depths TOP,BOTTOM")
    complete_longitude: Span | None = Field(None, description="It is complete only between WEST,EAST")
    complete_latitude: Span | None = Field(None, description="It is complete only between SOUTH,NORTH")

    def extent(self, catalog: Catalog) -> Extent:
        """The stated coverage. An end that is not stated is the first or the last event."""
        if not len(catalog) and not (self.complete_from and self.complete_until):
            raise InputError(
                "the catalog has no events; if the time really was quiet, state complete-from and complete-until"
            )
        return Extent.parse(
            {
                "start": self.complete_from or to_datetime(catalog.time[0]),
                "end": self.complete_until or to_datetime(catalog.time[-1]) + MICROSECOND,
                "min_magnitude": self.complete_above,
                "depth_km": self.complete_depth_km,
                "longitude": self.complete_longitude,
                "latitude": self.complete_latitude,
            },
            "the catalog's coverage",
        )

    def assume_complete(self, catalog: Catalog, needed: Window) -> Catalog:
        """For work on files alone: unless stated otherwise, the catalog holds all of the `needed` time."""
        if not len(catalog):
            return catalog.with_coverage(Coverage((self.extent(catalog),)))
        first, last = to_datetime(catalog.time[0]), to_datetime(catalog.time[-1])
        if self.complete_from is None and first >= needed.end:
            raise InputError(
                f"the catalog starts at {format_time(first)}, after all of {needed}; if that time really "
                "was quiet, say so with --complete-from"
            )
        # With few events there is no usual wait to go by, so a large share of the time is suspicious too.
        slack = (needed.end - needed.start) / 2
        if len(catalog) > 1:
            slack = min(slack, SUSPICIOUS_WAITS * (last - first) / (len(catalog) - 1))
        if self.complete_until is None and needed.end - last > slack:
            notify(_short("ends", last, "until", needed.end))
        if self.complete_from is None and first - needed.start > slack:
            notify(_short("starts", first, "from", needed.start))
        ends = {
            "complete_from": self.complete_from or min(first, needed.start),
            "complete_until": self.complete_until or max(last + MICROSECOND, needed.end),
        }
        return catalog.with_coverage(Coverage((self.model_copy(update=ends).extent(catalog),)))


class IngestOptions(CoverageStatement):
    mode: Literal["merge", "replace"] = Field(
        "merge",
        description="replace also removes the stored events, within the coverage, that the file lacks",
    )


def _short(verb: str, event: datetime, bound: str, asked: datetime) -> str:
    return (
        f"warning: the catalog {verb} at {format_time(event)}, but is taken as complete {bound} "
        f"{format_time(asked)}. If it is not, the result is wrong; say what it covers with --complete-{bound}"
    )
