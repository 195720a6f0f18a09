"""Compute an ensemble's forecast for a round from its members' sealed ones, and seal it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from quakecenter.center.core import Center, Change
from quakecenter.center.ensembles.learning import Learned, last_round_due, learn, series_of
from quakecenter.center.ensembles.membership import ensemble_of, members_of
from quakecenter.center.ensembles.series import HINDSIGHT, Chosen, hindsight_of
from quakecenter.center.entries.labels import label_computed
from quakecenter.center.entries.sealing import seal_forecast
from quakecenter.center.experiment import Experiment, experiment_of
from quakecenter.center.queue import Output, request_job
from quakecenter.center.work.time_limits import has_begun, is_pressed
from quakecenter.errors import InputError
from quakecenter.experiment.definition import UPLOAD
from quakecenter.experiment.kinds import Kind
from quakecenter.feedback import collect_notices, notify
from quakecenter.forecasting import Ensemble, mix_forecasts, multiply_forecasts
from quakecenter.seismology import Forecast
from quakecenter.seismology.times import format_time
from quakecenter.store import ensembles, rounds
from quakecenter.store.database import Transaction
from quakecenter.store.jobs import UNFINISHED, Priority, not_done
from quakecenter.store.packing import pack_forecast
from quakecenter.store.tables import CatalogVersionRow, EntryRow, ForecastRow, JobRow, Json, RoundRow


def run_ensemble(center: Center, job: JobRow) -> Output:
    with center.read() as tx:
        entry = tx.get_one(EntryRow, job.entry_id)
        experiment, model = experiment_of(center, tx, entry), ensemble_of(entry)
        row, members = tx.get_one(RoundRow, (entry.experiment_id, job.round)), members_of(experiment, entry)
        assert model is not None
        assert row.cutoff is not None
        number, additive = row.number, model.method == "additive"
        last = last_round_due(experiment.definition, row.cutoff) if additive else 0
        # What is uploaded once the round has begun could steer a late job, by the weights too.
        horizon = row.starts_at if entry.entered_at < row.starts_at else None
        series = {member.name: series_of(center, member) for member in members}
        chosen = {name: each.choose(tx, number, horizon) for name, each in series.items()}
        if awaited := _unfinished_in_round(tx, members, number):
            return Output(partial(_go_back, job=job, awaited=awaited))
        backfill = _unfinished_before(tx, members, chosen, number, last)
        if backfill and not is_pressed(experiment, row, center.now(tx)):
            return Output(partial(_await_backfill, experiment=experiment, job=job, backfill=backfill))
        present = {name: each for name, each in chosen.items() if each.ids[number]}
        absent = {each.name: _why_absent(tx, each, number) for each in members if each.name not in present}
        _require_enough(model, absent)
        seals = {name: tx.get_one(ForecastRow, int(each.ids[number])) for name, each in present.items()}
        version = tx.get_one(CatalogVersionRow, (experiment.row.catalog_id, row.input_version))
        learned = None
        if additive:
            events = experiment.target_events(center, tx, version.version)

            def load(forecast_id: int) -> Forecast:
                return center.forecast(tx, tx.get_one(ForecastRow, forecast_id), experiment.region)

            learned = learn(experiment.definition, experiment.region, series, present, events, last, load)
    with collect_notices() as notices:
        for name, why in absent.items():
            notify(f"warning: the member {name} is left out: {why}")
        if backfill:
            notify("its members' earlier rounds were not all forecast in time, so it learns from the rest")
        packed = pack_forecast(_combined(center, experiment, model, seals, learned))
    provenance = {
        "revision": str(model.revision),
        "cutoff": format_time(row.cutoff),
        "catalog_version": version.version,
        "catalog_ingested_before_start": version.ingested_at < row.starts_at,
        **_describe(seals, absent, learned),
    }

    def commit(change: Change) -> None:
        if change.tx.get_one(JobRow, job.id).payload != job.payload:  # a member has moved on meanwhile
            _go_back(change, job, ())
            return
        row_now = change.tx.get_one(RoundRow, (entry.experiment_id, number))
        if backfill and has_begun(row_now, change.now):
            # Too late to be of use, and a late forecast must not depend on how far the backfill had got.
            _go_back(change, job, backfill)
            return
        earlier = rounds.versions(change.tx, ForecastRow, entry.id, number)
        if earlier and (earlier[-1].manifest, earlier[-1].provenance) == (packed.digest, provenance):
            return
        own = label_computed(change, entry, str(model.revision), row_now)
        kind = max(own, *(Kind(seal.kind) for seal in seals.values()), key=list(Kind).index)
        # Read again, since an ensemble that must hear of this one may have entered meanwhile.
        latest = experiment_of(center, change.tx, entry)
        seal_forecast(change, latest, entry, number, packed.digest, kind, provenance, notices)

    return Output(commit, packed.blobs)


def _unfinished_in_round(tx: Transaction, members: Sequence[EntryRow], number: int) -> list[int]:
    pending = not_done(tx, members, range(number, number + 1)).values()
    return [job.id for job in pending if job.kind == "forecast" and job.state in UNFINISHED]


def _unfinished_before(
    tx: Transaction, members: Sequence[EntryRow], chosen: Mapping[str, Chosen], number: int, last: int
) -> list[int]:
    """The id of each member's latest unfinished job in the rounds that the ensemble learns from."""
    awaited: list[int] = []
    for member in members:
        ids = chosen[member.name].ids
        lacking = np.flatnonzero(ids[1 : last + 1] == 0) + 1
        if ids[number] and lacking.size and member.definition["family"] != UPLOAD:
            awaited += ensembles.last_unfinished(tx, member.id, int(lacking[0]), int(lacking[-1]))
    return awaited


