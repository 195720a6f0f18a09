"""A catalog's series as users ask for it: less the gaps that they declare, with warnings of those they do not."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated

from pydantic import BeforeValidator, Field

from quakecenter.errors import InputError
from quakecenter.feedback import notify
from quakecenter.monitoring.processes.series import EventSeries, Exposure, series_of
from quakecenter.seismology import Catalog, Region, Window
from quakecenter.seismology.catalogs.declustering import mainshocks
from quakecenter.seismology.fields import Definition, Magnitude, Time


def _spans(value: object) -> object:
    spans = [span.split("/") for span in value.split(",")] if isinstance(value, str) else value
    if isinstance(value, str) and any(span.count("/") != 1 for span in value.split(",")):
        raise InputError(
            "write each span as FROM/UNTIL, as in 1992-01-01/1993-01-01, with commas between spans"
        )
    return spans


class SeriesChoice(Definition):
    mc: Magnitude = Field(description="The smallest magnitude that is used")
    learn_from: Time | None = Field(None, description="Leave out the events before this time")
    gaps: Annotated[tuple[tuple[Time, Time], ...], BeforeValidator(_spans)] | None = Field(
        None, description="Time that the catalog misses, as FROM/UNTIL,FROM/UNTIL"
    )

    def observe(
        self, catalog: Catalog, window: Window, region: Region | None = None, *, decluster: bool = False
    ) -> EventSeries:
        gaps = [Window(*times) for times in sorted(self.gaps or ())]
        # Before the region is cut out, since a mainshock outside it has aftershocks within.
        events = mainshocks(catalog.above(self.mc)) if decluster else catalog
        series = series_of(events, window, self.mc, region=region, learn_from=self.learn_from)
        for gap in gaps:
            missing = Exposure.with_gaps([series.day_of(gap.start), series.day_of(gap.end)])
            series = replace(series, exposure=series.exposure.times(missing))
        if series.observed_days == 0:
            raise InputError(f"the gaps leave nothing of {window}")
        if lack := catalog.coverage.lack(window, region, self.mc):
            notify(f"only covered time is used: the catalog {lack}")
        return series
