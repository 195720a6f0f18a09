import math
from dataclasses import replace

import numpy as np
import pytest

from quakecenter.evaluation import calibration_test, cumulative_test, evaluate
from quakecenter.evaluation.consistency.catalog_tests import (
    NO_CATALOGS,
    catalog_magnitude_test,
    catalog_number_test,
    catalog_pseudo_likelihood_test,
    catalog_spatial_test,
)
from quakecenter.evaluation.consistency.number import number_test
from quakecenter.evaluation.results import NO_EVENT
from quakecenter.seismology.forecasts.binned_catalogs import BinnedCatalogs
from tests.evaluation.cases import dense, peaked, strict_document, targets_at
from tests.evaluation.clusters import clustered, with_clusters
from tests.evaluation.peer import peer_catalog, peer_catalog_forecast, peer_region

IN_SPACE = catalog_spatial_test, catalog_pseudo_likelihood_test
SHAPE_TESTS = *IN_SPACE, catalog_magnitude_test
ALL = catalog_number_test, *SHAPE_TESTS


def listing(*catalogs, mask=None, layers=1):
    """A forecast on 4 cells x 3 magnitudes, from lists of (cell, bin). Its own rates must play no part."""
    rows = np.array([(k, *event) for k, events in enumerate(catalogs) for event in events], int).reshape(
        -1, 3
    )
    return replace(dense(np.ones((4, 3)), mask, layers), catalogs=BinnedCatalogs(len(catalogs), *rows.T))


@pytest.mark.parametrize("events", [1, 4, 25])
def test_statistics_and_deltas_equal_pycseps(events):
    rng = np.random.default_rng(events)
    forecast = with_clusters(peaked(6, cells=30, magnitudes=5), 60, rng)
    catalogs, region = forecast.catalogs, peer_region(forecast)
    from csep.core import catalog_evaluations as peer

    assert 0 in catalogs.event_counts
    cells, bins = rng.choice(catalogs.cells, events), rng.choice(catalogs.bins, events)
    theirs = peer_catalog_forecast(region, catalogs), peer_catalog(region, cells, bins)
    peers = peer.number_test, peer.spatial_test, peer.pseudolikelihood_test, peer.magnitude_test
    for test, other in zip(ALL, peers, strict=True):
        mine, wanted = test(forecast, targets_at(forecast, cells, bins)), other(*theirs)
        assert mine.statistic == pytest.approx(wanted.observed_statistic, rel=1e-11)
        assert mine.simulated == pytest.approx(np.array(wanted.test_distribution), rel=1e-11)
        # pyCSEP lets rounding split a tie, which can only lower a delta.
        ties = np.mean(np.isclose(wanted.test_distribution, wanted.observed_statistic, rtol=1e-12, atol=0))
        for ours, its in zip((mine.delta1, mine.delta2), wanted.quantile, strict=True):
            assert its - 1e-12 <= ours <= its + ties + 1e-12
        assert mine.delta1 + mine.delta2 == pytest.approx(1 + ties)


@pytest.mark.parametrize("layers", [1, 2])
def test_worked_case(layers):
    forecast = listing([(0, 0), (0, 0)], [(0, 1), (1, 0)], [], [], layers=layers)  # λ = 3/4, 1/4, 0, 0
    number, spatial, pseudo, magnitude = (test(forecast, targets_at(forecast, [1], 1)) for test in ALL)
    assert (number.delta1, number.delta2, list(number.simulated)) == (0.5, 0.5, [2, 2, 0, 0])
    assert spatial.simulated == pytest.approx([math.log(3 / 4), math.log(3 / 16) / 2])
    assert (spatial.statistic, spatial.quantile, spatial.passed) == (pytest.approx(math.log(1 / 4)), 0, False)
    assert spatial.pooled_quantile == pytest.approx(1 / 3)
    assert pseudo.simulated == pytest.approx(np.log([9 / 16, 3 / 16, 1, 1]) - 1)
    assert (pseudo.statistic, pseudo.quantile) == pytest.approx((math.log(1 / 4) - 1, 1 / 4))
    assert magnitude.statistic == pytest.approx(math.log10(1.75) ** 2 + math.log10(2 / 1.25) ** 2)
    assert (magnitude.quantile, magnitude.delta2, magnitude.passed) == (0, 1, False)


@pytest.mark.parametrize("test", ALL)
def test_catalog_equal_to_every_simulated_one_ties_in_any_order(test):
    rng = np.random.default_rng(3)
    events = rng.integers(0, (4, 3), (500, 2))
    forecast = listing(*[events] * 7)
    result = test(forecast, targets_at(forecast, *rng.permutation(events).T))
    assert (result.delta1, result.delta2, strict_document(result)["passed"]) == (1, 1, True)


