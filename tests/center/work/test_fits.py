import numpy as np
import pytest

from quakecenter.center.catalogs.ingest import ingest
from quakecenter.center.local.run import run_due
from quakecenter.center.operation.job_reports import list_jobs
from quakecenter.center.registry.listings import list_fits
from quakecenter.center.results.forecast_reports import Slot, get_forecast
from quakecenter.forecasting import Past, Task, make_model
from quakecenter.seismology import Coverage, Window
from quakecenter.seismology.times import parse_time
from tests.support.small_center import UNIFORM, delivery, edited, events, run_experiment

GIVEN = {"mc": 4.0, "c": 0.01, "alpha": 1, "p": 1.2, "D": 1e-3, "q": 2, "gamma": 1, "eta": 20}


def models(**parameters):
    return [UNIFORM, {"name": "etas", "family": "etas", "parameters": GIVEN | parameters}]


@pytest.mark.both_databases
def test_rounds_share_a_fit_until_the_schedule_calls_for_the_next(center):
    report = run_experiment(center, round="4-month", rounds=5, models=models())
    fits = list_fits(center, "trial", "etas")
    assert [fit["end"] for fit in fits] == ["2005-01-01T00:00:00Z", "2006-01-01T00:00:00Z"]
    assert [r.forecasts["etas"].provenance["fit"] for r in report.rounds] == [fits[0]["sha256"]] * 3 + [
        fits[1]["sha256"]
    ] * 2
    assert [job.attempts for job in list_jobs(center, None, 0, 99, None, None) if job.kind == "fit"] == [1, 1]

    sealed, model = get_forecast(center, Slot("trial", 3, "etas"))[1], make_model("etas", GIVEN)
    catalog, window = (
        events().with_coverage(Coverage.of(Window("2000-01-01", "2007-01-01"))),
        Window("2005-09-01", "2006-01-01"),
    )
    fit = model.fit(Past(catalog, parse_time("2005-01-01"), sealed.region))
    direct = model.forecast(Task(catalog, window.start, window, sealed.region, sealed.magnitudes, fit))
    np.testing.assert_array_equal(sealed.cell_rates, direct.cell_rates)


def test_fit_sees_only_the_events_before_its_date(center, second_center):
    catalog = events()
    moved = edited(
        catalog, longitude=np.where(catalog.time >= np.datetime64("2005-02-15"), 10.9, catalog.longitude)
    )
    digests = []
    for where, what in ((center, catalog), (second_center, moved)):
        run_experiment(where, delivery(catalog=what), models=models(refit="45-day"))
        digests.append([(fit["end"][:10], fit["sha256"]) for fit in list_fits(where, "trial", "etas")])
    assert digests[0] == digests[1]
    assert [end for end, _ in digests[0]] == ["2005-01-01", "2005-02-15"]


def test_live_fit_stops_at_the_cutoff(center, clock):
    clock.set("2004-12-31T23:30")
    report = run_experiment(center, delivery(end="2004-12-30"), lead_minutes=60, models=models())
    assert report.rounds[0].forecasts["etas"].kind == "real-time"
    assert [fit["end"] for fit in list_fits(center, "trial", "etas")] == ["2004-12-30T00:00:00Z"]


def test_failed_fit_fails_its_own_rounds_alone(center):
    report = run_experiment(center, round="6-month", models=models(learn_from="2004-12-15"))
    assert ["too few events" in r.failures.get("etas", "") for r in report.rounds] == [True, True, False]
    assert [set(r.results) for r in report.rounds] == [{"uniform"}, {"uniform"}, {"uniform", "etas"}]


def test_fit_that_failed_for_want_of_history_is_made_once_that_arrives(center):
    report = run_experiment(center, delivery("2004-12-15"), rounds=1, models=models()[1:])
    assert report.rounds[0].status == "failed"
    ingest(center, delivery())
    assert run_due(center, "trial").rounds[0].status == "scored"


def test_older_round_does_not_rerun_a_shared_fit_on_its_stale_catalog(center, clock):
    clock.set("2005-02-15")
    run_experiment(center, delivery("2004-12-01", "2005-02-15"), models=models())
    clock.set("2006-01-01")
    ingest(center, delivery())
    assert set(run_due(center, "trial").rounds[2].results) == {"uniform", "etas"}
