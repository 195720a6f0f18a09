"""Meet a model's need for other models' forecasts: when its job may start, and what it is given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from quakecenter.center.accounts import account_named
from quakecenter.center.core import Center, Change
from quakecenter.center.ensembles.series import HINDSIGHT, NEVER, Chosen, MemberSeries
from quakecenter.center.entries.visibility import may_see
from quakecenter.center.experiment import Experiment
from quakecenter.center.queue import Output, forecast_key, request_job
from quakecenter.center.work.time_limits import has_begun, is_pressed
from quakecenter.experiment.earlier_rounds import earlier_rounds, last_round_due
from quakecenter.forecasting import Model
from quakecenter.forecasting.members import Members
from quakecenter.forecasting.registry import family_of
from quakecenter.seismology import Forecast
from quakecenter.seismology.times import format_time, to_datetime
from quakecenter.store import ensembles, jobs, rounds
from quakecenter.store.database import Transaction
from quakecenter.store.tables import EntryRow, ForecastRow, JobRow, Json, RoundRow


def jobs_of_members(
    change: Change, experiment: Experiment, row: RoundRow, entry: EntryRow, model: Model
) -> list[JobRow] | None:
    """Those that the entry's job must wait for. None if it is too early, and a later review of the round must ask."""
    tx, number, members = change.tx, row.number, [experiment.entry(name) for name in model.sources]
    if row.closed_at is None:
        owner = account_named(tx, entry.owner)
        # Until the round closes an upload can still come, or be replaced, even if it is the owner's own.
        if any(
            _uploads(each) or not may_see(owner, experiment, each, number, change.now) for each in members
        ):
            return None
    behind = experiment.definition.issue_time(1) - timedelta(microseconds=number)
    if ensembles.review_is_due_before(tx, experiment.row.id, number, behind, change.now):
        # The planner takes the latest rounds first, but the jobs of the rounds to learn from must exist by
        # the time this one runs. So this round goes behind them, and behind the earlier ones that did the same.
        row.review_at = behind
        return None
    sealed = rounds.current_rows(tx, ForecastRow, members, range(number, number + 1))
    waits_for = []
    for member in members:
        if not _uploads(member):
            if job := jobs.with_key(tx, forecast_key(experiment.name, number, member.name)):
                waits_for.append(job)
            elif (member.id, number) not in sealed:
                return None  # it has members itself, and it is too early for that
    return waits_for


@dataclass(frozen=True)
class Gathered:
    """A job's members, as they stood when it looked."""

    job: JobRow
    members: Members
    seals: Mapping[str, ForecastRow]
    backfill: Sequence[int]  # the jobs of earlier rounds that it had no time to wait for
    hindsight: datetime | None  # when the last retrospective upload that it rests on was sealed

    def provenance(self, own: Mapping[str, object]) -> Json:
        """It is public at once, so it holds only hashes, and figures from rounds that have ended."""
        used = {
            name: {"version": seal.version, "sha256": seal.manifest, "kind": seal.kind}
            for name, seal in self.seals.items()
        }
        hindsight = {HINDSIGHT: format_time(self.hindsight)} if self.hindsight else {}
        return {"members": used, "absent": dict(self.members.absent), **own, **hindsight}

    def withdraws(self, change: Change, row: RoundRow, manifest: str, provenance: Json) -> bool:
        """Is the forecast not to be sealed after all? If one is still wanted, the job is queued again."""
        if change.tx.get_one(JobRow, self.job.id).payload != self.job.payload:  # a member has moved on
            _go_back(change, self.job, ())
            return True
        if self.backfill and has_begun(row, change.now):
            # Too late to be of use, and a late forecast must not depend on how far the backfill had got.
            _go_back(change, self.job, self.backfill)
            return True
        assert self.job.entry_id is not None
        earlier = rounds.versions(change.tx, ForecastRow, self.job.entry_id, row.number)
        return bool(earlier) and (earlier[-1].manifest, earlier[-1].provenance) == (manifest, provenance)


