"""One model of an experiment: what it is, its fits, and its record."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from datetime import datetime

from quakecenter.center.core import Center
from quakecenter.center.experiment import Experiment, experiment_named
from quakecenter.center.registry.completeness_check import completeness_warnings
from quakecenter.center.registry.listings import list_fits
from quakecenter.center.results.score_sheet import from_sheet
from quakecenter.center.results.standings import standings
from quakecenter.experiment.leaderboard import Leaderboard
from quakecenter.experiment.track_record import RoundChoice, TrackRecord, kinds_in
from quakecenter.store import scores
from quakecenter.store.database import Transaction
from quakecenter.store.tables import EntryRow, Json


@dataclass(frozen=True)
class RoundScore:
    number: int
    start: datetime
    kind: str
    expected: float
    observed: int
    verdicts: dict[str, bool | None]


@dataclass(frozen=True)
class ModelRecord:
    """Over the rounds that the leaderboard pools. `kinds` counts all of the model's sealed forecasts."""

    scores: list[RoundScore]
    missed: list[int]
    kinds: Counter[str]


@dataclass(frozen=True)
class ModelReport:
    experiment: Experiment
    entry: EntryRow
    warnings: list[str]
    board: Leaderboard
    record: ModelRecord
    fits: list[Json]


def report_model(center: Center, name: str, model: str) -> ModelReport:
    with center.read() as tx:
        experiment = experiment_named(center, tx, name)
        entry = experiment.entry(model)
        warning = completeness_warnings(center, tx, experiment).get(model)
        table = standings(center, tx, name, RoundChoice())
        record = from_sheet(
            center, table.sheet, ("model record", model), lambda: _record(tx, table.record, entry)
        )
    warnings = [warning] if warning else []
    return ModelReport(experiment, entry, warnings, table.board, record, list_fits(center, name, model))


def _record(tx: Transaction, record: TrackRecord, entry: EntryRow) -> ModelRecord:
    series, tests = record.series[entry.name], scores.result_tests(tx, entry.id)
    scored = [
        RoundScore(
            row.number,
            row.starts_at,
            kinds_in(score["kind"])[0].value,
            float(score["expected"]),
            row.observed,
            {test: result["passed"] for test, result in tests[row.number].items()},
        )
        for row, score, own in zip(record.rounds, series.scores, series.own, strict=True)
        if own
    ]
    sealed = scores.round_rates(tx, [entry], range(1, len(record.table.rounds) + 1))
    return ModelRecord(scored, record.numbers[series.missed].tolist(), Counter(row.kind for row in sealed))
