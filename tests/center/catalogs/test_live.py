import numpy as np
import pytest

from quakecenter.center.catalogs.live import SourceDefinition, attach_source, detach_source, report_source
from quakecenter.center.core import coverage_of
from quakecenter.center.local.run import run_due, set_up
from quakecenter.center.registry.listings import catalog_events
from quakecenter.center.registry.registration import register_catalog
from quakecenter.experiment.definition import CatalogDefinition, ExperimentDefinition
from quakecenter.seismology.times import parse_time
from tests.support.fdsn_server import FdsnServer
from tests.support.small_center import edited, events, experiment, run_experiment, scores


@pytest.fixture
def service(center, clock):
    clock.set("2005-02-10")
    with FdsnServer(events()) as server:
        with center.change() as change:
            register_catalog(change, CatalogDefinition(name="local"))
            attach_source(
                change, "local", SourceDefinition(url=server.url, start="2000-01-01", revisit_days=90)
            )
        set_up(center, ExperimentDefinition(**experiment(lead_minutes=0)), None)
        yield server


def reach(center):
    return coverage_of(catalog_events(center, "local", None)[0]).extents[-1].end


@pytest.mark.both_databases
def test_polled_catalog_gives_the_scores_of_the_same_events_in_a_file(center, second_center, service, clock):
    assert [r.status for r in run_due(center, "trial").rounds] == ["scored", "running", "upcoming"]
    assert reach(center) == parse_time("2005-02-09T23:00")
    asked = len(service.requests)
    clock.advance(minutes=9)
    run_due(center, "trial")
    assert len(service.requests) == asked

    clock.set("2005-04-01T00:59")
    assert run_due(center, "trial").rounds[2].status == "waiting"
    clock.advance(minutes=10)
    assert scores(run_due(center, "trial").rounds) == scores(run_experiment(second_center).rounds)


def test_revisions_deletions_and_new_ids_are_followed(center, service, clock):
    before = run_due(center, "trial").rounds[0]
    catalog = events()
    first = int(np.searchsorted(catalog.time, np.datetime64("2005-01-01")))
    place = np.arange(len(catalog))
    ids = np.where(place == first + 1, "renamed", catalog.ids)
    later = catalog.time + np.where(place == first + 2, 3600, 0).astype("timedelta64[s]")
    service.catalog = edited(catalog, ids=ids, time=later).select(place != first)
    clock.advance(minutes=10)
    after = run_due(center, "trial").rounds[0]
    assert (after.observed, after.results["ri"]["version"], after.forecasts) == (
        before.observed - 1,
        2,
        before.forecasts,
    )
    assert list(catalog_events(center, "local", None)[1].ids) == list(
        service.catalog.between(None, reach(center)).ids
    )


def test_failed_sync_never_advances_the_coverage(center, service, clock):
    run_due(center, "trial")
    covered, service.fail_with = reach(center), 404
    clock.set("2005-05-01")
    assert [r.status for r in run_due(center, "trial").rounds] == ["scored", "waiting", "waiting"]
    assert (reach(center), "404" in report_source(center, "local").error) == (covered, True)

    service.fail_with = None
    clock.advance(minutes=10)
    assert {r.status for r in run_due(center, "trial").rounds} == {"scored"}
    assert report_source(center, "local").error is None


def test_service_that_has_lost_its_events_deletes_none(center, service, clock):
    run_due(center, "trial")
    version, service.catalog = catalog_events(center, "local", None)[0].version, events().select(slice(0))
    clock.advance(days=1)
    run_due(center, "trial")
    assert catalog_events(center, "local", None)[0].version == version
    assert "looks like a fault" in report_source(center, "local").error


def test_detached_source_is_not_asked_again(center, service, clock):
    run_due(center, "trial")
    with center.change() as change:
        detach_source(change, "local")
    asked = len(service.requests)
    clock.advance(days=1)
    run_due(center, "trial")
    assert len(service.requests) == asked
