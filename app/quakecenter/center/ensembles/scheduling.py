"""When an ensemble's job is queued, and when it is queued again."""

from __future__ import annotations

from datetime import timedelta

from quakecenter.center.accounts import account_named
from quakecenter.center.core import Change
from quakecenter.center.ensembles.membership import ensemble_of, members_of
from quakecenter.center.entries.visibility import may_see
from quakecenter.center.experiment import Experiment
from quakecenter.center.queue import enqueue, forecast_key, request_job
from quakecenter.center.work.time_limits import is_pressed, review_when_pressed
from quakecenter.experiment.definition import UPLOAD
from quakecenter.store import ensembles, jobs, rounds
from quakecenter.store.jobs import UNFINISHED
from quakecenter.store.tables import EntryRow, ForecastRow, JobRow, RoundRow


def request_ensemble(change: Change, experiment: Experiment, row: RoundRow, entry: EntryRow) -> None:
    """Queue the job behind those of its members. If it is too early, a later review of the round will."""
    tx, number, members = change.tx, row.number, members_of(experiment, entry)
    if row.closed_at is None:
        owner = account_named(tx, entry.owner)
        # Until the round closes an upload can still come, or be replaced, even if it is the owner's own.
        if any(
            member.definition["family"] == UPLOAD
            or not may_see(owner, experiment, member, number, change.now)
            for member in members
        ):
            return
    behind = experiment.definition.issue_time(1) - timedelta(microseconds=number)
    if ensembles.review_is_due_before(tx, experiment.row.id, number, behind, change.now):
        # The planner takes the latest rounds first, but the jobs of the rounds to learn from must exist by
        # the time this one runs. So this round goes behind them, and behind the earlier ones that did the same.
        row.review_at = behind
        return
    sealed = rounds.current_rows(tx, ForecastRow, members, range(number, number + 1))
    waits_for = []
    for member in members:
        if member.definition["family"] != UPLOAD:
            if job := jobs.with_key(tx, forecast_key(experiment.name, number, member.name)):
                waits_for.append(job)
            elif (member.id, number) not in sealed:
                return  # an ensemble itself, for which it is too early
    key, payload = forecast_key(experiment.name, number, entry.name), {"catalog_version": row.input_version}
    recent = change.now < row.ends_at
    job = request_job(
        change, key, "forecast", row.starts_at, entry, number, payload, waits_for, recent=recent
    )
    review_when_pressed(experiment, row, change.now)
    if job.state == jobs.State.BLOCKED and is_pressed(experiment, row, change.now):
        enqueue(change, job, waits_for)  # no longer behind its members' earlier rounds


def tell_ensembles(change: Change, experiment: Experiment, member: EntryRow, sealed: ForecastRow) -> None:
    """A member has a new current forecast. Jobs that failed, or are under way, start again.

    So do the rounds that began before their ensemble entered: this one, and the later ones whose weights
    it bears on. They are retrospective in any case. A forecast that was fixed ahead of time is never redone.
    """
    for entry in experiment.entries:
        ensemble = ensemble_of(entry)
        if ensemble is None or member.name not in ensemble.sources:
            continue
        job = jobs.with_key(change.tx, forecast_key(experiment.name, sealed.round, entry.name))
        if job is None:
            continue
        if job.state != jobs.State.DONE or job.deadline <= entry.entered_at:
            _start_again(change, job, sealed)
        # Later rounds wait for a computed member's first version, but may have run ahead of any other.
        unawaited = sealed.version > 1 or member.definition["family"] == UPLOAD
        if (job.attempts or unawaited) and ensemble.method == "additive":
            for later in ensembles.later_jobs_in_hindsight(change.tx, entry, member, sealed.round):
                _start_again(change, later, sealed)


def _start_again(change: Change, job: JobRow, cause: ForecastRow) -> None:
    # An attempt that is under way sees the new payload when it ends, and drops its output.
    job.payload = job.payload | {"after": cause.ledger_sequence}
    if job.state not in UNFINISHED:
        enqueue(change, job, ())
