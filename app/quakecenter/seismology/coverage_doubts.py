"""Warn where a catalog's own events suggest that it covers less than it is taken to."""

from __future__ import annotations

import numpy as np

from quakecenter.feedback import notify
from quakecenter.seismology.catalog import Catalog
from quakecenter.seismology.magnitudes import BIN_WIDTH
from quakecenter.seismology.region import Region
from quakecenter.seismology.times import Window, to_datetime64

# A quiet spell this many times the usual wait between events has a chance of e^-30 in a Poisson process.
SUSPICIOUS_WAITS = 30
_NEIGHBOURS = 100
_ENOUGH_TO_JUDGE = 100


def warn_of_gaps(catalog: Catalog, window: Window | None = None) -> None:
    """Warn of spells without events that are far longer than the waits on either side of them."""
    days = (catalog.time - catalog.time[:1]) / np.timedelta64(1, "D") if len(catalog) else np.empty(0)
    waits = np.diff(days)
    if len(waits) < 2 * SUSPICIOUS_WAITS:
        return
    after = np.flatnonzero(waits > 7)
    low, high = np.maximum(after - _NEIGHBOURS, 0), np.minimum(after + 1 + _NEIGHBOURS, len(waits))
    usual = np.maximum(
        (days[after] - days[low]) / np.maximum(after - low, 1),
        (days[high] - days[after + 1]) / np.maximum(high - after - 1, 1),
    )
    gaps = after[waits[after] > SUSPICIOUS_WAITS * usual]
    if window:
        start, end = to_datetime64(window.start), to_datetime64(window.end)
        gaps = gaps[(catalog.time[gaps] < end) & (catalog.time[gaps + 1] > start)]
    if gaps.size:
        longest = np.sort(gaps[np.argsort(-waits[gaps])[:3]])
        spans = (f"{catalog.time[i]!s:.10} to {catalog.time[i + 1]!s:.10}" for i in longest)
        more = f" and {gaps.size - 3} more" if gaps.size > 3 else ""
        notify(
            f"warning: the catalog has no events from {', '.join(spans)}{more}. If data is missing there, "
            "forecasts and scores that use that time are wrong"
        )


def warn_of_short_range(catalog: Catalog, region: Region, min_magnitude: float) -> None:
    """Warn where a catalog seems to have been cut to less than the region and the threshold ask for."""
    if not len(catalog):
        return
    doubts = []
    if not (region.locate_column(catalog.longitude, catalog.latitude) >= 0).any():
        doubts.append("none of its events is in the region's area")
    elif len(catalog) >= _ENOUGH_TO_JUDGE:
        east_of_middle = (catalog.longitude - (region.west + region.east) / 2 + 180) % 360 - 180
        longitude = east_of_middle + (region.west + region.east) / 2
        for name, values, (low, high) in (
            ("longitudes", longitude, (region.west, region.east)),
            ("latitudes", catalog.latitude, (region.south, region.north)),
            ("depths", catalog.depth_km[~np.isnan(catalog.depth_km)], region.depth_km),
        ):
            if values.size and max(values.min() - low, high - values.max()) > (high - low) / 4:
                doubts.append(
                    f"its {name} run from {values.min():g} to {values.max():g}, the region's from {low:g} to {high:g}"
                )
    if len(catalog) >= _ENOUGH_TO_JUDGE and catalog.magnitude.min() > min_magnitude + BIN_WIDTH / 2:
        doubts.append(f"its smallest magnitude is {catalog.magnitude.min():g}, above {min_magnitude:g}")
    if doubts:
        notify(f"warning: the catalog may not cover what is asked of it: {'; '.join(doubts)}")
