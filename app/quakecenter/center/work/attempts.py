"""Run jobs that have been claimed: compute, then commit or record the failure.

A backfill's jobs take milliseconds, less than their transactions would, so they come in batches that are read
and committed together. A batch that meets any trouble falls apart into single jobs.
"""

from __future__ import annotations

import logging
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from quakecenter.center.catalogs.live import run_sync
from quakecenter.center.core import Center
from quakecenter.center.entries.scoring import run_score
from quakecenter.center.queue import Output, fail_attempt, finish, storable
from quakecenter.center.watches.jobs import run_update
from quakecenter.center.work.fit_jobs import run_fit
from quakecenter.center.work.forecast_jobs import prepare_forecast, run_forecast
from quakecenter.center.work.study_jobs import run_study_job
from quakecenter.errors import InputError, OutageError
from quakecenter.outside.program import ProgramError
from quakecenter.store import jobs, rounds
from quakecenter.store.database import DatabaseUnavailableError, Transaction
from quakecenter.store.jobs import State
from quakecenter.store.tables import JobRow

log = logging.getLogger(__name__)

HANDLERS: dict[str, Callable[[Center, JobRow], Output]] = {
    "fit": run_fit,
    "forecast": run_forecast,
    "score": run_score,
    "study": run_study_job,
    "sync": run_sync,
    "watch": run_update,
}
BATCH_SECONDS = 4.0
_BATCH_BYTES = 48 << 20


class _LeaseLostError(Exception):
    pass


@dataclass(frozen=True)
class _Computed:
    attempt: JobRow
    output: Output
    seconds: float


def run_attempts(center: Center, attempts: Sequence[JobRow]) -> int:
    """Returns how many were tried. Those that a batch has no time or room for go back to the queue."""
    computed: list[_Computed] = []
    tried, weight, until = 0, 0, time.monotonic() + BATCH_SECONDS
    try:
        with _renewing(center, attempts):
            for attempt, work in zip(attempts, _prepare(center, attempts), strict=True):
                log.info("started %s", attempt.key, extra=_fields(attempt))
                tried, started = tried + 1, time.monotonic()
                with _recording_failure(center, attempt):
                    computed.append(_Computed(attempt, work(), time.monotonic() - started))
                    weight += sum(map(len, computed[-1].output.blobs.values()))
                if time.monotonic() > until or weight > _BATCH_BYTES:
                    break
            _commit(center, computed)
    except Exception:
        raise  # the database is away, and the leases will end by themselves
    except BaseException:
        _hand_back(center, attempts)  # interrupted: let the next runner start at once
        raise
    _hand_back(center, attempts[tried:])
    return tried


def _prepare(center: Center, attempts: Sequence[JobRow]) -> list[Callable[[], Output]]:
    works: list[Callable[[], Output]] = [partial(HANDLERS[job.kind], center, job) for job in attempts]
    if len(attempts) > 1:
        # A job that cannot be read ahead reads for itself, and fails for itself.
        with suppress(Exception), center.read() as tx:
            rounds.hold_rounds(tx, *_slots(attempts))
            for index, attempt in enumerate(attempts):
                if attempt.kind == "forecast":
                    works[index] = prepare_forecast(center, tx, attempt, and_score=True)
    return works


def _slots(attempts: Sequence[JobRow]) -> tuple[set[int], set[int]]:
    return {attempt.entry_id or 0 for attempt in attempts}, {attempt.round or 0 for attempt in attempts}


def _commit(center: Center, computed: Sequence[_Computed]) -> None:
    if len(computed) > 1:
        with suppress(Exception):
            _commit_together(center, computed)
            return
    for each in computed:
        with _recording_failure(center, each.attempt):
            _commit_together(center, [each])


def _commit_together(center: Center, computed: Sequence[_Computed]) -> None:
    """The outputs, their ledger entries and the jobs' ends commit together, if the attempts are still ours."""
    attempts = [each.attempt for each in computed]
    blobs = {digest: data for each in computed for digest, data in each.output.blobs.items()}
    with center.change(blobs) as change:
        own = {job.id: job for job in jobs.still_own(change.tx, attempts)}
        if len(own) < len(attempts):
            raise _LeaseLostError
        for each in computed:
            job, printed = own[each.attempt.id], each.output.log
            job.error, job.error_detail, job.log = None, None, printed and storable(printed)
        finish(change, list(own.values()), State.DONE)
        if len(attempts) > 1:
            _read_ahead(change.tx, attempts)
        for each in computed:
            each.output.commit(change)
    for each in computed:
        times = {"seconds": round(each.seconds, 4), "science_seconds": round(each.output.science_seconds, 4)}
        log.info("finished %s", each.attempt.key, extra=_fields(each.attempt) | times)


def _read_ahead(tx: Transaction, attempts: Sequence[JobRow]) -> None:
    rounds.hold_rounds(tx, *_slots(attempts))
    rounds.read_ahead(tx, *_slots(attempts))


def _hand_back(center: Center, attempts: Sequence[JobRow]) -> None:
    """As if they had never been claimed."""
    if attempts:
        with center.change() as change:
            for job in jobs.still_own(change.tx, attempts):
                job.state, job.available_at, job.attempts = State.QUEUED, change.now, job.attempts - 1


@contextmanager
def _recording_failure(center: Center, attempt: JobRow) -> Iterator[None]:
    fields = _fields(attempt)
    try:
        yield
    except _LeaseLostError:
        log.warning("lost the lease of %s; its output is dropped", attempt.key, extra=fields)
    except InputError as error:  # the same input would fail the same way again
        log.info("%s failed: %s", attempt.key, error, extra=fields)
        printed = error.log if isinstance(error, ProgramError) else None
        _fail(center, attempt, str(error), None, again=False, printed=printed)
    except OutageError as error:
        log.warning("%s failed: %s", attempt.key, error, extra=fields)
        own = isinstance(error, DatabaseUnavailableError)  # its message names our hosts
        _fail(center, attempt, "the database was unavailable" if own else str(error), str(error), again=True)
    except Exception as error:
        log.exception("%s failed", attempt.key, extra=fields)
        _fail(
            center, attempt, f"an internal error ({type(error).__name__})", traceback.format_exc(), again=True
        )


def _fail(
    center: Center,
    attempt: JobRow,
    error: str,
    detail: str | None,
    *,
    again: bool,
    printed: str | None = None,
) -> None:
    with center.change() as change:
        for job in jobs.still_own(change.tx, [attempt]):
            job.log = printed and storable(printed)
            fail_attempt(change, job, error, detail, again=again)


def _fields(attempt: JobRow) -> dict[str, object]:
    return {"job": attempt.key, "attempt": attempt.attempts}


@contextmanager
def _renewing(center: Center, attempts: Sequence[JobRow]) -> Iterator[None]:
    ended, lease = threading.Event(), timedelta(seconds=center.settings.lease_seconds)

    def renew() -> None:
        while not ended.wait(lease.total_seconds() / 3):
            try:
                with center.write() as tx:
                    jobs.renew(tx, attempts, center.now(tx) + lease)
            except DatabaseUnavailableError as error:
                log.warning("could not renew the lease of %s: %s", attempts[0].key, error)

    threading.Thread(target=renew, name="quakecenter-lease", daemon=True).start()
    try:
        yield
    finally:
        ended.set()
