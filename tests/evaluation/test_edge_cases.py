"""Empty windows, rates of zero, masks, extreme totals and bad settings."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quakecenter.errors import InputError, LimitError
from quakecenter.evaluation import compare, evaluate, number_test
from quakecenter.evaluation.consistency.simulation import MAX_SIMULATIONS
from quakecenter.evaluation.suite import check_tests
from quakecenter.seismology import FactorisedForecast, MagnitudeBins, RegionDefinition
from tests.evaluation.cases import dense, factorised, strict_document, targets_at


def scored(forecast, cells, bins=0, **settings):
    return strict_document(evaluate(forecast, targets_at(forecast, cells, bins), **settings))


def verdicts(document):
    return [test["passed"] for test in document["tests"].values()]


def test_with_no_event_the_conditional_tests_and_the_gain_are_undefined():
    document = scored(dense([[1, 0.5]]), [])
    assert verdicts(document) == [True, True, None, None, None]
    assert (document["log_likelihood"], document["information_gain_over_uniform"]) == (-1.5, None)
    assert document["reason"] == document["tests"]["S"]["reason"] == "no target event was observed"


def test_event_in_a_bin_of_rate_zero_fails_and_is_named():
    document = scored(dense([[1, 0], [1, 1]]), [1, 0], [0, 1])
    assert verdicts(document) == [True, False, False, True, True]  # its cell and its magnitude have a rate
    assert document["log_likelihood"] is None
    assert document["information_gain_over_uniform"] is not None
    for part in (document, document["tests"]["L"], document["tests"]["CL"]):
        assert part["zero_rate_events"] == ["synthetic-1"]
        assert "event synthetic-1" in part["reason"]


def test_event_in_a_cell_of_rate_zero_fails_the_spatial_test_and_has_no_gain():
    document = scored(factorised(2, [1, 0], [1]), [0, 1])
    assert verdicts(document) == [True, False, False, False, True]
    assert document["information_gain_over_uniform"] is None


@pytest.mark.parametrize("forecast", [dense([[0], [0]]), factorised(0, [1, 1], [1])])
def test_forecast_of_nothing_is_right_only_if_nothing_happens(forecast):
    assert verdicts(scored(forecast, [])) == [True, True, None, None, None]
    assert verdicts(scored(forecast, [1])) == [False] * 5


@pytest.mark.parametrize("total", [5e-324, 1e-300, 1e7, 1e99, 1.7e308])
def test_extreme_total_fails_the_number_test_and_leaves_the_conditional_quantiles_alone(total):
    forecast, events = factorised(3, [1, 5, 1e-30, 2], [4, 1]), ([0, 1, 3], [0, 1, 0])
    usual, extreme = scored(forecast, *events), scored(factorised(total, [1, 5, 1e-30, 2], [4, 1]), *events)
    assert extreme["log_likelihood"] is not None
    assert verdicts(extreme)[:2] == [False, False if total < 1 else None]
    for name in ("CL", "S", "M"):
        assert extreme["tests"][name]["quantile"] == usual["tests"][name]["quantile"]


def test_too_much_to_simulate_is_undefined_and_says_how_many_simulations_would_do():
    result = scored(dense([[2000]]), [0] * 2000, simulations=MAX_SIMULATIONS)
    assert verdicts(result) == [True, None, None, None, None]
    assert "ask for at most 500,000 simulations" in result["tests"]["CL"]["reason"]


def test_rate_of_zero_fails_even_where_nothing_can_be_simulated():
    assert scored(dense([[1e50], [0]]), [1])["tests"]["L"]["passed"] is False


def test_masked_bins_take_no_part():
    rates = np.array([[1, 0.5], [9, 9], [2, 7], [0.3, 0.1]])
    mask = np.array([[1, 1], [0, 0], [1, 0], [1, 1]], bool)
    masked = scored(dense(rates, mask), [0, 1, 2, 2, 3], [1, 0, 0, 1, 0])
    assert masked["observed"] == 3
    assert masked == scored(dense([[1, 0.5], [2, 0], [0.3, 0.1]]), [0, 1, 2], [1, 0, 0])


def test_largest_factorised_forecast_is_scored_without_listing_its_bins():
    box = {"longitude": (0, 100), "latitude": (0, 10), "depth_km": (0, 100)}
    region = RegionDefinition(**box, cell_degrees=0.1, layer_km=1).build()
    magnitudes = MagnitudeBins.from_threshold(4)
    forecast = FactorisedForecast(
        region, magnitudes, 3, np.full(10**7, 1e-7), magnitudes.gutenberg_richter(1)
    )
    document = scored(forecast, [0, 5_000_000, 9_999_999], tests=["L", "S"], simulations=1000)
    assert document["information_gain_over_uniform"] == pytest.approx(0, abs=1e-9)
    assert document["tests"]["S"]["quantile"] == 1


RATES = st.lists(st.sampled_from([0, 5e-324, 1e-200, 0.01, 1, 7, 1e15, 9e99]), min_size=6, max_size=6)


@given(RATES, RATES, st.lists(st.integers(0, 5), max_size=6))
def test_every_document_is_strict_json_with_a_reason_for_each_null(rates, other_rates, hits):
    forecast, other = (dense(np.reshape(values, (3, 2))) for values in (rates, other_rates))
    targets = targets_at(forecast, *np.divmod(np.array(hits, int), 2))
    document = strict_document(evaluate(forecast, targets, simulations=50))
    assert (document["log_likelihood"] is None) == any(rates[hit] == 0 for hit in hits)
    assert strict_document(compare(forecast, other, targets))["events"] == len(hits)


def test_names_of_tests_are_read_in_any_case_and_order():
    assert check_tests(["m", " Cl", "N", "n"]) == check_tests("M,cl,n") == ("N", "CL", "M")


def test_unknown_test_is_named():
    with pytest.raises(InputError, match="unknown test 'X'; the tests are N, L, CL, S, M"):
        check_tests(["N", "X"])


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"simulations": 0}, InputError, "from 1 up"),
        ({"simulations": 1.5}, InputError, "whole number"),
        ({"simulations": MAX_SIMULATIONS + 1}, LimitError, "over the limit of 1,000,000"),
        ({"seed": None}, InputError, "the seed is None"),
    ],
)
def test_bad_settings_are_refused(settings, error, message):
    with pytest.raises(error, match=message):
        scored(dense([[1]]), [0], **settings)


@pytest.mark.parametrize("counts", [(-1, 0), (math.nan, 0), (math.inf, 0), (1, -1), (1, 0.5)])
def test_number_test_refuses_impossible_counts(counts):
    with pytest.raises(InputError, match="count is"):
        number_test(*counts)
