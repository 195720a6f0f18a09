"""Who leads an experiment, by how much, and on which earthquakes. Each is kept until its scores change."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from quakecenter.center.core import Center
from quakecenter.center.experiment import Experiment
from quakecenter.center.results.explanation import pooled_targets
from quakecenter.center.results.leaderboard import ranking
from quakecenter.center.results.score_sheet import ScoreSheet, current_sheet, from_sheet
from quakecenter.evaluation.comparison.attribution import heaviest
from quakecenter.evaluation.league.pooling import log_ratios, round_scores
from quakecenter.experiment.leaderboard import Leaderboard
from quakecenter.experiment.over_rounds import all_pairs, compare_pair, cumulative_gain
from quakecenter.experiment.track_record import RoundChoice, TrackRecord
from quakecenter.seismology import Catalog
from quakecenter.seismology.times import to_datetime
from quakecenter.store.database import Transaction
from quakecenter.store.tables import Json

_DECIDERS = 8
_LARGE_EVENTS = 6
MOST_CURVES = 7


@dataclass(frozen=True)
class Standings:
    sheet: ScoreSheet
    record: TrackRecord
    board: Leaderboard
    lead: Json | None  # of the first over the second, as a pair of `summary`

    @property
    def experiment(self) -> Experiment:
        return self.sheet.experiment

    @property
    def ranked(self) -> list[str]:
        return [row.model for row in self.board.items if row.rank]


@dataclass(frozen=True)
class Earthquake:
    id: str
    round: int
    time: datetime
    longitude: float
    latitude: float
    depth_km: float
    magnitude: float
    log_ratio: float  # of the leader's rate over the second's; NaN if there is no such pair
    forecasts: tuple[str, ...]  # whose those two rates are: in a round that a model missed, the reference's


@dataclass(frozen=True)
class Race:
    """How the standings came about."""

    standings: Standings
    curves: dict[str, list[float | None]]  # Σ(L - L_reference) after each round, for the best few
    lead_curve: list[float]
    pairs: list[Json]
    deciders: list[Earthquake]  # heaviest first
    largest: list[Earthquake]


def standings(center: Center, tx: Transaction, name: str, choice: RoundChoice) -> Standings:
    sheet = current_sheet(center, tx, name)

    def work_out() -> Standings:
        record, board = ranking(center, sheet, choice)
        best = [row.model for row in board.items if row.rank][:2]
        return Standings(sheet, record, board, compare_pair(record, *best) if len(best) == 2 else None)

    return from_sheet(center, sheet, ("standings", choice), work_out)


def race(center: Center, tx: Transaction, name: str, choice: RoundChoice) -> Race:
    found = standings(center, tx, name, choice)
    return from_sheet(center, found.sheet, ("race", choice), lambda: _race(center, tx, found))


def _race(center: Center, tx: Transaction, found: Standings) -> Race:
    record = found.record
    if not record.rounds:
        return Race(found, {}, [], [], [], [])
    events = pooled_targets(center, tx, found.experiment, record.rounds).events
    numbers = np.repeat(record.numbers, [row.observed for row in record.rounds])
    ratios, lead_curve = np.full(len(events), np.nan), []
    if found.lead:
        pair = record.side_by_side(*found.ranked[:2])
        ratios = log_ratios(pair.ours, pair.theirs)
        with np.errstate(invalid="ignore"):
            lead_curve = np.cumsum(round_scores(pair.ours, pair.theirs)).tolist()
    deciders = [i for i in heaviest(ratios, _DECIDERS) if found.lead and ratios[i] != 0]
    largest = np.argsort(-events.magnitude, kind="stable")[:_LARGE_EVENTS]
    shown = [row.model for row in found.board.items if row.rounds and row.model != found.board.reference]
    return Race(
        found,
        {model: cumulative_gain(record, model)["log_likelihood_ratio"] for model in shown[:MOST_CURVES]},
        lead_curve,
        all_pairs(record, found.ranked),
        *(
            [_earthquake(found, events, i, int(numbers[i]), float(ratios[i])) for i in chosen]
            for chosen in (deciders, largest)
        ),
    )


def _earthquake(found: Standings, events: Catalog, index: int, number: int, log_ratio: float) -> Earthquake:
    place = (events.longitude, events.latitude, events.depth_km, events.magnitude)
    longitude, latitude, depth_km, magnitude = (float(values[index]) for values in place)
    time = to_datetime(events.time[index])
    forecasts = tuple(found.record.source(model, number) for model in found.ranked[:2])
    return Earthquake(
        events.ids[index], number, time, longitude, latitude, depth_km, magnitude, log_ratio, forecasts
    )
