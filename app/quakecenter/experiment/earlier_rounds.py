"""The rounds that an ensemble may learn from, as they were known at its cutoff.

The events are those of the round's own version of the catalog. Stored results are not used: they follow the
latest version, which a forecast that is made late must not see.
"""

from __future__ import annotations

from datetime import datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np

from quakecenter.evaluation.targets import listed_targets
from quakecenter.experiment.definition import ExperimentDefinition
from quakecenter.feedback import collect_notices
from quakecenter.forecasting.members import EarlierRounds
from quakecenter.seismology import Catalog, Period, Region, Window
from quakecenter.seismology.times import to_datetime, to_datetime64

_BLOCK = 64


def last_round_due(definition: ExperimentDefinition, cutoff: datetime) -> int:
    """The last round whose scoring time is not after `cutoff`, or 0."""
    if definition.scoring_time(1) > cutoff:
        return 0
    ended = cutoff - timedelta(days=definition.waiting_days)
    return definition.period.steps_between(definition.local_start, ended)


def earlier_rounds(
    definition: ExperimentDefinition, region: Region, events: Catalog, last: int
) -> EarlierRounds:
    """Rounds 1 to `last`. `events` are the mainshocks if the experiment declusters."""
    magnitudes, edges, covered = definition.magnitudes, _edges(definition, last), np.zeros(last, np.bool_)
    for span in events.coverage.windows(region, magnitudes.threshold):
        covered |= (to_datetime64(span.start) <= edges[:-1]) & (edges[1:] <= to_datetime64(span.end))
    if not covered.any():
        return EarlierRounds(covered, *np.empty((3, 0), np.int64))
    with collect_notices():  # each round's score has them
        targets = listed_targets(
            events, region, magnitudes, Window(to_datetime(edges[0]), to_datetime(edges[-1]))
        )
    index = np.searchsorted(edges, targets.events.time, side="right") - 1
    return EarlierRounds(covered, index, targets.cells, targets.bins)


def _edges(definition: ExperimentDefinition, last: int) -> np.ndarray:
    """The starts of rounds 1 to `last` + 1. Calendar arithmetic is slow, so whole blocks are kept."""
    origin, whole = definition.local_start, range(0, last + 1 - _BLOCK, _BLOCK)
    calendar = origin, origin.tzinfo, definition.period
    blocks = [_kept_starts(*calendar, low, low + _BLOCK) for low in whole]
    return np.concatenate([*blocks, _starts(*calendar, len(whole) * _BLOCK, last + 1)])


def _starts(origin: datetime, zone: tzinfo | None, period: Period, low: int, high: int) -> np.ndarray:
    """`zone` is for the cache, to which one instant in two calendars would look the same."""
    return np.array([to_datetime64(period.after(origin, steps)) for steps in range(low, high)], "M8[us]")


_kept_starts = lru_cache(maxsize=4096)(_starts)
