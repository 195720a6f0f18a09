from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sqlalchemy import event

from quakecenter.center.catalogs.ingest import ingest
from quakecenter.center.entries import scoring
from quakecenter.center.local.run import run_due
from quakecenter.center.operation.job_reports import list_jobs
from quakecenter.center.queue import Output, release, request_job
from quakecenter.center.work import attempts, planner
from quakecenter.center.work.planner import plan
from quakecenter.center.work.runner import Runner
from quakecenter.errors import OutageError
from quakecenter.store.jobs import leases
from tests.support.services import wait_until
from tests.support.small_center import (
    UNIFORM,
    delivery,
    events,
    row_counts,
    run_experiment,
    scores,
    start_experiment,
)


def jobs(center):
    return list_jobs(center, None, 0, 1000, None, None)


def one_job(center):
    start_experiment(center, rounds=1, models=[UNIFORM])
    plan(center)
    return Runner(center)


@pytest.mark.both_databases
def test_many_runners_do_each_job_once(center, second_center):
    start_experiment(center, rounds=8)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: Runner(center).drain(), range(4)))
    assert [(job.state, job.attempts) for job in jobs(center)] == [("done", 1)] * len(jobs(center))
    assert (row_counts(center.database)["forecasts"], row_counts(center.database)["results"]) == (16, 16)
    assert scores(run_due(center, "trial").rounds) == scores(run_experiment(second_center, rounds=8).rounds)


@pytest.mark.both_databases
def test_attempt_that_lost_its_lease_stores_nothing(center, clock):
    worker = one_job(center)
    slow = worker.claim()
    assert not worker.claim()
    clock.advance(seconds=31)
    worker.recover()
    successor = worker.claim()
    before = row_counts(center.database)
    attempts.run_attempts(center, slow)
    assert row_counts(center.database) == before
    attempts.run_attempts(center, successor)
    assert row_counts(center.database)["forecasts"] == 1


def test_job_that_keeps_killing_its_worker_ends_as_failed(center, clock):
    worker = one_job(center)
    for _ in range(center.settings.max_attempts):
        assert worker.claim()
        clock.advance(minutes=5)
        worker.recover()
    assert [(job.state, job.error) for job in jobs(center)] == [
        ("failed", "its worker stopped before the job ended")
    ]


@pytest.mark.both_databases
def test_lease_is_renewed_while_a_job_runs(center, clock, monkeypatch):
    center.settings = center.settings.model_copy(update={"lease_seconds": 0.1})
    worker, compute = one_job(center), attempts.HANDLERS["forecast"]

    def renewed():
        with center.read() as tx:
            return min(leases(tx).values()) > clock()

    def slow(center, job):
        for _ in range(3):
            clock.advance(minutes=1)
            wait_until(renewed, "a renewal")
            worker.recover()
        return compute(center, job)

    monkeypatch.setitem(attempts.HANDLERS, "forecast", slow)
    worker.run_next()
    assert (jobs(center)[0].state, jobs(center)[0].attempts) == ("done", 1)


def test_attempt_that_was_given_up_cannot_pass_for_its_successor_of_the_same_number(center):
    worker = one_job(center)
    late = worker.claim()
    worker.recover(release, [late[0].worker])
    assert worker.claim()[0].attempts == late[0].attempts
    attempts.run_attempts(center, late)
    assert (jobs(center)[0].state, row_counts(center.database)["forecasts"]) == ("running", 0)


def test_only_a_more_urgent_job_starts_beside_a_running_one(center, monkeypatch):
    start_experiment(center)
    plan(center)
    worker, compute, beside = Runner(center), attempts.HANDLERS["forecast"], []

    def with_another_lane(center, job):
        if "trial" in job.key:
            beside.append(worker.run_next())
            start_experiment(center, name="live", start="2008-01-01T00:30", lead_minutes=60)
            plan(center)
        beside.append(worker.run_next())
        return compute(center, job)

    monkeypatch.setitem(attempts.HANDLERS, "forecast", with_another_lane)
    worker.run_next(most=1)
    assert beside == [0, 0, 1]  # not beside its like, be that a backfill or a live forecast