@pytest.mark.parametrize("test", IN_SPACE)
def test_event_in_a_cell_that_no_catalog_hit_is_undersampled(test):
    forecast = listing([(0, 0)], [(0, 0), (1, 0)])
    document = strict_document(test(forecast, targets_at(forecast, [0, 3, 3])))
    assert (document["statistic"], document["quantile"], document["passed"]) == (None, None, None)
    assert (document["undersampled"], document["zero_rate_events"]) == (2, ["synthetic-1", "synthetic-2"])
    assert document["reason"].startswith("undersampled")


def test_magnitude_that_no_catalog_reached_may_fail_but_never_passes():
    forecast = listing([(0, 0)], [(0, 1)])
    near = catalog_magnitude_test(forecast, targets_at(forecast, [0] * 9, [0, 1] * 4 + [2]))
    far = catalog_magnitude_test(forecast, targets_at(forecast, [0] * 9, 2))
    assert (near.quantile, strict_document(near)["passed"], far.passed) == (1, None, False)


def test_empty_catalogs_fail_the_count_and_leave_the_rest_undersampled():
    forecast = listing([], [])
    targets = targets_at(forecast, [0])
    assert [strict_document(test(forecast, targets))["passed"] for test in ALL] == [False, None, None, None]


def test_without_catalogs_or_events_there_is_a_reason():
    bare, forecast = dense(np.ones((4, 3))), listing([(0, 0)], [])
    for test in ALL:
        document = strict_document(test(bare, targets_at(bare, [0])))
        assert (document["passed"], document["reason"]) == (None, NO_CATALOGS)
    quiet = [strict_document(test(forecast, targets_at(forecast, []))) for test in ALL]
    assert (quiet[0]["delta1"], quiet[0]["delta2"], quiet[0]["passed"]) == (1, 0.5, True)
    assert [(each["passed"], each["reason"]) for each in quiet[1:]] == [(None, NO_EVENT)] * 3


@pytest.mark.parametrize("test", ALL)
def test_masked_events_count_on_neither_side(test):
    mask = np.arange(12).reshape(4, 3) != 5
    masked, plain = listing([(0, 0), (1, 2)], [(1, 1)], [(1, 2)], mask=mask), listing([(0, 0)], [(1, 1)], [])
    assert (
        test(masked, targets_at(masked, [0, 1], [0, 2])).document()
        == test(plain, targets_at(plain, [0])).document()
    )


def test_right_clustered_forecast_is_seldom_rejected_where_the_poisson_test_often_is():
    rng, rates, rejected = np.random.default_rng(1), peaked(20, cells=20, magnitudes=4), []
    for _ in range(300):
        forecast, real = with_clusters(rates, 200, rng), clustered(rates, 1, rng)
        targets = targets_at(forecast, real.cells, real.bins)
        results = [number_test(rates.total, len(targets)), *(test(forecast, targets) for test in ALL)]
        rejected.append(
            [r.passed is False for r in results] + [r.pooled_quantile <= 0.05 for r in results[2:]]
        )
    poisson, *ours = np.mean(rejected, axis=0)
    assert poisson > 0.25
    assert ours == pytest.approx([0.05] * 7, abs=0.04)  # three standard errors


def test_undersampled_magnitudes_count_over_many_rounds_whether_they_fail_or_not():
    forecast = listing([(0, 0)] * 3, [(0, 1)] * 3, [(0, 0), (0, 1)])
    scores = evaluate(forecast, targets_at(forecast, [0] * 5, [0, 0, 1, 1, 2]), tests=["catalog-M"])
    document = scores.document(details=True)
    test = document["tests"]["catalog-M"]
    assert (test["passed"], test["undersampled"]) == (None, 1)
    assert cumulative_test("catalog-M", [document]).quantile[0] == pytest.approx(test["quantile"], abs=1e-4)
    assert len(calibration_test([test]).quantiles) == 1


def test_cumulative_count_keeps_the_ties_and_the_tail_of_quiet_rounds():
    counts = np.random.default_rng(0).negative_binomial(0.02, 0.5, 10_000)
    forecast = listing(*([(0, 0)] * count for count in counts))
    quiet, busy = (
        evaluate(forecast, targets_at(forecast, cells), tests=["catalog-N"]).document(details=True)
        for cells in ([], [0, 0])
    )
    chances = np.polynomial.polynomial.polypow(np.bincount(counts) / len(counts), 100)
    found = cumulative_test("catalog-N", [busy] + [quiet] * 99)
    assert found.delta1[-1] == pytest.approx(chances[2:].sum(), abs=0.015)
    assert found.delta2[-1] == pytest.approx(chances[:3].sum(), abs=0.015)
