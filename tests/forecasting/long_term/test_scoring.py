"""Learning, and the step from scores to rates."""

import numpy as np
import pytest

from quakecenter.errors import InputError
from quakecenter.forecasting import RelativeIntensity, Uniform
from quakecenter.seismology import Coverage, Extent
from tests.forecasting.cases import START, catalog_of, region_of, task_of


def coverage_of(*spans, **limits):
    return Coverage(tuple(Extent(start=start, end=end, **limits) for start, end in spans))


def test_total_is_the_past_rate_scaled_to_the_window_and_the_threshold(notices):
    catalog = catalog_of([0, 5, 6, 7, 8], [139.5, 139.5, 139.5, 139.5, 141], magnitude=[3, 2.95, 5, 2.94, 4])
    forecast = Uniform(mc=3, b=1.2).forecast(task_of(catalog, days=90, min_magnitude=5))
    assert forecast.total == pytest.approx(3 * 90 / 731 * 10**-2.4)
    assert forecast.magnitude_shares[:2] == pytest.approx([1 - 10**-0.12, 10**-0.12 - 10**-0.24])
    assert forecast.magnitude_shares[-1] == pytest.approx(10**-4.8)
    assert forecast.cell_shares == pytest.approx(np.full(80, 1 / 80))
    assert not notices


def test_floor_is_shared_evenly_and_the_rest_by_score():
    task = task_of(catalog_of([1, 2, 3, 4], [139.05, 139.05, 139.05, 139.95], 35.05))
    shares = RelativeIntensity(mc=4, kernel="cell", floor=0.2).forecast(task).cell_shares
    assert shares[[0, 72, 1]] == pytest.approx([0.6 + 0.0025, 0.2 + 0.0025, 0.0025])
    assert np.count_nonzero(RelativeIntensity(mc=4, kernel="cell", floor=0).forecast(task).cell_shares) == 2


def test_scores_that_are_all_zero_give_a_uniform_forecast_and_a_notice(notices):
    forecast = RelativeIntensity(mc=4, b=1, radius_km=1, floor=0).forecast(
        task_of(catalog_of(1, 139.5, 35.5))
    )
    assert forecast.cell_shares == pytest.approx(np.full(80, 1 / 80))
    assert "forecast is uniform" in notices[0]


def test_volume_weights_give_half_the_rate_to_latitudes_within_30_degrees():
    region = region_of("globe", layer_km=20)
    shares = Uniform(mc=4, weight="volume", floor=0).forecast(task_of(catalog_of(1), region)).cell_shares
    assert shares[np.repeat(np.abs(region.column_centres()[1]) < 30, 2)].sum() == pytest.approx(0.5)


def test_learning_includes_its_first_instant_and_nothing_earlier():
    catalog = catalog_of([365.999999, 366, 400])
    assert Uniform(mc=4, learn_from="2001-01-01").forecast(task_of(catalog)).total == pytest.approx(60 / 365)


def test_unstated_coverage_runs_from_the_first_event_to_the_last(notices):
    catalog = catalog_of([100, 200, 300], coverage=None)
    assert Uniform(mc=4).forecast(task_of(catalog)).total == pytest.approx(3 * 30 / 200)
    assert "coverage ends at 2000-10-27" in notices[0]


def test_time_before_the_coverage_does_not_dilute_the_rate(notices):
    forecast = Uniform(mc=4, learn_from="1990-01-01").forecast(task_of(catalog_of([-5, 1, 2])))
    assert forecast.total == pytest.approx(2 * 30 / 731)
    assert "learn_from is 1990-01-01T00:00:00Z, but the catalog's coverage starts at 2000-01-01" in notices[0]


def test_neither_the_time_nor_the_events_of_a_gap_count(notices):
    coverage = coverage_of((START, "2000-01-11"), ("2001-01-01", "2005-01-01"))
    task = task_of(catalog_of([5, 10, 100, 366], [139.05, 139.55, 139.55, 139.05], coverage=coverage))
    model = RelativeIntensity(mc=4, radius_km=1)
    assert model.forecast(task).total == pytest.approx(2 * 30 / 375)
    assert model.scores(task).sum() == 2
    assert "a gap, 2000-01-11T00:00:00Z to 2001-01-01T00:00:00Z" in notices[0]


def test_learning_starts_where_the_catalog_is_complete_for_mc(notices):
    early = Extent(start=START, end="2001-01-01", min_magnitude=5)
    late = Extent(start="2001-01-01", end="2003-01-01", min_magnitude=3)
    task = task_of(catalog_of([10, 400], magnitude=6.0, coverage=Coverage((early, late))), min_magnitude=5)
    assert Uniform(mc=4, b=1).forecast(task).total == pytest.approx(30 / 365 / 10)
    assert not notices
    assert Uniform(mc=5).forecast(task).total == pytest.approx(2 * 30 / 731)


def test_events_of_unknown_depth_are_left_out_with_a_notice(notices):
    forecast = Uniform(mc=4).forecast(task_of(catalog_of([1, 2], depth_km=[5, np.nan])))
    assert forecast.total == pytest.approx(30 / 731)
    assert "unknown depth" in notices[0]


ALWAYS = ("1990-01-01", "2010-01-01")


@pytest.mark.parametrize(
    ("catalog", "learn_from", "cause"),
    [
        (catalog_of(1), "2002-01-01", r"learn_from \(2002-01-01T00:00:00Z\) is not before the cutoff"),
        (catalog_of(800, coverage=None), None, "covers no time before the cutoff"),
        (catalog_of([1, 2], coverage=None), "2001-01-01", "covers no time between learn_from"),
        (catalog_of(1, coverage=coverage_of(ALWAYS, min_magnitude=4.5)), None, "4.5, above 4"),
        (catalog_of(1, coverage=coverage_of(ALWAYS, depth_km=(0, 20))), None, "only for depth_km 0 to 20"),
        (catalog_of(1, magnitude=3.9), None, "has none of M ≥ 4"),
        (catalog_of([1, 2], depth_km=-30.0), None, "all 2 of M ≥ 4 .* lie outside it"),
        (catalog_of(1, 140.0), None, "inside the region"),
    ],
)
def test_nothing_to_learn_from_is_refused_with_its_cause(catalog, learn_from, cause):
    with pytest.raises(InputError, match=f"^no learning events.*{cause}"):
        RelativeIntensity(mc=4, learn_from=learn_from).forecast(task_of(catalog))
