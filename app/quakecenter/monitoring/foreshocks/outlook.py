"""The foreshock probabilities of the clusters that are open at a time."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from datetime import datetime

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.documents import Document, explained
from quakecenter.errors import InputError
from quakecenter.feedback import notify
from quakecenter.monitoring.foreshocks.clusters import MAGNITUDE_STEP
from quakecenter.monitoring.foreshocks.fitting import ForeshockFit, Observed, observe
from quakecenter.monitoring.foreshocks.mainshock_spread import MainshockSpread, open_days
from quakecenter.monitoring.foreshocks.odds import ForeshockOdds
from quakecenter.seismology import Catalog
from quakecenter.seismology.times import DAY, format_time, to_datetime, zoned


@dataclass(frozen=True)
class OpenCluster:
    """A cluster that an event could still join. Its place is that of its newest event."""

    first_id: str
    start: datetime
    latest: datetime
    events: int
    longitude: float
    latitude: float
    depth_km: float
    largest_magnitude: float
    mainshock_magnitude: float  # the least that would make them foreshocks
    quiet_days: float  # since the newest event, and only as far as the catalog's coverage goes on
    probability_at_latest: float
    probability: float  # after that quiet

    def document(self) -> Document:
        times = {"start": format_time(self.start), "latest": format_time(self.latest)}
        known = bool(np.isfinite(self.depth_km))
        document = asdict(self) | times | {"depth_km": self.depth_km if known else None}
        return explained(document, None if known else "the depth is unknown")


def list_open(
    seen: Observed, odds: ForeshockOdds, spread: MainshockSpread, at: datetime
) -> list[OpenCluster]:
    """The likeliest first. `seen` must end at `at`."""
    growth, events = seen.growth, seen.growth.events
    quiet: Floats = np.zeros(len(events))
    for span in seen.covered:
        to_end = -events.days_since(span.end)
        quiet = np.where((events.days_since(span.start) >= 0) & (to_end > 0), to_end, quiet)
    recent = -events.days_since(at) < open_days(growth.linking)
    stages = np.flatnonzero((growth.successor < 0) & recent)
    issued = odds.probabilities(growth, stages)
    current = spread.after_quiet(issued, quiet[stages])
    clusters = [
        OpenCluster(
            first_id=events.ids[growth.first[i]],
            start=to_datetime(events.time[growth.first[i]]),
            latest=to_datetime(events.time[i]),
            events=int(growth.size[i]),
            longitude=float(events.longitude[i]),
            latitude=float(events.latitude[i]),
            depth_km=float(events.depth_km[i]),
            largest_magnitude=float(growth.largest[i]),
            mainshock_magnitude=round(float(growth.largest[i]) + MAGNITUDE_STEP, 9),
            quiet_days=float(quiet[i]),
            probability_at_latest=then,
            probability=now,
        )
        for i, then, now in zip(stages, issued.tolist(), current.tolist(), strict=True)
    ]
    return sorted(clusters, key=lambda cluster: -cluster.probability)


@dataclass(frozen=True)
class OpenClusters:
    at: datetime
    covered: bool  # if not, clusters may be missing or out of date
    clusters: list[OpenCluster]

    def document(self) -> Document:
        clusters = [cluster.document() for cluster in self.clusters]
        return {"at": format_time(self.at), "covered": self.covered, "clusters": clusters}


def open_clusters(catalog: Catalog, fit: ForeshockFit, at: datetime) -> OpenClusters:
    """The clusters that are open at a time, from the events before it."""
    at = zoned(at)
    if at < fit.period.end:
        raise InputError(
            f"the fit runs to {format_time(fit.period.end)}, so it has seen past {format_time(at)}"
        )
    seen = observe(catalog, fit.settings, fit.region, at)
    days = open_days(fit.settings)
    covered = any((at - span.start) / DAY >= days and at <= span.end for span in seen.covered)
    if not covered:
        notify(f"warning: the catalog does not cover the last {days:.3g} days; open clusters may be missing")
    return OpenClusters(at, covered, list_open(seen, fit.odds, fit.spread, at))
