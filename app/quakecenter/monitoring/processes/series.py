"""Events as times and magnitudes alone, with the period to fit and how much of it was observed."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field

from quakecenter.compute.arrays import Bools, Floats, frozen
from quakecenter.documents import Document
from quakecenter.errors import InputError
from quakecenter.feedback import notify
from quakecenter.seismology import Catalog, Region, Window
from quakecenter.seismology.catalogs.declustering import mainshocks
from quakecenter.seismology.fields import Definition, Magnitude, Time
from quakecenter.seismology.magnitudes.bins import bin_centre
from quakecenter.seismology.times import DAY, format_time


@dataclass(frozen=True, eq=False)
class Exposure:
    """The share of events that is recorded, as steps in time: 0 in a gap, and 1 where nothing is missed.

    `shares[k]` holds in [edges[k - 1], edges[k]), so there is one more share than there are edges.
    """

    edges: Floats = field(default_factory=lambda: np.empty(0))
    shares: Floats = field(default_factory=lambda: np.ones(1))

    @classmethod
    def with_gaps(cls, gaps: ArrayLike) -> Self:
        """From separate pairs of days [from, until), in order."""
        edges = np.asarray(gaps, dtype=float).ravel()
        if len(edges) % 2 or not (np.diff(edges) >= 0).all():
            raise InputError("gaps must be pairs of days, in order, that do not overlap")
        return cls(edges, np.resize([1.0, 0.0], len(edges) + 1))

    def at(self, days: Floats) -> Floats:
        return self.shares[np.searchsorted(self.edges, days, "right")]

    def times(self, other: Exposure) -> Exposure:
        """What is recorded when both apply."""
        edges = np.union1d(self.edges, other.edges)
        edges = edges[np.isfinite(edges)]
        probes = np.append(-np.inf, edges)
        shares = self.at(probes) * other.at(probes)
        changes = np.diff(shares) != 0
        return Exposure(edges[changes], shares[np.append(True, changes)])

    def steps(self, start_day: float, end_day: float) -> tuple[Floats, Floats]:
        """The edges from `start_day` to `end_day`, and the share between each and the next."""
        inner = self.edges[(self.edges > start_day) & (self.edges < end_day)]
        edges = np.concatenate([[start_day], inner, [end_day]])
        return edges, self.at(edges[:-1])


@dataclass(frozen=True, eq=False)
class EventSeries:
    """Every event triggers those after it. The targets are those observed in [start_day, end_day)."""

    days: Floats  # since `origin`, in order
    magnitudes: Floats
    start_day: float
    end_day: float
    mc: float
    origin: datetime | None = None
    exposure: Exposure = field(default_factory=Exposure)
    below_threshold: Bools | None = None  # where the threshold is raised, these only trigger
    synthetic: bool = False

    def __post_init__(self) -> None:
        for name in ("days", "magnitudes"):
            object.__setattr__(self, name, frozen(getattr(self, name), np.float64))
        if self.days.ndim != 1 or self.days.shape != self.magnitudes.shape:
            raise InputError("a series needs one magnitude for each time")
        if not np.isfinite([self.days, self.magnitudes]).all() or (np.diff(self.days) < 0).any():
            raise InputError("a series needs finite magnitudes, and finite times in order")
        if not -np.inf < self.start_day < self.end_day < np.inf:
            raise InputError(f"the period from day {self.start_day:g} to day {self.end_day:g} is empty")

    @cached_property
    def is_target(self) -> Bools:
        found = (self.days >= self.start_day) & (self.days < self.end_day) & (self.exposure.at(self.days) > 0)
        return found if self.below_threshold is None else found & ~self.below_threshold

    @cached_property
    def target_days(self) -> Floats:
        return self.days[self.is_target]

    @property
    def events(self) -> int:
        """The number of targets."""
        return len(self.target_days)

    @property
    def observed_days(self) -> float:
        """The length of the period, with each part weighted by its exposure."""
        edges, shares = self.exposure.steps(self.start_day, self.end_day)
        return float(np.diff(edges) @ shares)

    @property
    def gaps(self) -> list[tuple[float, float]]:
        """The parts of the period in which nothing was observed."""
        edges, shares = self.exposure.steps(self.start_day, self.end_day)
        return [(float(edges[k]), float(edges[k + 1])) for k in np.flatnonzero(shares == 0)]

    def during(self, start_day: float, end_day: float) -> Self:
        """The same events, with another period to fit. Later events stay, for a fit to be carried past it."""
        return replace(self, start_day=float(start_day), end_day=float(end_day))

    def day_of(self, time: datetime) -> float:
        if self.origin is None:
            raise InputError("this series has no origin time, so give days instead of a date")
        return (time - self.origin) / DAY

    def time_of(self, day: float) -> str | None:
        """ISO 8601, or None if the series has no origin."""
        return None if self.origin is None else format_time(self.origin + float(day) * DAY)

    def document(self) -> Document:
        return {
            "origin": self.time_of(0),
            "start": self.time_of(self.start_day),
            "end": self.time_of(self.end_day),
            "start_day": self.start_day,
            "end_day": self.end_day,
            "observed_days": self.observed_days,
            "gaps": [list(gap) for gap in self.gaps],
            "mc": self.mc,
            "events": self.events,
            "earlier_events": int(np.searchsorted(self.days, self.start_day)),
            "synthetic": self.synthetic,
        }


def series_of(
    catalog: Catalog,
    window: Window,
    mc: float,
    *,
    region: Region | None = None,
    learn_from: datetime | None = None,
) -> EventSeries:
    """The events of M ≥ mc from `learn_from` to the window's end, in days since the window's start.

    Time that the catalog does not cover, for this region and threshold, is a gap.
    """
    if learn_from is not None and learn_from >= window.end:
        raise InputError(f"learn_from is {format_time(learn_from)}, after all of {window}")
    mc = bin_centre(mc)
    known = catalog.between(learn_from, window.end).above(mc)
    known = known if region is None else known.inside(region)
    serving = known.coverage.windows(region, mc)
    spans = [(time - window.start) / DAY for each in serving for time in (each.start, each.end)]
    # Nothing is known of the coverage after the window, and a forecast for that time counts every event.
    gaps = np.reshape([-np.inf, *spans, window.duration_days], (-1, 2))
    series = EventSeries(
        days=known.days_since(window.start),
        magnitudes=known.magnitude,
        start_day=0.0,
        end_day=window.duration_days,
        mc=mc,
        origin=window.start,
        exposure=Exposure.with_gaps(gaps[gaps[:, 0] < gaps[:, 1]]),
        synthetic=known.synthetic,
    )
    if series.observed_days == 0:
        raise InputError(
            f"the catalog covers none of {window}: it {catalog.coverage.lack(window, region, mc)}"
        )
    return series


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