@pytest.mark.both_databases
def test_internal_error_is_retried_with_back_off_and_leaves_no_half(center, clock, monkeypatch):
    worker = one_job(center)
    compute, before = attempts.HANDLERS["forecast"], row_counts(center.database)

    def breaks_after_sealing(center, job):
        output = compute(center, job)

        def commit(change):
            output.commit(change)
            raise OSError("secret path")

        return Output(commit, output.blobs)

    with monkeypatch.context() as patch:
        patch.setitem(attempts.HANDLERS, "forecast", breaks_after_sealing)
        for wait in (5, 10, 20):
            assert worker.run_next(most=1)
            clock.advance(seconds=wait - 1)
            assert not worker.run_next(most=1)
            clock.advance(seconds=1)
    assert row_counts(center.database) == before
    assert "secret" not in jobs(center)[0].model_dump_json()
    assert run_due(center, "trial").rounds[0].status == "scored"


def test_interrupted_job_goes_straight_back_to_the_queue(center, monkeypatch):
    worker = one_job(center)

    def interrupted(center, job):
        raise KeyboardInterrupt

    monkeypatch.setitem(attempts.HANDLERS, "forecast", interrupted)
    with pytest.raises(KeyboardInterrupt):
        worker.run_next(most=1)
    assert worker.claim()


def test_live_round_overtakes_a_backfill(center):
    start_experiment(center)
    plan(center)
    start_experiment(center, name="live", start="2008-01-01T00:30", lead_minutes=60)
    plan(center)
    assert Runner(center).claim()[0].key.startswith("forecast/live/1/")


@pytest.mark.both_databases
def test_job_waits_for_its_prerequisites_however_urgent_it_is(center, clock, monkeypatch):
    monkeypatch.setitem(attempts.HANDLERS, "nothing", lambda center, job: Output(lambda change: None))
    with center.change() as change:
        first = [request_job(change, key, "nothing", clock()) for key in "ab"]
        request_job(change, "c", "nothing", clock().replace(year=2000), waits_for=first)
    worker = Runner(center)
    a, b = worker.claim(), worker.claim()
    attempts.run_attempts(center, a)
    assert not worker.claim()
    attempts.run_attempts(center, b)
    assert worker.claim()[0].key == "c"


def test_revision_that_arrives_in_mid_score_is_scored_too(center, monkeypatch):
    worker = one_job(center)
    worker.run_next(most=1)
    compute = attempts.HANDLERS["score"]

    def overtaken(center, job):
        output = compute(center, job)
        ingest(center, delivery(catalog=events(end="2005-01-01"), mode="replace"))
        plan(center)
        return output

    with monkeypatch.context() as patch:
        patch.setitem(attempts.HANDLERS, "score", overtaken)
        worker.run_next(most=1)
    result = run_due(center, "trial").rounds[0].results["uniform"]
    assert (result["observed"], result["version"]) == (0, 2)


@pytest.mark.both_databases
def test_idle_planning_writes_nothing(center):
    run_experiment(center)
    statements = []
    event.listen(center.database.engine, "before_cursor_execute", lambda *call: statements.append(call[2]))
    plan(center)
    assert statements
    assert {statement.split()[0] for statement in statements} <= {"SELECT", "BEGIN"}


def test_forecast_that_could_not_be_scored_is_not_missed_and_the_next_run_scores_it(center, monkeypatch):
    center.settings = center.settings.model_copy(update={"retry_seconds": 0})
    score = scoring.score

    def breaks_on_ri(definition, number, manifest, forecast, targets):
        return (
            1 / 0 if np.ptp(forecast.cell_rates) else score(definition, number, manifest, forecast, targets)
        )

    with monkeypatch.context() as patch:
        patch.setattr(scoring, "score", breaks_on_ri)
        last = run_experiment(center, rounds=1).board.items[-1]
    assert (last.model, last.rank, last.missed) == ("ri", None, 0)
    assert set(run_experiment(center, rounds=1).rounds[0].results) == {"uniform", "ri"}


@pytest.mark.both_databases
def test_fault_in_planning_one_experiment_does_not_stop_another(center, clock, monkeypatch):
    start_experiment(center, name="faulty")
    request = planner.request_forecast
    with monkeypatch.context() as patch:
        patch.setattr(
            planner, "request_forecast", lambda *call: 1 / 0 if call[1].name == "faulty" else request(*call)
        )
        assert run_experiment(center).board.rounds == [(1, 3)]
        with pytest.raises(OutageError, match=r"faulty is unfinished.*round 1: the center could not plan"):
            run_due(center, "faulty").require_whole()
    clock.advance(minutes=1)
    assert run_due(center, "faulty").board.rounds == [(1, 3)]
