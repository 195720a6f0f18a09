"""Learn an ensemble's weights for a round.

The events come from the round's pinned version of the catalog, and the rates from the members' sealed
forecasts. Stored results are not used: they follow the latest version, which a late job must not see.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from quakecenter.center.cache import RecentCache
from quakecenter.center.core import Center
from quakecenter.center.ensembles.series import NEVER, Chosen, MemberSeries
from quakecenter.compute.arrays import Bools
from quakecenter.evaluation.targets import listed_targets
from quakecenter.experiment.definition import ExperimentDefinition
from quakecenter.feedback import collect_notices
from quakecenter.forecasting import ensemble_weights
from quakecenter.seismology import Catalog, Forecast, Region, Window
from quakecenter.seismology.times import to_datetime, to_datetime64
from quakecenter.store.tables import EntryRow, Json

_BLOCK = 64
_starts = RecentCache[np.ndarray](4096)


@dataclass(frozen=True)
class Learned:
    weights: dict[str, float]
    summary: Json
    hindsight: datetime | None


def series_of(center: Center, member: EntryRow) -> MemberSeries:
    series: MemberSeries = center.member_series.get(member.id, partial(MemberSeries, member.id))
    return series


def last_round_due(definition: ExperimentDefinition, cutoff: datetime) -> int:
    """The last round whose scoring time is not after `cutoff`, or 0."""
    if definition.scoring_time(1) > cutoff:
        return 0
    ended = cutoff - timedelta(days=definition.waiting_days)
    return definition.period.steps_between(definition.local_start, ended)


def learn(
    definition: ExperimentDefinition,
    region: Region,
    series: Mapping[str, MemberSeries],
    chosen: Mapping[str, Chosen],
    catalog: Catalog,
    last: int,
    load: Callable[[int], Forecast],
) -> Learned:
    """From the rounds up to `last` that the catalog covers, and in which any of the members has a forecast.

    In a round that it missed, a member counts as the mean of those that did not.
    """
    magnitudes, edges = definition.magnitudes, _edges(definition, last)
    ids = np.array([each.ids[1 : last + 1] for each in chosen.values()])
    present = (ids > 0) & _covered(catalog.coverage.windows(region, magnitudes.threshold), edges)
    used = np.asarray(present.any(axis=0))
    totals = np.array([each.totals[1 : last + 1] for each in chosen.values()])
    expected = _filled(totals[:, used], present[:, used]).sum(axis=1)

    rates = np.empty((len(chosen), 0))
    if used.any():
        with collect_notices():  # each round's score has them
            window = Window(to_datetime(edges[0]), to_datetime(edges[-1]))
            targets = listed_targets(catalog, region, magnitudes, window)
        index = np.searchsorted(edges, targets.events.time, side="right") - 1
        index, cells, bins = (values[used[index]] for values in (index, targets.cells, targets.bins))
        rates, shape = np.zeros((len(chosen), len(index))), (region.cells, len(magnitudes))
        for k, name in enumerate(chosen):
            own = present[k, index]
            rates[k, own] = series[name].rates_at(ids[k, index[own]], cells[own], bins[own], shape, load)
        rates = _filled(rates, present[:, index])
    weights = ensemble_weights(rates.T, expected)
    missed = {name: int(count) for name, count in zip(chosen, (used & ~present).sum(axis=1), strict=True)}
    summary = {
        "up_to_round": last,
        "rounds": int(used.sum()),
        "events": rates.shape[1],
        "missed": {name: count for name, count in missed.items() if count},
    }
    latest = max(np.append(each.hindsight[1 : last + 1][used], NEVER).max() for each in chosen.values())
    hindsight = to_datetime(latest) if latest > NEVER else None
    return Learned(dict(zip(chosen, weights.tolist(), strict=True)), summary, hindsight)


def _filled(values: np.ndarray, present: Bools) -> np.ndarray:
    """A row for each member. What is absent becomes the mean of the rest of its column."""
    return np.where(present, values, (values * present).sum(axis=0) / present.sum(axis=0))


def _covered(spans: list[Window], edges: np.ndarray) -> Bools:
    covered = np.zeros(len(edges) - 1, np.bool_)
    for span in spans:
        covered |= (to_datetime64(span.start) <= edges[:-1]) & (edges[1:] <= to_datetime64(span.end))
    return covered


def _edges(definition: ExperimentDefinition, last: int) -> np.ndarray:
    """The starts of rounds 1 to `last` + 1. Calendar arithmetic is slow, so whole blocks are kept."""
    origin, period = definition.local_start, definition.period

    def starts(low: int, high: int) -> np.ndarray:
        return np.array([to_datetime64(period.after(origin, steps)) for steps in range(low, high)], "M8[us]")

    calendar, size = (definition.start.isoformat(), definition.timezone, definition.round), _BLOCK
    whole = range(0, last + 1 - size, size)
    blocks = [_starts.get((calendar, low), partial(starts, low, low + size)) for low in whole]
    return np.concatenate([*blocks, starts(len(whole) * size, last + 1)])
