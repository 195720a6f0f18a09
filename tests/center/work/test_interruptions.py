"""However often it is stopped, the work ends as if it never had been."""

import multiprocessing
import os
import signal
import tempfile
import threading
from contextlib import closing, contextmanager

import pytest

from quakecenter.center.core import Center
from quakecenter.center.local.run import run_due
from quakecenter.center.operation.job_reports import list_jobs
from quakecenter.center.work import attempts
from quakecenter.center.work.planner import plan
from quakecenter.center.work.runner import Runner
from quakecenter.errors import OutageError
from tests.support.small_center import HOPELESS, RI, UNIFORM, run_experiment, scores, start_experiment

# The center's clock stands still in these tests, so no lease or back-off ever ends by itself.
pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")


@pytest.fixture(autouse=True)
def locks(center, tmp_path, monkeypatch):
    (folder := tmp_path / "locks").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def jobs(center):
    return list_jobs(center, None, 0, 1000, None, None)


def allow(center, attempts):
    center.settings = center.settings.model_copy(update={"max_attempts": attempts})


@contextmanager
def held_in_mid_job(center, clock, work, then=signal.SIGKILL):
    """Another process has claimed jobs and stands before their commit. It gets a signal after the block."""
    forking = multiprocessing.get_context("fork")
    arrived = forking.Event()

    def child():
        attempts._commit = lambda *_: (arrived.set(), threading.Event().wait())
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        with closing(Center(center.settings, clock)) as own:
            work(Runner(own))

    center.database.close()  # no connection may cross a fork
    process = forking.Process(target=child)
    process.start()
    try:
        assert arrived.wait(120)
        yield
    finally:
        os.kill(process.pid, then)
        process.join()


@pytest.mark.both_databases
def test_run_that_is_killed_more_often_than_a_job_has_attempts_ends_with_the_whole_table(
    center, second_center, clock, locks
):
    whole = run_experiment(second_center)
    allow(center, 2)
    start_experiment(center)
    for number in (signal.SIGKILL, signal.SIGTERM, signal.SIGKILL):
        with held_in_mid_job(center, clock, Runner.drain, then=number):
            pass
    report = run_due(center, "trial")
    report.require_whole()
    assert (scores(report.rounds), report.board) == (scores(whole.rounds), whole.board)
    assert {job.state for job in jobs(center)} == {"done"}
    assert list(locks.iterdir()) == []


@pytest.mark.both_databases
def test_server_takes_a_dead_process_jobs_at_once_but_never_a_live_ones(center, clock):
    start_experiment(center, rounds=1, models=[UNIFORM])
    with held_in_mid_job(center, clock, Runner.drain):
        server = Runner(center)
        assert not server.step()
        assert [(job.state, job.attempts) for job in jobs(center)] == [("running", 1)]
    assert server.step()
    assert (jobs(center)[0].state, jobs(center)[0].attempts) == ("done", 2)


def test_job_that_kills_every_server_ends_as_failed_and_the_next_run_does_it(center, clock):
    allow(center, 1)
    start_experiment(center, rounds=1, models=[UNIFORM])
    with held_in_mid_job(center, clock, Runner.step):
        pass
    Runner(center).step()
    assert [job.state for job in jobs(center)] == ["failed"]
    assert run_experiment(center, rounds=1, models=[UNIFORM]).rounds[0].status == "scored"


def test_kill_before_a_restart_of_the_machine_costs_no_attempt(center, clock):
    allow(center, 1)
    start_experiment(center, rounds=1, models=[UNIFORM])
    plan(center)
    assert Runner(center).claim()
    clock.advance(minutes=5)
    assert run_due(center, "trial").rounds[0].status == "scored"


def test_server_that_stops_in_mid_job_hands_it_on_and_drops_its_own_output(center, monkeypatch):
    allow(center, 1)
    start_experiment(center, rounds=1, models=[UNIFORM])
    server, commit = Runner(center), attempts._commit
    monkeypatch.setattr(attempts, "_commit", lambda *call: (server.give_up(), commit(*call)))
    server.step()
    assert [(job.state, job.error) for job in jobs(center)] == [("queued", None)]


@pytest.mark.both_databases
def test_passing_fault_is_retried_within_the_run(center, second_center, monkeypatch):
    whole, commit, faults = run_experiment(second_center), attempts._commit_together, iter(range(6))
    monkeypatch.setattr(
        attempts, "_commit_together", lambda *call: commit(*call) if next(faults, None) is None else 1 / 0
    )
    assert run_experiment(center).board == whole.board


def test_lasting_fault_gives_an_error_in_place_of_a_table(center, monkeypatch):
    allow(center, 2)
    monkeypatch.setattr(attempts, "_commit_together", lambda *call: 1 / 0)
    with pytest.raises(OutageError, match="no table: forecast/trial/1/uniform: an internal error"):
        run_experiment(center, rounds=1, models=[UNIFORM]).require_whole()


def test_model_that_refuses_on_its_last_attempt_has_only_missed_its_round(center):
    allow(center, 1)
    report = run_experiment(center, rounds=1, models=[UNIFORM, HOPELESS, RI])
    assert (report.undone, list(report.rounds[0].failures)) == ([], ["hopeless"])
