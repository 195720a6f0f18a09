"""Plan, claim and run jobs. Celery's workers and the in-process runner both use just this."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from datetime import timedelta

from quakecenter.center.core import Center, Change
from quakecenter.center.entries.labels import note_revisions
from quakecenter.center.queue import count_crash, release
from quakecenter.center.work.attempts import BATCH_SECONDS, run_attempts
from quakecenter.center.work.outside_models import announce_programs, program_digests
from quakecenter.center.work.planner import plan, plan_batch
from quakecenter.compute.pool import serial_blas
from quakecenter.feedback import progress, show_progress
from quakecenter.store import jobs, presence, rounds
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
        self._holders: set[str] = set()  # the names that its running jobs are claimed in
        self._lease = timedelta(seconds=center.settings.lease_seconds)
        self._next_plan = 0.0
        self._batch_size = 4
        digests = program_digests(center)
        with center.change() as change:
            note_revisions(change)
            announce_programs(change, digests)

    def plan(self, most: int) -> int:
        """Plan a batch. Returns how many more runners, up to `most`, would find something to do."""
        self._take_over(self._dead(), count_crash)
        planned = plan_batch(self.center)
        with self.center.read() as tx:
            return max(jobs.count_ready(tx, self.center.now(tx), most), int(planned))

    def step(self) -> bool:
        """Plan if it is time to, and run a job or a batch. Returns whether there was anything to do.

        Planning between jobs is what lets a live round overtake a long backfill.
        """
        self._take_over(self._dead(), count_crash)
        planned = self._plan_if_due()
        return self._run_batch() > 0 or planned

    def drain(self) -> None:
        """Run all that is due, and wait for the jobs that others are running.

        Somebody waits for this. So a job that has failed is tried again without a back-off, and a kill costs
        no attempt: if a job is what kills the process, they will see that.
        """
        with self.center.read() as tx:  # a restart of the machine leaves only the leases to go by
            silent = {job.worker for job in jobs.abandoned(tx, self.center.now(tx)) if job.worker}
        self._take_over(silent, release)
        plan(self.center)
        with self.center.read() as tx:
            pending = jobs.count_in(tx, *jobs.UNFINISHED)  # roughly, since some jobs lead to others
        with progress("Forecasting and scoring", pending) as advance, show_progress(None):
            while True:
                self._take_over(self._dead(), release)
                self._plan_if_due()
                if tried := self._run_batch():
                    advance(tried)
                elif not (plan_batch(self.center) or self._end_back_offs()):
                    if self._is_done():
                        return
                    time.sleep(0.2)

    def give_up(self) -> None:
        """Let others have the jobs that it is running. Whatever it still makes of them is dropped."""
        self._take_over(self._holders.copy(), release)

    def run_one(self, lowest: Priority = Priority.BACKLOG) -> bool:
        with self._holding(1, lowest) as attempts:
            return self.run(attempts) > 0

    def claim(self, most: int = 1, lowest: Priority = Priority.BACKLOG, name: str = "") -> list[JobRow]:
        with self.center.write() as tx:
            now, programs, name = self.center.now(tx), self.center.programs, name or presence.new_name()
            return jobs.claim(tx, now, self._lease, name, programs, most=most, lowest=lowest)

    def run(self, attempts: Sequence[JobRow]) -> int:
        """Returns how many of them were tried."""
        if not attempts:
            return 0
        above = min(attempts[0].priority - 1, Priority.LIVE)
        overtaken = self._keeps_deadlines and above >= Priority.LIVE_FORECAST
        with self._overtaking(Priority(above)) if overtaken else nullcontext():
            return run_attempts(self.center, attempts)

    @contextmanager
    def _holding(self, most: int, lowest: Priority = Priority.BACKLOG) -> Iterator[list[JobRow]]:
        """Claim jobs in such a way that this machine's other runners can tell if this one dies."""
        self._holders.add(name := presence.new_name())
        try:
            with presence.present(name):
                yield self.claim(most, lowest, name)
        finally:
            self._holders.remove(name)

    def _dead(self) -> list[str]:
        with self.center.read() as tx:
            return list(filter(presence.is_dead, jobs.workers(tx)))

    def _take_over(self, names: Collection[str], requeue: Callable[[Change, JobRow], None]) -> None:
        if names:
            with self.center.change() as change:
                for job in jobs.held_by(change.tx, names):
                    requeue(change, job)
            for name in names:
                presence.forget(name)

    def _end_back_offs(self) -> bool:
        with self.center.read() as tx:
            if not jobs.backing_off(tx, self.center.now(tx), self.center.programs):
                return False
        with self.center.change() as change:
            for job in jobs.backing_off(change.tx, change.now, self.center.programs, lock=True):
                job.available_at = change.now
        return True

    def _is_done(self) -> bool:
        """In one snapshot, since another runner may turn a round into jobs, or a job into a round to plan."""
        with self.center.read() as tx:
            now = self.center.now(tx)
            return not (
                rounds.experiments_to_open(tx, now)
                or rounds.rounds_to_review(tx, now, 1)
                or jobs.count_ready(tx, now, 1, self.center.programs)
                or jobs.backing_off(tx, now, self.center.programs)
                or jobs.count_in(tx, State.RUNNING)
            )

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
        with self._holding(self._batch_size) as attempts:
            started = time.monotonic()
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
            try:
                thread.join(10)
            finally:  # a second Ctrl-C only cuts the wait short
                runner.give_up()
