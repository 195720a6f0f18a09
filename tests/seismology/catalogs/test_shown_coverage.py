"""The holes and cuts that a catalog's own events show."""

import functools

import numpy as np
import pytest

from quakecenter.errors import InputError
from quakecenter.evaluation import select_targets
from quakecenter.forecasting import Uniform
from quakecenter.formats import read_catalog
from quakecenter.seismology import Catalog, MagnitudeBins, RegionDefinition, Window, builtin_region
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement
from quakecenter.seismology.times import parse_time
from tests.forecasting.cases import catalog_of, region_of, task_for_round
from tests.support.shared import felt_catalog, shared_file

M4, KANTO = MagnitudeBins.from_threshold(4), builtin_region("kanto")
CALIFORNIA = RegionDefinition(longitude=(-120, -115), latitude=(32.5, 36), cell_degrees=0.5).build()


@functools.cache
def scedc():
    return read_catalog(shared_file("data/scedc-m3-1932-2024.txt"))


def year(first, years=1):
    return Window(f"{first}-01-01", f"{first + years}-01-01")


def as_a_file(catalog, which):
    return Catalog.concatenate([part := catalog.select(which)], part.shown_coverage())


@pytest.mark.parametrize(
    "window",
    [
        year(1992),
        year(2019),
        year(1991, 2),
        Window("1992-01-01", "1992-01-02"),
        Window("1992-12-31", "1993-01-01"),
    ],
)
def test_missing_year_is_not_scored(window):
    for catalog in (scedc(), scedc().between(None, year(2020).end).above(4)):
        with pytest.raises(InputError, match=r"has a hole from (1992|2019).*say so with --complete-from"):
            select_targets(catalog, CALIFORNIA, M4, window)
    with pytest.raises(InputError, match=r"the catalog (has a hole|stops at|starts at)"):
        select_targets(scedc().during(window), CALIFORNIA, M4, window)


@pytest.mark.parametrize("first", [1991, 1993, 2018, 2020])
def test_years_beside_a_hole_are_scored_whole(first):
    assert len(select_targets(scedc(), CALIFORNIA, M4, year(first))) > 5


def test_hole_is_not_learning_time():
    task = task_for_round(scedc(), CALIFORNIA, year(1994), 4)
    listed = len(scedc().during(year(1991, 3)).above(4).inside(CALIFORNIA))
    assert Uniform(mc=4, b=1, learn_from="1991-01-01").forecast(task).total == pytest.approx(
        listed / 2, rel=0.003
    )


def test_only_a_statement_of_both_ends_fills_a_hole():
    def covers(**stated):
        return CoverageStatement(**stated).coverage(scedc()).covers(year(1992), CALIFORNIA, 4)

    assert not covers(complete_until="2024-01-01")
    assert not covers(complete_from="1981-01-01")
    assert not covers(complete_from="1992-01-01")
    with pytest.warns(match="which its own rate makes impossible"):
        assert covers(complete_from="1981-01-01", complete_until="2024-01-01")


def test_catalog_that_stops_short_is_refused_but_a_quiet_end_is_not():
    catalog = as_a_file(felt_catalog(), felt_catalog().time < np.datetime64("2009-07-01"))
    with pytest.raises(InputError, match="stops at 2009-06-30"):
        select_targets(catalog, KANTO, M4, year(2009))
    few = as_a_file(catalog, (catalog.cells_in(KANTO) >= 0) & (catalog.magnitude >= 5))
    assert len(select_targets(few, KANTO, M4.from_threshold(5), Window("2009-07-01", "2009-10-01"))) == 0


@pytest.mark.parametrize(
    ("kept", "cause", "flag"),
    [
        (lambda c: c.longitude < 140, "stops by longitude 140", {"complete_longitude": "130,150"}),
        (lambda c: c.latitude > 35.73, "stops by latitude 35.6", {"complete_latitude": "30,40"}),
        (lambda c: c.depth_km < 20, "stops by depth 20", {"complete_depth_km": "0,100"}),
        (lambda c: c.magnitude >= 4.5, "cut off at magnitude 4.5", {"complete_above": 4}),
    ],
)
def test_catalog_of_a_part_is_refused_unless_it_is_stated_to_be_whole(kept, cause, flag):
    catalog = as_a_file(felt_catalog(), kept(felt_catalog()))
    with pytest.raises(InputError, match=cause):
        select_targets(catalog, KANTO, M4, year(2009))
    assert CoverageStatement(**flag).coverage(catalog).covers(year(2009), KANTO, 4)


def test_catalog_of_elsewhere_or_of_a_part_teaches_nothing():
    with pytest.raises(InputError, match="no event in or near the region"):
        select_targets(scedc(), KANTO, M4, year(2009))
    west = as_a_file(felt_catalog(), felt_catalog().longitude < 140)
    with pytest.raises(InputError, match="covers only part of the region"):
        Uniform().forecast(task_for_round(west, KANTO, year(2009), 4))


def test_one_sequence_in_a_corner_is_scored():
    miyagi = read_catalog(shared_file("data/jma-miyagi-2003.csv"))
    japan = RegionDefinition(longitude=(128, 146), latitude=(30, 46), cell_degrees=1).build()
    assert len(select_targets(miyagi, japan, M4, Window("2003-07-25", "2003-08-13"))) == len(miyagi.above(4))


@pytest.mark.parametrize("events", [1, 3, 30, 300, 3000])
def test_poisson_catalogs_have_no_holes_and_reach_their_ends(events):
    rng = np.random.default_rng(events)
    for _ in range(40):
        places = rng.uniform((139, 35, 0), (140, 35.8, 40), (events, 3)).T
        sizes = 3.95 + rng.exponential(0.43, events)
        catalog = catalog_of(rng.uniform(0, 731, events), *places, sizes, coverage=None)
        assert len(select_targets(catalog, region_of(), M4, year(2000, 2))) == events


def test_quiet_after_aftershocks_is_no_hole():
    rng = np.random.default_rng(0)
    sequences = [start + 0.01 * (3000 ** rng.random(2000) - 1) for start in (300, 700)]
    catalog = catalog_of(np.concatenate([rng.uniform(0, 1096, 10), *sequences]), coverage=None)
    assert len(catalog.coverage.extents) == 1


def test_quiet_before_a_mainshock_is_scored_and_a_sequence_elsewhere_is_not():
    window, felt = Window("2004-09-23", "2004-11-22"), felt_catalog()
    chuetsu = RegionDefinition(longitude=(138.6, 139.2), latitude=(37, 37.6), cell_degrees=0.1).build()
    catalog = as_a_file(
        near := felt.between(parse_time("2004-10-23"), window.end), near.cells_in(chuetsu) >= 0
    )
    assert len(select_targets(catalog, chuetsu, M4, window)) > 100
    with pytest.raises(InputError, match="no event in or near the region"):
        select_targets(catalog, builtin_region("kobe"), M4, window)
