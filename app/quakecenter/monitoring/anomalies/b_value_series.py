"""The b-value over time, in moving windows of a fixed number of events."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from pydantic import Field
from scipy.special import chdtrc, xlogy

from quakecenter.compute.arrays import Ints
from quakecenter.documents import Document, explained
from quakecenter.errors import InputError, LimitError
from quakecenter.feedback import notify
from quakecenter.seismology.catalogs.catalog import Catalog
from quakecenter.seismology.fields import Definition
from quakecenter.seismology.magnitudes.b_value import b_value_with_error
from quakecenter.seismology.magnitudes.bins import MagnitudeBins, bin_centre
from quakecenter.seismology.magnitudes.completeness import placeholder_zeros
from quakecenter.seismology.times import format_time, to_datetime

MAX_WINDOWS = 5000
_USUAL_WINDOWS = 500  # the default step grows so as to give no more


class MovingWindows(Definition):
    window_events: int = Field(100, ge=20, le=10**9, description="The events in each window")
    step_events: int | None = Field(
        None, ge=1, description="Events from one window to the next; by default, a tenth of a window"
    )


@dataclass(frozen=True)
class BValue:
    """It is known from `end`, the time of its last event."""

    start: datetime
    end: datetime
    events: int
    b: float | None
    error: float | None

    def document(self) -> Document:
        span = {"start": format_time(self.start), "end": format_time(self.end), "events": self.events}
        reason = "all its events are in one magnitude bin" if self.b is None else None
        return explained(span | {"b": self.b, "error": self.error}, reason)


@dataclass(frozen=True)
class BValueSeries:
    mc: float
    synthetic: bool
    step_events: int
    overall: BValue
    windows: tuple[BValue, ...]  # the last ends at the last event
    earlier: BValue | None  # all the events before the last window
    p_value: float | None  # two-sided, that the last window has the b of `earlier`

    def document(self) -> Document:
        document = {
            "mc": self.mc,
            "synthetic": self.synthetic,
            "window_events": self.windows[-1].events,
            "step_events": self.step_events,
            "overall": self.overall.document(),
            "latest": self.windows[-1].document(),
            "earlier": self.earlier.document() if self.earlier else None,
            "p_value": self.p_value,
            "windows": [window.document() for window in self.windows],
        }
        return explained(document, None if self.earlier else "less than a window precedes the latest one")


def b_value_series(catalog: Catalog, mc: float, windows: MovingWindows | None = None) -> BValueSeries:
    """b and Shi and Bolt's error in each window, and a likelihood-ratio test of the latest against the rest.

    The windows count events and not days, so a gap in the catalog stretches them and does not bias them.
    """
    mc, windows = bin_centre(mc), windows or MovingWindows()
    bins = MagnitudeBins.from_threshold(mc).locate(catalog.magnitude)
    unsized = (bins >= 0) & placeholder_zeros(catalog.magnitude)
    if unsized.any():
        notify(f"left out {unsized.sum():,} events of magnitude 0, which seems to stand for unknown")
    kept = (bins >= 0) & ~unsized
    bins, times, size = bins[kept], catalog.time[kept], windows.window_events
    if len(bins) < size:
        raise InputError(
            f"a window needs {size:,} events of M ≥ {mc:g}, and there are {len(bins):,}; "
            "lower window_events (to 20 at the least), or take a longer time or a larger area"
        )
    if np.count_nonzero(bins == 0) < np.count_nonzero(bins == 2) / 2:
        notify(f"warning: few events are at M {mc:g}; if the catalog is not complete there, b is too low")
    last = len(bins) - size
    step = windows.step_events or max(size // 10, math.ceil(last / _USUAL_WINDOWS))
    if last // step >= MAX_WINDOWS:
        raise LimitError(f"step_events = {step} gives more than {MAX_WINDOWS:,} windows; raise it")

    def estimate(first: int, stop: int) -> BValue:
        counts = np.bincount(bins[first:stop])
        b, error = b_value_with_error(counts) if np.count_nonzero(counts) > 1 else (None, None)
        return BValue(to_datetime(times[first]), to_datetime(times[stop - 1]), stop - first, b, error)

    moving = tuple(estimate(first, first + size) for first in (*range(0, last, step), last))
    if last < size:
        return BValueSeries(mc, catalog.synthetic, step, estimate(0, len(bins)), moving, None, None)
    gain = _log_likelihood(bins[:last]) + _log_likelihood(bins[last:]) - _log_likelihood(bins)
    p_value = float(chdtrc(1, max(2 * gain, 0)))
    return BValueSeries(
        mc, catalog.synthetic, step, estimate(0, len(bins)), moving, estimate(0, last), p_value
    )


def _log_likelihood(bins: Ints) -> float:
    """At its maximum, for geometric bin numbers with mean k: n (k ln k - (1 + k) ln(1 + k))."""
    mean = bins.mean()
    return float(len(bins) * (xlogy(mean, mean) - xlogy(1 + mean, 1 + mean)))
