"""One region, its target events and the scores of any map on them, as the PI study writes them down."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.documents import Document, explained, figure
from quakecenter.evaluation.alarms import hotspots
from quakecenter.evaluation.results import NO_EVENT, zero_rate_reason
from quakecenter.seismology import Catalog, Region, Window
from quakecenter.seismology.times import format_time, to_datetime


@dataclass(frozen=True, eq=False)
class Trial:
    region: Region
    targets: Catalog
    cells: Ints  # of the targets
    gaussian: hotspots.GaussianLikelihood
    floor: float
    spans: list[Window]  # the covered parts of the forecast's time

    def score(self, scores: Floats) -> Document:
        """The hotspots, hits and likelihoods of a map."""
        log10_lg = self.gaussian.log10(scores)
        log10_lp = hotspots.poisson_log10_likelihood(self.region, scores, self.cells, self.floor)
        reason = None
        if not len(self.targets):
            reason = NO_EVENT
        elif math.isnan(log10_lg):
            reason = "the map has no hotspot, so L_G is undefined and L_P is that of a uniform map"
        elif math.isinf(log10_lp):
            reason = zero_rate_reason(self.targets.ids[scores[self.cells] == 0])
        document = {
            "hotspots": int(np.count_nonzero(scores)),
            "hits": int(hotspots.hits(self.region, scores, self.cells).sum()),
            "log10_lg": figure(log10_lg),
            "log10_lp": figure(log10_lp),
        }
        return explained(document, reason)

    def describe(self, scores: Floats) -> Document:
        """The scores, with the hotspots themselves, and the share of the cells in which an event is a hit."""
        region, hot = self.region, np.flatnonzero(scores)
        alarmed = hotspots.hits(region, scores, np.arange(region.cells))
        column, layer = np.divmod(hot, region.layers)
        longitude, latitude = region.column_centres()
        cells = {"longitude": longitude[column].tolist(), "latitude": latitude[column].tolist()}
        if region.is_3d:
            cells["depth_km"] = region.layer_centres_km()[layer].tolist()
        cells["score"] = [float(f"{share:.6g}") for share in scores[hot] / (scores.max() or 1)]
        return self.score(scores) | {
            "alarm_share": float(alarmed.mean()),
            "hit": alarmed[self.cells].tolist(),
            "log10_lg_by_event": [figure(term) for term in self.gaussian.log10_by_event(scores)],
            "cells": cells,
        }


def list_events(events: Catalog) -> list[Document]:
    return [
        {
            "id": str(events.ids[i]),
            "time": format_time(to_datetime(events.time[i])),
            "longitude": float(events.longitude[i]),
            "latitude": float(events.latitude[i]),
            "magnitude": float(events.magnitude[i]),
        }
        for i in range(len(events))
    ]


def difference(one: Document, other: Document) -> Document:
    """One map's log10 likelihoods less another's."""
    ratios = {
        key: None if one[key] is None or other[key] is None else one[key] - other[key]
        for key in ("log10_lg", "log10_lp")
    }
    return explained(ratios, one.get("reason") or other.get("reason") if None in ratios.values() else None)
