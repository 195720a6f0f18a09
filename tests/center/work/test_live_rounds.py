"""Nothing slow may cost a live round its deadline."""

import threading
from contextlib import ExitStack, contextmanager

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from quakecenter.center.local.run import run_due
from quakecenter.center.proof.verification import verify_database
from quakecenter.center.queue import fail_attempt, retry_job
from quakecenter.center.results.round_reports import get_round
from quakecenter.center.work import attempts
from quakecenter.center.work.planner import plan, plan_batch
from quakecenter.center.work.runner import Runner, running_in_background
from quakecenter.compute.pool import serial_blas
from quakecenter.store import jobs
from quakecenter.store.jobs import Priority
from tests.support.services import wait_until
from tests.support.small_center import RI, UNIFORM, run_experiment, scores, start_experiment

GIVEN = {"mc": 4.0, "c": 0.01, "alpha": 1, "p": 1.2, "D": 1e-3, "q": 2, "gamma": 1, "eta": 20}
ETAS = {"name": "etas", "family": "etas", "parameters": GIVEN | {"refit": "1-month"}}
LIVE = {"name": "live", "rounds": 2, "lead_minutes": 60, "tests": ["N"], "models": [UNIFORM, ETAS]}
MIX = {"name": "mix", "family": "ensemble", "parameters": {"members": ["uniform", "ri"]}}
MIXED = LIVE | {"rounds": 3, "models": [UNIFORM, RI, MIX]}


@contextmanager
def stuck_in_fits(center, monkeypatch):
    """The only worker, whose fits do not end until the block does. Yields the keys of those that have begun."""
    release, begun, fit = threading.Event(), [], attempts.HANDLERS["fit"]

    def endless(center, job):
        begun.append(job.key)
        assert release.wait(300)
        return fit(center, job)

    monkeypatch.setitem(attempts.HANDLERS, "fit", endless)
    center.settings = center.settings.model_copy(update={"plan_seconds": 0.05, "lease_seconds": 3600})
    plan(center)
    worker = Runner(center)

    def shift():
        with worker.live_lanes():
            worker.run_next()

    thread = threading.Thread(target=shift)
    thread.start()
    try:
        wait_until(lambda: begun, "the long fit")
        yield begun
    finally:
        release.set()
        thread.join()


@pytest.mark.both_databases
def test_live_round_is_sealed_beside_a_backfills_long_fit_and_its_own(center, clock, monkeypatch):
    clock.set("2004-12-31T23:00")
    run_experiment(center, **LIVE)
    clock.set("2005-01-31T22:59")
    Runner(center).drain()
    start_experiment(center, name="backfill", start="2003-01-01", rounds=1, tests=["N"], models=[ETAS])
    with stuck_in_fits(center, monkeypatch) as begun:
        clock.set("2005-01-31T23:00")
        wait_until(lambda: len(begun) == 2, "the live fit")
        wait_until(lambda: get_round(center, "live", 2).forecasts, "the live forecast")
        assert set(get_round(center, "live", 2).forecasts) == {"uniform"}
        clock.set("2005-01-31T23:30")
        wait_until(lambda: "etas" in get_round(center, "live", 2).forecasts, "the forecast on the old fit")
    clock.set("2005-02-02")
    first, second = (report.forecasts["etas"] for report in run_due(center, "live").rounds)
    assert (second.kind, second.version, second.provenance["fit"]) == (
        "real-time",
        1,
        first.provenance["fit"],
    )
    assert (
        "its new fit was not ready in time, so it uses the one up to 2004-12-31T23:00:00Z" in second.notices
    )


def test_old_fit_never_stands_in_once_the_round_has_begun(center, second_center, clock):
    clock.set("2004-12-31T23:00")
    run_experiment(center, **LIVE)
    clock.set("2005-01-31T23:45")
    start_experiment(center, **LIVE)  # brings the catalog up to date
    plan(center)
    worker = Runner(center)
    clock.set("2005-02-01T00:01")
    while worker.run_next(Priority.LIVE_FORECAST, most=1):
        pass
    assert set(get_round(center, "live", 2).forecasts) == {"uniform"}
    clock.set("2005-03-02")
    rounds = run_experiment(center, **LIVE).rounds
    assert rounds[1].forecasts["etas"].kind == "prospective"
    assert scores(rounds) == scores(run_experiment(second_center, **LIVE).rounds)


