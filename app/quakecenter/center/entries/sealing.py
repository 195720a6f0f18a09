"""Put a forecast on record."""

from __future__ import annotations

from quakecenter.center.core import Change
from quakecenter.center.ensembles.membership import tell_ensembles
from quakecenter.center.entries.scoring import Scoring, request_score, store_result
from quakecenter.center.experiment import Experiment
from quakecenter.compute.hashing import digest_of
from quakecenter.experiment.kinds import Kind
from quakecenter.store import rounds
from quakecenter.store.tables import EntryRow, ForecastRow, Json, RoundRow


def seal_forecast(
    change: Change,
    experiment: Experiment,
    entry: EntryRow,
    number: int,
    manifest: str,
    kind: str,
    provenance: Json,
    notices: list[str],
    scoring: Scoring | None = None,
) -> ForecastRow:
    """Add the next version of an entry's forecast, whose blobs are stored, and have it scored when due.

    A retrospective version never displaces another kind: it stays on record, and is not scored. A `scoring`
    that is at hand saves a job, if the round's targets are still the same.
    """
    earlier = rounds.versions(change.tx, ForecastRow, entry.id, number)
    current = kind != Kind.RETROSPECTIVE or all(other.kind == Kind.RETROSPECTIVE for other in earlier)
    for other in earlier:
        other.current = other.current and not current
    sealed = {
        "round": number,
        "version": len(earlier) + 1,
        "manifest": manifest,
        "kind": kind,
        "provenance": provenance,
    }
    record = change.record(
        "forecast",
        {"experiment": experiment.name, "model": entry.name, "notices": digest_of(notices), **sealed},
    )
    forecast = ForecastRow(
        entry_id=entry.id,
        current=current,
        notices=notices,
        sealed_at=change.now,
        ledger_sequence=record.sequence,
        **sealed,
    )
    rounds.add_version(change.tx, forecast)
    if current and (row := change.tx.get(RoundRow, (entry.experiment_id, number))):
        if scoring and scoring.targets_digest == row.targets_digest:
            store_result(change, experiment, entry, forecast, scoring)
        else:
            request_score(change, experiment, row, entry, forecast, None)
        tell_ensembles(change, experiment, entry, forecast)
    return forecast
