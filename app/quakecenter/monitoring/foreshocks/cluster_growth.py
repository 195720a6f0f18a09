"""Single-link clusters as they stood after each event, and what became of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from quakecenter.compute.arrays import Bools, Floats, Ints
from quakecenter.monitoring.foreshocks.clusters import (
    HORIZON_DAYS,
    MAGNITUDE_STEP,
    TOLERANCE,
    Linking,
    days_of,
    last_events,
    successors,
)
from quakecenter.seismology import Catalog, Window
from quakecenter.seismology.regions.distances import arc_km, unit_vectors
from quakecenter.seismology.times import DAY, to_datetime64

PAIRED_EVENTS = 20  # all pairs of a great sequence would cost its square, and hide what it is doing now
_STAGES_AT_ONCE = 2000


def unit_cube(days: Floats, distance_km: Floats, rise: Floats) -> tuple[Floats, Floats, Floats]:
    """Ogata's τ, ρ and γ of a pair. `rise` is the later magnitude less the earlier."""
    tau = np.log(100 * np.clip(days, 0.01, 30)) / np.log(3000)
    rho = 1 - np.exp(-np.minimum(distance_km, 50) / 20)
    decay = np.exp(-np.abs(rise) / np.where(rise > 0, 0.4456, 0.6709))
    return tau, rho, np.where(rise > 0, 1 - decay / 3, 2 / 3 * decay)


@dataclass(frozen=True, eq=False)
class Growth:
    """Stage i is the cluster of event i just after it. Only `successor` and `mainshocks` look further."""

    events: Catalog
    linking: Linking
    days: Floats
    places: Floats
    successor: Ints
    size: Ints
    first: Ints
    largest: Floats

    @classmethod
    def of(cls, events: Catalog, linking: Linking) -> Self:
        successor = successors(events, linking)
        size, first, largest = [1] * len(events), list(range(len(events))), events.magnitude.tolist()
        for stage, after in enumerate(successor.tolist()):
            if after >= 0:
                size[after] += size[stage]
                first[after] = min(first[after], first[stage])
                largest[after] = max(largest[after], largest[stage])
        places = unit_vectors(events.longitude, events.latitude)
        counts = np.array(size, np.int64), np.array(first, np.int64)
        return cls(events, linking, days_of(events), places, successor, *counts, np.array(largest))

    def pair_means(self, stages: Ints) -> Floats:
        """M[τ], M[τ²], M[τ³], and the same of ρ and γ, over pairs of the latest events. 0 for a lone event."""
        members, means = self._latest_members(stages), np.zeros((len(stages), 9))
        counts, magnitude = np.minimum(self.size[stages], PAIRED_EVENTS), self.events.magnitude
        for count in np.unique(counts[counts > 1]):
            early, late = np.triu_indices(count, 1)
            alike = np.flatnonzero(counts == count)
            for rows in np.split(alike, range(_STAGES_AT_ONCE, len(alike), _STAGES_AT_ONCE)):
                events = np.array([members[row] for row in rows])
                i, j = events[:, early], events[:, late]
                apart = arc_km(self.places[i], self.places[j])
                cube = unit_cube(self.days[j] - self.days[i], apart, magnitude[j] - magnitude[i])
                powers = [power.mean(axis=1) for x in cube for power in (x, x * x, x * x * x)]
                means[rows] = np.column_stack(powers)
        return means

    def _latest_members(self, stages: Ints) -> list[list[int]]:
        final = last_events(self.successor)
        wanted = np.flatnonzero(np.isin(final, final[stages]))
        members = {stage: [stage] for stage in wanted.tolist()}
        for stage, after in zip(wanted.tolist(), self.successor[wanted].tolist(), strict=True):
            if after >= 0:
                members[after] = sorted(members[stage] + members[after])[-PAIRED_EVENTS:]
        return [members[stage] for stage in stages.tolist()]

    def mainshocks(self) -> Ints:
        """The first event to join each stage within 30 days that is 0.5 above all of it, or -1."""
        magnitude, successor = self.events.magnitude.tolist(), self.successor.tolist()
        needed = (self.largest + MAGNITUDE_STEP - TOLERANCE).tolist()
        larger, found = [-1] * len(successor), [-1] * len(successor)
        for stage in reversed(range(len(successor))):
            event = successor[stage]
            while event >= 0 and magnitude[event] <= magnitude[stage]:
                event = larger[event]
            larger[stage] = event
            while event >= 0 and magnitude[event] < needed[stage]:
                event = larger[event]
            found[stage] = event
        main = np.array(found, np.int64)
        return np.where(self.days[main] - self.days <= HORIZON_DAYS + TOLERANCE, main, -1)

    def settled(self, covered: Sequence[Window], period: Window) -> Ints:
        """The stages of `period` for which the catalog covers one link's time before, and the 30 days after.

        A mainshock that has already come does not settle a stage early: that would favour foreshocks.
        """
        time = self.events.time
        known: Bools = np.zeros(len(time), np.bool_)
        before = np.timedelta64(self.linking.link_days * DAY)
        after = np.timedelta64(HORIZON_DAYS * DAY)
        for span in covered:
            known |= (time - before >= to_datetime64(span.start)) & (time + after < to_datetime64(span.end))
        return np.flatnonzero(
            known & (time >= to_datetime64(period.start)) & (time < to_datetime64(period.end))
        )
