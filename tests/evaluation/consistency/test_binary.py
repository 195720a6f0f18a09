"""The binary tests and the Brier test, which share a sampler, against sums over every bin."""

import itertools
import math
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from quakecenter.errors import InputError
from quakecenter.evaluation import compare, event_rates
from quakecenter.evaluation.consistency.active_bins import Race, _uniforms
from quakecenter.evaluation.consistency.binary import (
    binary_compare,
    binary_compare_rates,
    binary_conditional_likelihood_test,
    binary_spatial_test,
    first_in_bin,
)
from quakecenter.evaluation.consistency.brier import brier_score, brier_test
from quakecenter.evaluation.rates import RateTable
from quakecenter.evaluation.sampling import stream_key, uniform
from quakecenter.seismology import FactorisedForecast, MagnitudeBins, RegionDefinition
from tests.evaluation.cases import dense, drawn_from, factorised, peaked, strict_document, targets_at
from tests.evaluation.oracle import counts_of

TESTS = [binary_spatial_test, binary_conditional_likelihood_test, brier_test]
each_test = pytest.mark.parametrize("test", TESTS)


def slow_statistic(test, rates, active):
    chances = -np.expm1(-rates)
    if test is brier_test:
        return -2 * ((chances - active) ** 2).mean(axis=-1)
    return np.where(active, np.log(chances), -rates).sum(axis=-1)


def in_3d(kind):
    rng = np.random.default_rng(3)
    if kind == "factorised":
        return factorised(25, rng.lognormal(0, 2, 60), [2, 5, 1, 0.1], layers=3)
    mask = rng.random((60, 4)) < 0.7 if kind == "masked" else None
    return dense(peaked(25, 60, 4).rates, mask, layers=3)


@each_test
@pytest.mark.parametrize("kind", ["factorised", "dense", "masked"])
def test_3d_results_equal_the_slow_oracles(test, kind):
    forecast, rng = in_3d(kind), np.random.default_rng(4)
    targets = drawn_from(forecast, rng)
    rates, counts = forecast.dense().rates, counts_of(forecast, targets)
    if test is binary_spatial_test:
        rates, counts = rates.sum(1), counts.sum(1)
    rates, active = rates[rates > 0], counts[rates > 0] > 0
    clocks = rng.exponential(1 / rates, (3000, len(rates)))
    catalogs = clocks <= np.sort(clocks)[:, [active.sum() - 1]]
    observed, simulated = slow_statistic(test, rates, active), slow_statistic(test, rates, catalogs)
    result = test(forecast, targets, simulations=3000)
    assert result.statistic == pytest.approx(observed, rel=1e-12)
    assert result.quantile == pytest.approx(np.mean(simulated <= observed), abs=0.05)
    assert stats.ks_2samp(result.simulated, simulated, method="asymp").pvalue > 0.001


@pytest.mark.parametrize("form", [lambda f: f, lambda f: f.dense()], ids=["factorised", "dense"])
@pytest.mark.parametrize("k", [1, 2, 4])
def test_each_set_of_bins_is_drawn_as_often_as_passing_over_repeats_would_draw_it(form, k):
    forecast = form(factorised(1, [7, 0, 2, 3], [1, 0, 2.2]))
    rates = forecast.dense().rates.ravel()
    chances = Counter()
    for turn in itertools.permutations(rates[rates > 0], k):
        left = 1 - np.cumsum([0, *turn[:-1]])
        chances[tuple(np.log(sorted(turn)).round(9))] += np.prod(turn / left)
    drawn = Race.of(RateTable.of_bins(forecast), k).draw(stream_key(0, "test"), np.arange(20_000))
    seen = Counter(map(tuple, np.sort(drawn.log_rates).round(9).tolist()))
    assert set(seen) <= set(chances)
    assert stats.chisquare([seen[s] for s in chances], [20_000 * c for c in chances.values()]).pvalue > 0.001


def test_array_generator_is_the_kernels():
    key = stream_key(5, "test")
    wanted = [[uniform(key, stream, position) for position in range(4)] for stream in range(3)]
    assert _uniforms(key, np.arange(3), np.arange(4)) == pytest.approx(np.array(wanted), abs=2**-52)


@each_test
def test_a_true_forecast_fails_about_one_time_in_twenty(test):
    forecast, rng = peaked(), np.random.default_rng(5)
    results = [test(forecast, drawn_from(forecast, rng), simulations=99, seed=seed) for seed in range(200)]
    assert 2 <= sum(result.passed is False for result in results) <= 20


@each_test
def test_draws_depend_on_the_seed_and_not_on_threads_or_their_number(test, monkeypatch):
    forecast = peaked()
    targets = drawn_from(forecast, np.random.default_rng(6))
    monkeypatch.setenv("QUAKECENTER_THREADS", "1")
    one = test(forecast, targets, simulations=4000).simulated
    monkeypatch.setenv("QUAKECENTER_THREADS", "3")
    assert np.array_equal(one, test(forecast, targets, simulations=5000).simulated[:4000])
    assert not np.array_equal(one[:50], test(forecast, targets, simulations=50, seed=1).simulated)


@each_test
def test_more_events_in_an_active_bin_change_nothing(test):
    forecast = peaked()
    once, often = (test(forecast, targets_at(forecast, c), simulations=99) for c in ([3, 9], [3, 9, 9, 9]))
    assert once.document() == often.document()


