"""Plan, claim and run jobs. Celery's workers and the in-process runner both use just this."""

from __future__ import annotations

import logging
import os
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from datetime import timedelta

from quakecenter.center.attempts import BATCH_SECONDS, run_attempts
from quakecenter.center.core import Center
from quakecenter.center.labels import note_revisions
from quakecenter.center.outside_models import announce_programs
from quakecenter.center.planner import plan, plan_batch
from quakecenter.compute.pool import serial_blas
from quakecenter.feedback import progress, show_progress
from quakecenter.store import jobs
from quakecenter.store.jobs import Priority, State
from quakecenter.store.tables import JobRow

log = logging.getLogger(__name__)
_LARGEST_BATCH = 100
_PLANNING_SECONDS = 0.25


class Runner:
    """One that `keeps_deadlines` runs live jobs beside any job that lasts, instead of after it."""

    def __init__(self, center: Center, *, keeps_deadlines: bool = False) -> None:
        self.center = center
        self._keeps_deadlines = keeps_deadlines
        self._name = f"{socket.gethostname()}:{os.getpid()}"
        self._lease = timedelta(seconds=center.settings.lease_seconds)
        self._next_plan = 0.0
        self._batch_size = 4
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
        """Plan if it is time to, and run a job or a batch. Returns whether there was anything to do.

        Planning between jobs is what lets a live round overtake a long backfill.
        """
        planned = self._plan_if_due()
        return self._run_batch() > 0 or planned

    def drain(self) -> None:
        """Run all that is due, and wait for the jobs that others are running."""
        plan(self.center)
        with self.center.read() as tx:
            pending = jobs.count_in(tx, *jobs.UNFINISHED)  # roughly, since some jobs lead to others
        with progress("Forecasting and scoring", pending) as advance, show_progress(None):
            while True:
                self._plan_if_due()
                if tried := self._run_batch():
                    advance(tried)
                    continue
                if plan_batch(self.center):  # the last job may have made more work due
                    continue
                with self.center.read() as tx:
                    ready = jobs.count_ready(tx, self.center.now(tx), 1, self.center.programs)
                    if not ready and not jobs.count_in(tx, State.RUNNING):
                        return
                time.sleep(0.2)

    def run_one(self, lowest: Priority = Priority.BACKLOG) -> bool:
        return self.run(self.claim(lowest=lowest)) > 0

    def claim(self, most: int = 1, lowest: Priority = Priority.BACKLOG) -> list[JobRow]:
        with self.center.write() as tx:
            now, programs = self.center.now(tx), self.center.programs
            return jobs.claim(tx, now, self._lease, self._name, programs, most=most, lowest=lowest)

    def run(self, attempts: Sequence[JobRow]) -> int:
        """Returns how many of them were tried."""
        if not attempts:
            return 0
        above = min(attempts[0].priority - 1, Priority.LIVE)
        overtaken = self._keeps_deadlines and above >= Priority.LIVE_FORECAST
        with self._overtaking(Priority(above)) if overtaken else nullcontext():
            return run_attempts(self.center, attempts)

    def _plan_if_due(self) -> bool:
        """More than one batch, since a live ensemble is planned after all the rounds that an ingest marks."""
        if time.monotonic() < self._next_plan:
            return False
        until = time.monotonic() + _PLANNING_SECONDS
        planned = more = plan_batch(self.center)
        while more and time.monotonic() < until:
            more = plan_batch(self.center)
        self._next_plan = 0.0 if planned else time.monotonic() + self.center.settings.plan_seconds
        return planned

    def _run_batch(self) -> int:
        """The size follows the jobs' pace, so that a batch seldom runs out of time."""
        attempts, started = self.claim(self._batch_size), time.monotonic()
        tried = self.run(attempts)
        if attempts and attempts[0].kind in jobs.BATCHED_KINDS:
            fitting = int(tried * BATCH_SECONDS / 2 / (time.monotonic() - started + 1e-6))
            room = tried if tried < len(attempts) else 2 * self._batch_size
            self._batch_size = max(2, min(fitting, room, _LARGEST_BATCH))
        return tried

    @contextmanager
    def _overtaking(self, lowest: Priority) -> Iterator[None]:
        """While the block lasts, a second thread plans, and runs the jobs that are at least this urgent.

        So deadlines hold even when every worker is in a long fit. A live fit is in turn overtaken by live
        forecasts, and those by nothing, which makes three jobs at once at most.
        """
        ended = threading.Event()

        def overtake() -> None:
            while not ended.wait(self.center.settings.plan_seconds):
                try:
                    self._plan_if_due()
                    while not ended.is_set() and self.run_one(lowest):
                        self._plan_if_due()
                except Exception:
                    log.exception("could not look for live jobs, and will try again")

        thread = threading.Thread(target=overtake, name="quakecenter-live", daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
        thread.join()


@contextmanager
def running_in_background(center: Center) -> Iterator[None]:
    """Run jobs on a thread of this process while the block lasts: the deployment without a broker."""
    stop = threading.Event()
    runner = Runner(center, keeps_deadlines=True)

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
    # The limit is the whole process's, so a job that lifted its own would lift that of the job beside it.
    with serial_blas():
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join(10)  # a longer job is taken up again when its lease ends
