from datetime import timedelta

import numpy as np
import pytest

from quakecenter.errors import InputError
from quakecenter.forecasting import PatternInformatics
from quakecenter.seismology import Coverage, Extent, RegionDefinition, Window, builtin_region
from quakecenter.seismology.times import parse_time
from tests.forecasting.cases import (
    CUTOFF,
    START,
    catalog_of,
    random_catalog,
    region_of,
    task_for_round,
    task_of,
)
from tests.forecasting.long_term import oracles
from tests.support.shared import felt_catalog, reference

CHANGE = parse_time("2001-01-01")  # day 366


@pytest.fixture(params=["original", "moore", "modified"])
def variant(request):
    return request.param


def scores(catalog, variant, region=None, t0=START, t1=CHANGE, t2=CUTOFF):
    model = PatternInformatics(mc=3, b=1, variant=variant, learn_from=t0, change_from=t1)
    return model.scores(task_of(catalog, region, t2))


def assert_equals_oracle(catalog, variant, region, t0=START, t1=CHANGE, t2=CUTOFF):
    expected = oracles.pattern_informatics(catalog, region, variant, 3, t0, t1, t2)
    found = scores(catalog, variant, region, t0, t1, t2)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10, equal_nan=False)
    assert np.array_equal(found > 0, expected > 0)


def test_kobe_map_matches_the_reference(variant):
    kobe, region, catalog = reference("kobe-pi"), builtin_region("kobe"), felt_catalog()
    window, known = Window(kobe["start"], kobe["end"]), kobe["variants"][variant]
    model = PatternInformatics(variant=variant, **kobe["parameters"])
    found = model.scores(task_for_round(catalog, region, window, kobe["min_magnitude"]))
    lon, lat = region.column_centres()
    targets = catalog.during(window).above(kobe["min_magnitude"]).inside(region).cells_in(region)
    apart = np.maximum(abs(lon[targets, None] - lon[found > 0]), abs(lat[targets, None] - lat[found > 0]))
    assert len(targets) == kobe["observed"]
    assert {
        "hotspots": np.count_nonzero(found),
        "hits": np.count_nonzero(apart.min(axis=1) < 0.15),
        "score_sum": round(found.sum(), 5),
        "top": [f"{lon[i]:.2f} E {lat[i]:.2f} N: {found[i]:.5f}" for i in np.argsort(-found)[:3]],
    } == known


@pytest.mark.parametrize("layer_km", [None, 10])
@pytest.mark.parametrize("shape", ["box", "antimeridian", "polygon", "cells", "globe", "ring less one cell"])
@pytest.mark.parametrize("seed", [5, 6])
def test_map_equals_the_day_by_day_oracle_at_odd_times(seed, shape, layer_km, variant):
    region = region_of(shape, layer_km)
    t0, t1, t2 = (START + timedelta(days=d) for d in np.random.default_rng(seed).normal([9, 400, 700]))
    assert_equals_oracle(random_catalog(region, seed, events=3000), variant, region, t0, t1, t2)


def test_events_exactly_on_base_times_and_on_the_ends_of_intervals(variant):
    rng = np.random.default_rng(7)
    days = rng.choice([-1, 0, 1, 2, 365, 366, 367, 730, 731], 200)
    catalog = catalog_of(days, rng.uniform(139, 140, 200), rng.uniform(35, 35.8, 200))
    assert_equals_oracle(catalog, variant, region_of())


def test_base_times_at_which_all_cells_are_equal_count_as_zero(variant):
    region = region_of()
    longitude, latitude = region.column_centres()
    days = np.r_[np.full(80, 300), 10, 20, 500]  # from day 21 to day 300, one event lies ahead in every cell
    catalog = catalog_of(days, np.r_[longitude, 139.15, 139.15, 139.75], np.r_[latitude, 35.15, 35.65, 35.35])
    assert_equals_oracle(catalog, variant, region)


