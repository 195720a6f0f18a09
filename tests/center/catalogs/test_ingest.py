from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from quakecenter.center.catalogs.ingest import Delivery, ingest
from quakecenter.center.core import coverage_of
from quakecenter.center.local.run import run_due
from quakecenter.center.registry.listings import catalog_events
from quakecenter.center.registry.registration import register_catalog
from quakecenter.errors import ConflictError, InputError
from quakecenter.experiment.definition import CatalogDefinition
from quakecenter.feedback import collect_notices
from quakecenter.seismology.catalogs.coverage_statement import IngestOptions
from tests.support.small_center import delivery, edited, events, start_experiment


@pytest.fixture(autouse=True)
def registered(center):
    with center.change() as change:
        register_catalog(change, CatalogDefinition(name="local"))


def held(center, version=None):
    return catalog_events(center, "local", version)[1]


def table(catalog):
    columns = (
        catalog.ids,
        catalog.time,
        catalog.longitude,
        catalog.latitude,
        catalog.depth_km,
        catalog.magnitude,
    )
    return [tuple(map(str, row)) for row in zip(*columns, strict=True)]


def test_events_come_back_exactly_and_a_repeat_adds_no_version(center):
    catalog = events()
    catalog = edited(catalog, depth_km=np.where(catalog.magnitude > 5, np.nan, catalog.depth_km))
    assert ingest(center, delivery(catalog=catalog)).created
    again = ingest(center, delivery(catalog=catalog))
    assert (again.created, again.version.version, again.counts["unchanged"]) == (False, 1, len(catalog))
    assert table(held(center)) == table(catalog)


@pytest.mark.both_databases
def test_revision_is_a_new_version_and_the_old_one_stays(center):
    ingest(center, delivery())
    revised = edited(
        events("2003-01-01", "2004-01-01"), depth_km=events("2003-01-01", "2004-01-01").depth_km + 1
    )
    result = ingest(center, delivery("2003-01-01", "2004-01-01", revised))
    assert (result.counts["revised"], result.version.events) == (len(revised), len(events()))
    assert table(held(center, 1)) == table(events())
    assert set(table(revised)) < set(table(held(center)))


@pytest.mark.parametrize("first_ids", [True, False])
@pytest.mark.parametrize("second_ids", [True, False, "other"])
def test_overlapping_files_do_not_double_events(center, first_ids, second_ids):
    first, second = events(end="2004-01-01"), events(start="2002-01-01")
    ids = {True: second.ids, False: None, "other": "x" + second.ids}[second_ids]
    rounded = edited(
        second, ids=ids, longitude=second.longitude.round(2), time=second.time + np.timedelta64(400, "ms")
    )
    ingest(center, delivery(catalog=first if first_ids else edited(first, ids=None), has_ids=first_ids))
    result = ingest(center, delivery(catalog=rounded, has_ids=bool(second_ids)))
    assert len(held(center)) == result.version.events == len(events())
    assert not ingest(center, delivery(catalog=rounded, has_ids=bool(second_ids))).created


def test_replace_removes_only_within_its_stated_bounds(center):
    ingest(center, delivery())
    nothing = events().select(slice(0))
    ingest(center, delivery("2003-01-01", "2004-01-01", nothing, mode="replace", complete_above=4.5))
    everything = events()
    gone = (everything.time.astype("datetime64[Y]") == np.datetime64("2003")) & (everything.magnitude >= 4.5)
    assert gone.any()
    assert table(held(center)) == table(everything.select(~gone))


def test_merge_keeps_what_the_file_lacks_and_says_so(center):
    ingest(center, delivery())
    with collect_notices() as notices:
        ingest(center, delivery(catalog=events().select(slice(3, None))))
    assert len(held(center)) == len(events())
    assert any("3 stored events" in notice for notice in notices)


def test_row_numbers_as_ids_cannot_overwrite_other_events(center):
    for year in (2001, 2002):
        part = events(f"{year}-01-01", f"{year + 1}-01-01")
        numbered = delivery(catalog=edited(part, ids=[str(i) for i in range(len(part))]))
        if year == 2001:
            ingest(center, numbered)
    with pytest.raises(ConflictError, match="row numbers"):
        ingest(center, numbered)


def test_hole_in_a_file_is_not_covered_and_replaces_nothing(center):
    catalog = events()
    holed = catalog.select(catalog.time.astype("datetime64[Y]") != np.datetime64("2003"))
    with collect_notices() as notices:
        start_experiment(
            center, Delivery("local", holed, IngestOptions(), True, {}), start="2002-01-01", round="1-year"
        )
    assert "but for its holes: 2003-01-01" in notices[0]
    rounds = run_due(center, "trial").rounds
    assert [bool(each.results) for each in rounds] == [True, False, True]
    assert "has a hole from 2003-01-01" in rounds[1].reason

    ingest(center, delivery())
    assert all(each.results for each in run_due(center, "trial").rounds)
    again = ingest(center, Delivery("local", holed, IngestOptions(mode="replace"), True, {}))
    assert again.counts["removed"] == 0


def test_only_a_synthetic_catalog_can_cover_the_future(center, clock):
    assert coverage_of(ingest(center, delivery(end="2020-01-01")).version).extents[0].end == clock()
    with center.change() as change:
        register_catalog(change, CatalogDefinition(name="rehearsal", synthetic=True))
    version = ingest(
        center, Delivery("rehearsal", events(end="2020-01-01"), IngestOptions(), True, {})
    ).version
    assert version.synthetic
    assert coverage_of(version).extents[0].end.year == 2019


def test_synthetic_events_are_not_mixed_into_a_real_catalog(center):
    ingest(center, delivery())
    with pytest.raises(InputError, match="holds real events"):
        ingest(center, delivery(catalog=edited(events(), ids="synthetic-" + events().ids)))


@pytest.mark.both_databases
def test_concurrent_ingests_all_land(center):
    years = [delivery(f"{year}-01-01", f"{min(year + 2, 2007)}-01-01") for year in range(2000, 2007)]
    with ThreadPoolExecutor(7) as pool:
        list(pool.map(lambda part: ingest(center, part), years))
    assert table(held(center)) == table(events())


def test_row_numbers_of_consecutive_days_are_refused_too(center):
    first = events().select(slice(1))
    ingest(center, delivery(catalog=first))
    with pytest.raises(ConflictError, match="row numbers"):
        ingest(center, delivery(catalog=edited(first, time=first.time + np.timedelta64(3, "h"))))


def test_file_that_is_cut_short_of_the_region_covers_no_round_and_replaces_only_its_part(center):
    start_experiment(center, delivery(end="2002-01-01"))
    later = events(start="2002-01-01")
    shallow = later.select(later.depth_km < 10)
    ingest(center, delivery("2002-01-01", catalog=shallow))
    assert "covers only part of the region" in run_due(center, "trial").rounds[0].reason
    ingest(center, delivery("2002-01-01"))
    removed = ingest(center, delivery("2002-01-01", catalog=shallow, mode="replace")).counts["removed"]
    assert removed <= (later.depth_km < 12).sum() - len(shallow)