@each_test
@pytest.mark.parametrize("total", [1e-310, 1e-20, 7, 1e4, 1e20, 1e300])
@pytest.mark.parametrize("cells", [[0, 1, 2], [5, 17, 29]])
def test_a_flat_forecast_ties_with_all_its_catalogs(test, total, cells):
    forecast = factorised(total, 1 + 1e-15 * np.arange(30), [1, 1])
    result = test(forecast, targets_at(forecast, cells), simulations=200)
    assert result.quantile == 1
    assert math.isfinite(strict_document(result)["statistic"])


@each_test
@pytest.mark.parametrize("total", [1e-310, 1e-30, 1])
def test_tiny_rates_still_tell_likely_bins_from_unlikely(test, total):
    forecast = factorised(total, [1e6] * 5 + [1] * 20, [1])
    assert test(forecast, targets_at(forecast, [0, 1]), simulations=200).passed
    assert test(forecast, targets_at(forecast, [0, 20]), simulations=200).passed is False


@each_test
def test_simulation_ends_when_a_few_bins_hold_nearly_all_the_rate(test):
    forecast = factorised(3, [1, 1e-100, 1e-200, 1e-300, 1e-300], [1, 1e-250])
    targets = targets_at(forecast, [0, 1, 2, 3, 4, 0, 1], [0, 0, 0, 0, 0, 1, 1])
    assert test(forecast, targets, simulations=500).quantile == 1


@pytest.mark.parametrize("test", TESTS[:2])
def test_one_huge_rate_does_not_drown_the_others(test):
    forecast = dense([[1e30], [2], [0.01], [0.5]])
    result = test(forecast, targets_at(forecast, [0, 2]), simulations=5000)
    assert result.statistic == pytest.approx(math.log(-math.expm1(-0.01)) - 2.5, rel=1e-12)
    assert result.quantile == pytest.approx(0.01 / 2.51, abs=0.003)


@each_test
def test_every_bin_may_be_active(test):
    forecast = dense([[1], [2], [0]])
    assert test(forecast, targets_at(forecast, [0, 1]), simulations=20).quantile == 1


@each_test
def test_no_event_is_undefined(test):
    forecast = dense([[1], [2]], [[True], [False]])
    document = strict_document(test(forecast, targets_at(forecast, [1])))
    assert (document["passed"], document["reason"]) == (None, "no target event was observed")


@each_test
@pytest.mark.parametrize("rates", [[1, 0, 1, 1], [1, 0, 0, 0], [0, 0, 0, 0]])
def test_an_event_of_rate_zero_fails_and_is_named(test, rates):
    forecast = dense(np.array(rates)[:, None])
    document = strict_document(test(forecast, targets_at(forecast, [0, 1, 1]), simulations=20))
    assert (document["passed"], document["quantile"]) == (False, 0)
    assert document["zero_rate_events"][-2:] == ["synthetic-1", "synthetic-2"]
    assert (document["statistic"] is None) == (test is not brier_test)


@each_test
def test_too_many_draws_give_the_statistic_alone(test):
    forecast = factorised(5, np.ones(1100), [1])
    result = test(forecast, targets_at(forecast, range(1001)), simulations=1_000_000)
    assert result.passed is None
    assert math.isfinite(result.statistic)
    assert "too many" in result.reason


@each_test
def test_a_factorised_forecast_is_never_multiplied_out(test):
    region = RegionDefinition(longitude=(0, 50), latitude=(0, 40), depth_km=(0, 10), cell_degrees=0.1).build()
    magnitudes = MagnitudeBins.from_threshold(4.0)
    shares = np.full(region.cells, 1 / region.cells), magnitudes.gutenberg_richter(1)
    forecast = FactorisedForecast(region, magnitudes, 20, *shares)
    targets = targets_at(forecast, [5, 70_000])
    tracemalloc.start()
    result = test(forecast, targets, simulations=100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.passed
    assert peak < 8 * 8 * region.cells


@pytest.mark.parametrize("total", [0, 1e-9, 0.3, 25, 1e6])
@pytest.mark.parametrize("cells", [[], [0, 4, 4, 59]])
def test_brier_score_of_a_factorised_forecast_equals_the_sum_over_bins(total, cells):
    forecast = factorised(total, in_3d("factorised").cell_shares, [2, 5, 0, 1], layers=3)
    targets = targets_at(forecast, cells)
    wanted = slow_statistic(
        brier_test, forecast.dense().rates.ravel(), counts_of(forecast, targets).ravel() > 0
    )
    assert brier_score(forecast, targets) == pytest.approx(wanted, rel=1e-13, abs=0)


def test_binary_comparison_counts_each_bin_once():
    model, reference = in_3d("dense"), in_3d("factorised")
    targets = targets_at(model, [3, 9, 3, 3, 40], [0, 1, 0, 2, 1])
    result = binary_compare(model, reference, targets)
    assert result == compare(model, reference, targets_at(model, [3, 9, 3, 40], [0, 1, 2, 1]))
    rates = event_rates(model, targets), event_rates(reference, targets)
    assert result == binary_compare_rates(*rates, first_in_bin(targets))
    with pytest.raises(InputError, match="same targets"):
        binary_compare_rates(*rates, np.ones(2, bool))


@pytest.mark.parametrize(
    ("cells", "reason"), [([], "no target"), ([0, 0, 2], "one active bin"), ([0, 1], "minus infinity")]
)
def test_binary_comparison_says_why_it_has_no_t(cells, reason):
    model, reference = dense([[1], [0], [1]], [[True], [True], [False]]), dense([[2], [1], [1]])
    document = strict_document(binary_compare(model, reference, targets_at(model, cells)))
    assert document["t"] is None
    assert reason in document["reason"]