def test_small_differences_survive_on_top_of_large_counts():
    region = RegionDefinition(longitude=(139, 139.4), latitude=(35, 35.1), cell_degrees=0.1).build()
    longitude = np.r_[np.repeat(region.column_centres()[0], 20_000), 139.05, 139.25, 139.25]
    catalog = catalog_of(np.r_[np.full(80_000, 365.5), 365.5, 400, 500], longitude, 35.05)
    # Standardising removes the 20,000 events that every cell has, and leaves these counts.
    before, after = ((n - np.mean(n)) / np.std(n) for n in ([1, 0, 0, 0], [1, 0, 2, 0]))
    excess = np.maximum((after - before) ** 2 - np.mean((after - before) ** 2), 0)
    assert scores(catalog, "original", region) == pytest.approx(excess / excess.max(), abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_activity_in_one_cell_alone_makes_no_hotspot_of_rounding(seed, variant, notices):
    # With an event on the last day before the change, z is the same map at every base time.
    task = task_of(catalog_of(np.append(np.random.default_rng(seed).uniform(0, 731, 300), 365.5)))
    model = PatternInformatics(mc=3, variant=variant, change_from=CHANGE)
    assert not model.scores(task).any()
    assert model.forecast(task).cell_shares == pytest.approx(np.full(80, 1 / 80))
    assert "forecast is uniform" in notices[-1]


@pytest.mark.parametrize("cells", [1, 2])
def test_cells_that_all_change_alike_are_no_hotspots(cells, variant):
    region = RegionDefinition(
        longitude=(139, 139 + cells / 10), latitude=(35, 35.1), cell_degrees=0.1
    ).build()
    catalog = catalog_of(
        [3, 100, 200, 400, 500, 600], [139.05, 139.15, 139.05, 139.15, 139.15, 139.15], 35.05
    )
    assert not scores(catalog, variant, region).any()


def test_events_in_a_gap_of_the_coverage_are_left_out_but_base_times_run_on(variant):
    region = region_of()
    spans = Extent(start="2000-02-01", end="2000-06-01"), Extent(start="2000-09-01", end=CUTOFF)
    catalog = random_catalog(region, seed=8)
    day = catalog.days_since(START)
    covered = catalog.select(((day >= 31) & (day < 152)) | (day >= 244))
    expected = oracles.pattern_informatics(covered, region, variant, 3, START, CHANGE, CUTOFF)
    assert scores(catalog.with_coverage(Coverage(spans)), variant) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("cutoff", "years", "change_from"),
    [
        ("2002-01-01", 1, "2001-01-01"),
        ("2002-09-01T15:00", 2, "2000-09-01T15:00"),
        ("2004-02-29", 3, "2001-02-28"),
        ("2002-01-01", 1.5, "2000-07-02T09:00"),
    ],
)
def test_change_years_go_back_by_the_calendar(cutoff, years, change_from):
    task = task_of(random_catalog(region_of(), seed=9), cutoff=parse_time(cutoff))
    by_length = PatternInformatics(mc=3, variant="modified", change_years=years).scores(task)
    by_date = PatternInformatics(mc=3, variant="modified", change_from=change_from).scores(task)
    assert np.array_equal(by_length, by_date)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        (
            {},
            r"starts at 1992-01-01T00:00:00Z \(change_years = 10\), which is not after the start of learning",
        ),
        ({"change_from": START}, "not after the start of learning"),
        ({"change_from": CUTOFF}, "must be before the cutoff"),
        ({"change_years": 1000}, "not after the start of learning"),
    ],
)
def test_change_interval_outside_the_learning_period_is_refused(parameters, cause):
    with pytest.raises(InputError, match=cause):
        PatternInformatics(mc=3, **parameters).forecast(task_of(catalog_of([1, 700])))


def test_change_interval_longer_than_the_time_before_it_gives_a_notice(notices):
    catalog = random_catalog(region_of(), seed=10)
    scores(catalog, "original")
    assert not notices
    scores(catalog, "original", t1=CHANGE - timedelta(days=1))
    assert "shorter time before its change interval" in notices[0]


@pytest.mark.parametrize(("days", "side"), [([1, 50, 365], "in"), ([366, 400, 500], "before")])
def test_events_on_one_side_of_the_change_only_give_a_finite_map_and_a_notice(days, side, variant, notices):
    assert np.isfinite(scores(catalog_of(days, [139.05, 139.55, 139.55]), variant)).all()
    assert f"no learning events {side} its change interval" in notices[0]