def gather_members(
    center: Center, job: JobRow, experiment: Experiment, row: RoundRow, entry: EntryRow, model: Model
) -> Gathered | Output:
    """While they are not ready, an output that only puts the job behind theirs."""
    assert row.cutoff is not None
    number, entries = row.number, [experiment.entry(name) for name in model.sources]
    last = last_round_due(experiment.definition, row.cutoff) if model.needs_earlier_rounds else 0
    # What is uploaded once the round has begun could steer a late job, by the weights too.
    horizon = row.starts_at if entry.entered_at < row.starts_at else None
    series = {
        each.name: center.member_series.get(each.id, partial(MemberSeries, each.id)) for each in entries
    }

    def load(forecast_id: int) -> Forecast:
        with center.read() as tx:
            return center.forecast(tx, tx.get_one(ForecastRow, forecast_id), experiment.region)

    with center.read() as tx:
        chosen = {name: each.choose(tx, number, horizon) for name, each in series.items()}
        if awaited := _unfinished_in_round(tx, entries, number):
            return Output(partial(_go_back, job=job, awaited=awaited))
        backfill = _unfinished_before(tx, entries, chosen, number, last)
        if backfill and not is_pressed(experiment, row, center.now(tx)):
            return Output(partial(_await_backfill, experiment=experiment, job=job, backfill=backfill))
        chosen = {name: each for name, each in chosen.items() if each.ids[number]}
        seals = {name: tx.get_one(ForecastRow, int(each.ids[number])) for name, each in chosen.items()}
        absent = {each.name: _why_absent(tx, each, number) for each in entries if each.name not in seals}
        members = Members({name: partial(load, seal.id) for name, seal in seals.items()}, absent)
        used = np.array([number])
        if model.needs_earlier_rounds:
            events = experiment.target_events(center, tx, row.input_version)
            earlier = earlier_rounds(experiment.definition, experiment.region, events, last)
            shape = experiment.region.cells, len(experiment.definition.magnitudes)
            records = {name: series[name].record(each, last, shape, load) for name, each in chosen.items()}
            members = replace(members, earlier=earlier, records=records, behind=bool(backfill))
            used = np.append(np.flatnonzero(earlier.covered) + 1, number)
    latest = max((each.hindsight[used].max() for each in chosen.values()), default=NEVER)
    return Gathered(job, members, seals, backfill, to_datetime(latest) if latest > NEVER else None)


def _uploads(entry: EntryRow) -> bool:
    return family_of(entry.definition).needs_upload


def _unfinished_in_round(tx: Transaction, members: Sequence[EntryRow], number: int) -> list[int]:
    pending = jobs.not_done(tx, members, range(number, number + 1)).values()
    return [job.id for job in pending if job.kind == "forecast" and job.state in jobs.UNFINISHED]


def _unfinished_before(
    tx: Transaction, members: Sequence[EntryRow], chosen: Mapping[str, Chosen], number: int, last: int
) -> list[int]:
    """The id of each member's latest unfinished job in the rounds that the ensemble learns from."""
    awaited: list[int] = []
    for member in members:
        ids = chosen[member.name].ids
        lacking = np.flatnonzero(ids[1 : last + 1] == 0) + 1
        if ids[number] and lacking.size and not _uploads(member):
            awaited += ensembles.last_unfinished(tx, member.id, int(lacking[0]), int(lacking[-1]))
    return awaited


def _await_backfill(change: Change, experiment: Experiment, job: JobRow, backfill: Sequence[int]) -> None:
    """The round's patience may have ended since the job looked, and the planner will not free it twice."""
    row = change.tx.get_one(RoundRow, (experiment.row.id, job.round))
    _go_back(change, job, () if is_pressed(experiment, row, change.now) else backfill)


def _go_back(change: Change, job: JobRow, awaited: Sequence[int]) -> None:
    """Return to the queue, behind the `awaited` jobs."""
    latest = change.tx.get_one(JobRow, job.id)
    payload, recent = latest.payload, latest.priority < jobs.Priority.BACKLOG
    waits_for = [change.tx.get_one(JobRow, other) for other in awaited]
    request_job(change, job.key, job.kind, job.deadline, payload=payload, waits_for=waits_for, recent=recent)


def _why_absent(tx: Transaction, member: EntryRow, number: int) -> str:
    """The same words whether a late upload came before this job or after it."""
    if _uploads(member):
        return "it had no forecast in time"
    if rounds.versions(tx, ForecastRow, member.id, number):
        return "it rests on an upload that came after the round began"
    return "its job failed"
