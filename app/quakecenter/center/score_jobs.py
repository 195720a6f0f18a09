"""Score a sealed forecast against its round's targets."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass

import numpy as np

from quakecenter import evaluation
from quakecenter.center.core import Center, Change
from quakecenter.center.definitions import ExperimentDefinition
from quakecenter.center.experiment import Experiment, experiment_of
from quakecenter.center.queue import Output, request_job
from quakecenter.compute.hashing import digest_of, seed_from
from quakecenter.evaluation import EventRates, Targets
from quakecenter.evaluation.binary import first_in_bin
from quakecenter.evaluation.suite import BINARY_T
from quakecenter.feedback import collect_notices
from quakecenter.seismology import Forecast
from quakecenter.store import registry, rounds
from quakecenter.store.tables import (
    EntryRow,
    ForecastRow,
    JobRow,
    Json,
    ResultRow,
    RoundRow,
)


@dataclass(frozen=True)
class Score:
    key: str
    document: Json
    expected: float
    log_rates: bytes


def score_key(definition: ExperimentDefinition, manifest: str, targets_digest: str) -> str:
    """All that a round's score depends on. It seeds the simulations too, so any machine gets the same numbers."""
    return digest_of(
        [manifest, targets_digest, definition.tests, definition.simulations, evaluation.REVISION]
    )


def score(
    definition: ExperimentDefinition, number: int, manifest: str, forecast: Forecast, targets: Targets
) -> Score:
    key = score_key(definition, manifest, targets.digest)
    # A standing forecast's empty rounds share a key. With one seed, their sampling errors would pile up in a
    # cumulative test instead of cancelling.
    seed = seed_from(key if len(targets) else digest_of([key, number]))
    tested = evaluation.evaluate(
        forecast, targets, tests=definition.tests, simulations=definition.simulations, seed=seed
    )
    rates = evaluation.event_rates(forecast, targets)
    document = tested.document(details=True)
    if BINARY_T in definition.tests:
        document["details"]["first_in_bin"] = np.flatnonzero(first_in_bin(targets)).tolist()
    return Score(key, document, rates.expected, rates.log_rates.astype("<f8").tobytes())


def stored_rates(log_rates: bytes, expected: float) -> EventRates:
    return EventRates(log_rates=np.frombuffer(log_rates, dtype="<f8"), expected=expected)


def request_score(
    change: Change,
    experiment: Experiment,
    row: RoundRow,
    entry: EntryRow,
    forecast: ForecastRow,
    result: ResultRow | None,
) -> None:
    """Queue a job, unless the round has no targets yet or `result` is up to date."""
    if row.targets_digest is None:
        return
    key = score_key(experiment.definition, forecast.manifest, row.targets_digest)
    if result is None or (result.forecast_id, result.key) != (forecast.id, key):
        due = experiment.definition.scoring_time(row.number)
        name = f"score/{experiment.name}/{row.number}/{entry.name}"
        request_job(change, name, "score", due, entry, row.number, {"score": key})


def run_score(center: Center, job: JobRow) -> Output:
    with center.read() as tx:
        entry = tx.get_one(EntryRow, job.entry_id)
        experiment = experiment_of(center, tx, entry)
        row = tx.get_one(RoundRow, (entry.experiment_id, job.round))
        number = row.number
        (sealed,) = rounds.current_rows(tx, ForecastRow, [entry], range(number, number + 1)).values()
        forecast = center.forecast(tx, sealed, experiment.region)
        version = row.target_version
        catalog = experiment.target_events(center, tx, version)
    with collect_notices() as notices:
        targets = experiment.targets(catalog, number)
        scored = score(experiment.definition, number, sealed.manifest, forecast, targets)
    document = scored.document | ({"notices": notices} if notices else {})

    def commit(change: Change) -> None:
        earlier = rounds.versions(change.tx, ResultRow, entry.id, number)
        result = earlier[-1] if earlier else None
        if result is None or (result.forecast_id, result.key) != (sealed.id, scored.key):
            for other in earlier:
                other.current = False
            result = ResultRow(
                entry_id=entry.id,
                round=number,
                version=len(earlier) + 1,
                current=True,
                forecast_id=sealed.id,
                key=scored.key,
                catalog_version=version,
                targets_digest=targets.digest,
                expected=scored.expected,
                log_rates=scored.log_rates,
                document=document,
                scored_at=change.now,
            )
            where = {"experiment": experiment.name, "model": entry.name, "forecast": sealed.version}
            content = where | describe_result(result) | {"scorer": evaluation.REVISION}
            result.ledger_sequence = change.record("result", content).sequence
            registry.add(change.tx, result)
        # The catalog or the forecast may have moved on while this was computed.
        (latest,) = rounds.current_rows(change.tx, ForecastRow, [entry], range(number, number + 1)).values()
        row_now = change.tx.get_one(RoundRow, (entry.experiment_id, number))
        request_score(change, experiment, row_now, entry, latest, result)

    return Output(commit)


def describe_result(result: ResultRow) -> Json:
    """The part of a result that the ledger holds."""
    plain = ("round", "version", "key", "catalog_version", "targets_digest", "expected")
    return {name: getattr(result, name) for name in plain} | {
        "document": digest_of(result.document),
        "log_rates": hashlib.sha256(result.log_rates).hexdigest(),
    }