def _await_backfill(change: Change, experiment: Experiment, job: JobRow, backfill: Sequence[int]) -> None:
    """The round's patience may have ended since the job looked, and the planner will not free it twice."""
    row = change.tx.get_one(RoundRow, (experiment.row.id, job.round))
    _go_back(change, job, () if is_pressed(experiment, row, change.now) else backfill)


def _go_back(change: Change, job: JobRow, awaited: Sequence[int]) -> None:
    """Return to the queue, behind the `awaited` jobs."""
    latest = change.tx.get_one(JobRow, job.id)
    payload, recent = latest.payload, latest.priority < Priority.BACKLOG
    waits_for = [change.tx.get_one(JobRow, other) for other in awaited]
    request_job(change, job.key, job.kind, job.deadline, payload=payload, waits_for=waits_for, recent=recent)


def _why_absent(tx: Transaction, member: EntryRow, number: int) -> str:
    """The same words whether a late upload came before this job or after it."""
    if member.definition["family"] == UPLOAD:
        return "it had no forecast in time"
    if rounds.versions(tx, ForecastRow, member.id, number):
        return "it rests on an upload that came after the round began"
    return "its job failed"


def _require_enough(model: Ensemble, absent: Mapping[str, str]) -> None:
    if model.baseline in absent:
        raise InputError(f"its baseline {model.baseline} has no forecast for this round")
    if len(absent) == len(model.sources):
        raise InputError("none of its members has a forecast for this round")


def _combined(
    center: Center,
    experiment: Experiment,
    model: Ensemble,
    seals: Mapping[str, ForecastRow],
    learned: Learned | None,
) -> Forecast:
    def load(name: str) -> Forecast:
        """Each in its turn: on a large grid, the members do not fit in memory together."""
        with center.read() as tx:
            return center.forecast(tx, seals[name], experiment.region)

    if experiment.definition.catalogs_wanted:
        notify("an ensemble has no simulated catalogs, so its catalog-based tests are undefined")
    if learned:
        return mix_forecasts(map(load, seals), [learned.weights[name] for name in seals])
    assert model.baseline is not None
    return multiply_forecasts(load(model.baseline), (load(name) for name in seals if name != model.baseline))


def _describe(seals: Mapping[str, ForecastRow], absent: Mapping[str, str], learned: Learned | None) -> Json:
    """Provenance is public at once. It holds only hashes, and figures from rounds that have ended."""
    described: Json = {
        "members": {
            name: {"version": seal.version, "sha256": seal.manifest, "kind": seal.kind}
            for name, seal in seals.items()
        },
        "absent": dict(absent),
    }
    if learned:
        described |= {"weights": learned.weights, "learned_from": learned.summary}
    hindsights = [*map(hindsight_of, seals.values()), learned.hindsight if learned else None]
    if times := [time for time in hindsights if time]:
        described[HINDSIGHT] = format_time(max(times))
    return described
