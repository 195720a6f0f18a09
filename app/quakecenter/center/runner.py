"""Plan, claim and run jobs. Celery's workers and the in-process runner both use just this."""

from __future__ import annotations

import logging
import os
import socket
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from quakecenter.center.core import Center
from quakecenter.center.fit_jobs import run_fit
from quakecenter.center.forecast_jobs import run_forecast
from quakecenter.center.labels import note_revisions
from quakecenter.center.live_catalogs import run_sync
from quakecenter.center.outside_models import announce_programs
from quakecenter.center.planner import plan, plan_batch
from quakecenter.center.queue import Output, fail_attempt, finish, storable
from quakecenter.center.score_jobs import run_score
from quakecenter.center.study_jobs import run_study_job
from quakecenter.center.watch_jobs import run_update
from quakecenter.errors import InputError, OutageError
from quakecenter.feedback import progress, show_progress
from quakecenter.outside.program import ProgramError
from quakecenter.store import jobs
from quakecenter.store.database import DatabaseUnavailableError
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


class Runner:
    def __init__(self, center: Center) -> None:
        self.center = center
        self._name = f"{socket.gethostname()}:{os.getpid()}"
        self._lease = timedelta(seconds=center.settings.lease_seconds)
        self._next_plan = 0.0
        digests = {name: program.digest() for name, program in center.programs.items()}
        with center.change() as change:
            note_revisions(change)
            announce_programs(change, digests)

    def plan(self, most: int) -> int:
        """Plan a batch. Returns how many more runners, up to `most`, would find something to do."""
        planned = plan_batch(self.center)
        with self.center.read() as tx:
            return max(jobs.count_ready(tx, self.center.now(tx), most), int(planned))

    def step(self) -> bool:
        """Plan if it is time to, and run one job. Returns whether there was anything to do.

        Planning between jobs is what lets a live round overtake a long backfill.
        """
        planned = False
        if time.monotonic() >= self._next_plan:
            planned = plan_batch(self.center)
            self._next_plan = 0.0 if planned else time.monotonic() + self.center.settings.plan_seconds
        return self.run_one() or planned

    def drain(self) -> None:
        """Run all that is due, and wait for the jobs that others are running."""
        plan(self.center)
        # A forecast leads to a score, so the number of jobs is known only roughly.
        with self.center.read() as tx:
            pending = jobs.count_in(tx, *jobs.UNFINISHED) + jobs.count_in(
                tx, *jobs.UNFINISHED, kind="forecast"
            )
        with progress("Forecasting and scoring", pending) as advance, show_progress(None):
            while True:
                if self.step():
                    advance(1)
                    continue
                if plan_batch(self.center):  # the last job may have made more work due
                    continue
                with self.center.read() as tx:
                    ready = jobs.count_ready(tx, self.center.now(tx), 1, self.center.programs)
                    if not ready and not jobs.count_in(tx, State.RUNNING):
                        return
                time.sleep(0.2)

    def run_one(self) -> bool:
        job = self.claim()
        if job is not None:
            self.run(job)
        return job is not None

    def claim(self) -> JobRow | None:
        with self.center.write() as tx:
            return jobs.claim(tx, self.center.now(tx), self._lease, self._name, self.center.programs)

    def run(self, attempt: JobRow) -> None:
        """The output, its ledger entry and the job's end commit together, if the attempt is still ours."""
        fields, started = {"job": attempt.key, "attempt": attempt.attempts}, time.monotonic()
        log.info("started %s", attempt.key, extra=fields)
        try:
            with self._renewing(attempt):
                output = HANDLERS[attempt.kind](self.center, attempt)
                with self.center.change(output.blobs) as change:
                    job = jobs.still_own(change.tx, attempt)
                    if job is None:
                        log.warning("lost the lease of %s; its output is dropped", attempt.key, extra=fields)
                        change.tx.rollback()
                        return
                    job.error, job.error_detail, job.log = None, None, output.log and storable(output.log)
                    finish(change, job, State.DONE)
                    output.commit(change)
            log.info(
                "finished %s", attempt.key, extra=fields | {"seconds": round(time.monotonic() - started, 3)}
            )
        except InputError as error:  # the same input would fail the same way again
            log.info("%s failed: %s", attempt.key, error, extra=fields)
            self._fail(
                attempt,
                str(error),
                None,
                again=False,
                printed=error.log if isinstance(error, ProgramError) else None,
            )
        except OutageError as error:
            log.warning("%s failed: %s", attempt.key, error, extra=fields)
            own = isinstance(error, DatabaseUnavailableError)  # its message names our hosts
            self._fail(attempt, "the database was unavailable" if own else str(error), str(error), again=True)
        except Exception as error:
            log.exception("%s failed", attempt.key, extra=fields)
            self._fail(
                attempt, f"an internal error ({type(error).__name__})", traceback.format_exc(), again=True
            )
        except BaseException:
            with self.center.write() as tx:  # interrupted: let the next runner start at once
                if job := jobs.still_own(tx, attempt):
                    job.state, job.available_at = State.QUEUED, self.center.now(tx)
                    job.attempts_allowed += 1
            raise

    def _fail(
        self, attempt: JobRow, error: str, detail: str | None, *, again: bool, printed: str | None = None
    ) -> None:
        with self.center.change() as change:
            if job := jobs.still_own(change.tx, attempt):
                job.log = printed and storable(printed)
                fail_attempt(change, job, error, detail, again=again)

    @contextmanager
    def _renewing(self, attempt: JobRow) -> Iterator[None]:
        ended = threading.Event()

        def renew() -> None:
            while not ended.wait(self._lease.total_seconds() / 3):
                try:
                    with self.center.write() as tx:
                        jobs.renew(tx, attempt, self.center.now(tx) + self._lease)
                except DatabaseUnavailableError as error:
                    log.warning("could not renew the lease of %s: %s", attempt.key, error)

        threading.Thread(target=renew, name="quakecenter-lease", daemon=True).start()
        try:
            yield
        finally:
            ended.set()


@contextmanager
def running_in_background(center: Center) -> Iterator[None]:
    """Run jobs on a thread of this process while the block lasts: the deployment without a broker."""
    stop = threading.Event()
    runner = Runner(center)

    def work() -> None:
        while not stop.is_set():
            try:
                busy = runner.step()
            except Exception:
                log.exception("the runner failed, and will try again")
                busy = False
            if not busy:
                stop.wait(min(center.settings.plan_seconds, 0.5))

    thread = threading.Thread(target=work, name="quakecenter-runner", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(10)  # a longer job is taken up again when its lease ends
