"""Sort earthquakes into clusters: by single links, or by windows that grow with magnitude."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.documents import Document
from quakecenter.errors import InputError
from quakecenter.seismology import Catalog
from quakecenter.seismology.fields import Definition, Magnitude
from quakecenter.seismology.regions.distances import unit_vectors
from quakecenter.seismology.regions.region import EARTH_RADIUS_KM
from quakecenter.seismology.times import format_time, to_datetime

HORIZON_DAYS = 30.0
MAGNITUDE_STEP = 0.5
TOLERANCE = 1e-9


class Linking(Definition):
    """Two events are linked if √(distance² + (km_per_day x time)²) ≤ link_km (Frohlich and Davis)."""

    link_km: float = Field(33.33, ge=1, le=1000, description="The longest link between two events")
    km_per_day: float = Field(
        3.7, ge=0.1, le=1000, description="The distance that a day counts as; 3.7 is 1° a month"
    )

    @property
    def link_days(self) -> float:
        """After so long without an event, nothing can join a cluster."""
        return self.link_km / self.km_per_day


class Clustering(Linking):
    method: Literal["single-link", "magnitude"] = Field(
        "single-link", description="single-link chains near events; magnitude uses Utsu's windows"
    )
    mc: Magnitude | None = Field(None, description="Take events of M ≥ mc; by default, all")
    before_days: float = Field(
        HORIZON_DAYS, ge=0, le=36_500, description="How long before its mainshock a magnitude window opens"
    )
    listed: int = Field(20, ge=0, description="How many of the largest clusters to describe")


def days_of(catalog: Catalog) -> Floats:
    days: Floats = (catalog.time - catalog.time[:1]) / np.timedelta64(1, "D")
    return days


def successors(catalog: Catalog, linking: Linking) -> Ints:
    """For each event, the next to link to its cluster as that then stands, or -1.

    This tree is the clusters' whole history: just after an event, its cluster is itself and all that lead to it.
    """
    from quakecenter.monitoring.foreshocks.cluster_loops import link  # loads numba

    places = unit_vectors(catalog.longitude, catalog.latitude)
    reach = (linking.link_km + TOLERANCE) / EARTH_RADIUS_KM
    side = int(2 / reach) + 4
    x, y, z = np.floor((places + 1) / reach).astype(np.int64).T + 1
    keys, cube = np.unique((x * side + y) * side + z, return_inverse=True)
    return link(places, days_of(catalog) * linking.km_per_day / EARTH_RADIUS_KM, reach, cube, keys, side)


def last_events(successor: Ints) -> Ints:
    """The event that each one's chain of successors ends in, which names its final cluster."""
    last = np.where(successor < 0, np.arange(len(successor)), successor)
    while not np.array_equal(further := last[last], last):
        last = further
    return last


def _mainshocks(catalog: Catalog, before_days: float) -> Ints:
    """Utsu's windows: D = 2 (0.015 x 10^(M/2 - 2) + 0.3) degrees across, for max(100, 10^(M/2 - 1)) days."""
    from quakecenter.monitoring.foreshocks.cluster_loops import claim  # loads numba

    days, scale = days_of(catalog), 10 ** (np.minimum(catalog.magnitude, 100) / 2)
    radius = np.radians(np.minimum(0.015 * scale / 100 + 0.3, 180))
    return claim(
        np.argsort(-catalog.magnitude, kind="stable"),
        unit_vectors(catalog.longitude, catalog.latitude),
        2 * np.sin(radius / 2) + 1e-12,
        np.searchsorted(days, days - before_days - TOLERANCE),
        np.searchsorted(days, days + np.maximum(100, scale / 10) + TOLERANCE, "right"),
    )


@dataclass(frozen=True, eq=False)
class Clusters:
    settings: Clustering
    events: Catalog
    labels: Ints  # each event's cluster, numbered from 0 in the order of their first events

    def document(self) -> Document:
        events, sizes = self.events, np.bincount(self.labels)
        largest = np.argsort(-sizes, kind="stable")[: self.settings.listed]
        by_cluster, ends = np.argsort(self.labels, kind="stable"), np.cumsum(sizes)
        return {
            "settings": self.settings.document(),
            "synthetic": events.synthetic,
            "events": len(events),
            "clusters": int((sizes > 1).sum()),
            "isolated": int((sizes == 1).sum()),
            "sizes": [{"events": s, "count": n} for s, n in enumerate(np.bincount(sizes).tolist()) if n],
            "largest": [
                self._describe(by_cluster[ends[k] - sizes[k] : ends[k]]) for k in largest if sizes[k] > 1
            ],
        }

    def _describe(self, rows: Ints) -> Document:
        events = self.events
        place = int(np.argmax(events.magnitude[rows]))
        main = rows[place]
        return {
            "cluster": int(self.labels[main]),
            "events": len(rows),
            "start": format_time(to_datetime(events.time[rows[0]])),
            "end": format_time(to_datetime(events.time[rows[-1]])),
            "events_before_mainshock": place,
            "mainshock": {
                "id": events.ids[main],
                "time": format_time(to_datetime(events.time[main])),
                "longitude": float(events.longitude[main]),
                "latitude": float(events.latitude[main]),
                "magnitude": float(events.magnitude[main]),
            },
        }


def find_clusters(catalog: Catalog, settings: Clustering | None = None) -> Clusters:
    """The clusters of a whole catalog, with hindsight. Depth is ignored."""
    settings = settings or Clustering.parse({}, "clusters")
    events = catalog if settings.mc is None else catalog.above(settings.mc)
    if not len(events):
        raise InputError("there are no events to cluster; check mc, the region and the period")
    if settings.method == "magnitude":
        names = _mainshocks(events, settings.before_days)
    else:
        names = last_events(successors(events, settings))
    _, first, labels = np.unique(names, return_index=True, return_inverse=True)
    return Clusters(settings, events, np.argsort(np.argsort(first))[labels])