@pytest.mark.parametrize(("time", "kind"), [("2006-01-01T00:00", "forecast"), ("2006-02-01T00:01", "score")])
def test_round_under_way_and_its_score_go_ahead_of_a_backfill(center, clock, time, kind):
    clock.set("2005-12-31")
    run_experiment(center, name="live", start="2006-01-01", rounds=1, models=[UNIFORM])
    if kind == "score":
        clock.set("2006-01-01")
        run_experiment(center, name="live", start="2006-01-01", rounds=1, models=[UNIFORM])
    clock.set(time)
    start_experiment(center)
    plan(center)
    assert Runner(center).claim()[0].key == f"{kind}/live/1/uniform"


def run_down_to(center, lowest):
    plan(center)
    worker = Runner(center)
    while worker.run_next(lowest, most=1):
        pass
    return worker


def test_live_ensemble_waits_half_its_lead_for_its_members_backfill(center, clock):
    clock.set("2005-02-28T23:00")
    start_experiment(center, **MIXED)
    run_down_to(center, Priority.LIVE)
    assert set(get_round(center, "live", 3).forecasts) == {"uniform", "ri"}
    clock.set("2005-02-28T23:30")
    run_down_to(center, Priority.LIVE)
    clock.set("2005-03-01")
    seal = run_due(center, "live").rounds[2].forecasts["mix"]
    assert (seal.kind, seal.version, seal.provenance["learned_from"]["rounds"]) == ("real-time", 1, 0)
    assert "not all forecast in time" in seal.notices[0]
    assert verify_database(center, recompute=True).ok


def test_ensemble_that_is_late_anyway_learns_from_every_round(center, clock, monkeypatch):
    clock.set("2005-02-28T23:45")
    start_experiment(center, **MIXED)
    commit = attempts._commit

    def late(center, computed):
        if computed[0].attempt.key.endswith("mix"):
            clock.set("2005-03-01T00:01")
        commit(center, computed)

    monkeypatch.setattr(attempts, "_commit", late)
    run_down_to(center, Priority.LIVE)
    with center.read() as tx:
        job = jobs.with_key(tx, "forecast/live/3/mix")
    assert (job.state, job.priority) == ("blocked", Priority.RECENT)
    seal = run_due(center, "live").rounds[2].forecasts["mix"]
    assert (seal.kind, seal.provenance["learned_from"]["rounds"], seal.notices) == ("prospective", 1, [])


@pytest.mark.parametrize("failed", [False, True])
def test_forecast_that_was_live_long_ago_does_not_keep_a_live_one_waiting(center, clock, failed):
    clock.set("2004-12-31T23:00")
    start_experiment(center, **LIVE | {"rounds": 3, "models": [UNIFORM]})
    plan(center)
    worker = Runner(center)
    if failed:
        (old,) = worker.claim()
        with center.change() as change:
            fail_attempt(change, jobs.with_key(change.tx, old.key), "a fault", again=False)
    clock.set("2005-02-28T23:00")
    plan(center)
    if failed:
        with center.change() as change:
            retry_job(change, old.id)
    assert worker.claim()[0].key == "forecast/live/3/uniform"


def test_step_plans_more_than_one_batch_of_rounds(center, monkeypatch):
    monkeypatch.setattr("quakecenter.center.work.planner._BATCH", 1)
    monkeypatch.setattr("quakecenter.center.work.runner._PLANNING_SECONDS", 300)
    start_experiment(center, models=[UNIFORM])
    Runner(center).step()
    assert not plan_batch(center)


def test_job_that_ends_gives_no_blas_threads_to_the_one_beside_it(center):
    first, second = ExitStack(), ExitStack()
    with threadpool_limits(2), running_in_background(center), second:
        for job in (first, second):
            job.enter_context(serial_blas())
        first.close()
        assert {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"} <= {1}
