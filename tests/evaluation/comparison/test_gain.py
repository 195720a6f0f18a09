import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from quakecenter.errors import InputError
from quakecenter.evaluation import EventRates, compare, compare_rates, evaluate, event_rates
from quakecenter.feedback import collect_notices
from quakecenter.seismology import MagnitudeBins
from tests.evaluation.cases import dense, drawn_from, factorised, peaked, strict_document, targets_at


@pytest.mark.parametrize("events", [2, 15, 400])
def test_t_and_w_tests_match_scipy(events):
    model, reference = peaked(12, cells=20), peaked(9, cells=20, seed=2)
    targets = drawn_from(model, np.random.default_rng(1), events)  # the larger ones have many ties
    at = targets.cells, targets.bins
    gains = np.log(model.rates[at] / reference.rates[at]) - 3 / events
    result, t_test = compare(model, reference, targets), stats.ttest_1samp(gains, 0)
    assert (result.information_gain, result.t) == pytest.approx((gains.mean(), t_test.statistic))
    assert result.interval == pytest.approx(tuple(t_test.confidence_interval()))
    assert result.w_p == pytest.approx(stats.wilcoxon(gains, method="asymptotic").pvalue, rel=1e-9, abs=0)
    assert "reason" not in strict_document(result)


def test_gain_is_the_difference_of_log_likelihoods_for_each_event_and_turns_with_the_pair():
    first, second = peaked(12), peaked(7, seed=2)
    targets = drawn_from(first, np.random.default_rng(2))
    a, b = (evaluate(f, targets, tests=()).log_likelihood for f in (first, second))
    forward, backward = compare(first, second, targets), compare(second, first, targets)
    assert forward.information_gain == pytest.approx((a - b) / len(targets))
    assert (backward.information_gain, backward.w_p) == (-forward.information_gain, forward.w_p)
    assert forward == compare_rates(event_rates(first, targets), event_rates(second, targets))


def test_ranks_tie_where_ratios_differ_by_rounding_alone():
    shares = 0.8 ** np.arange(12)
    model, reference = factorised(5, [1, 2, 7], shares), factorised(5, [5, 3, 2], shares)
    cells = np.array([0, 0, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2])
    result = compare(model, reference, targets_at(model, cells, np.arange(12)))
    exact = stats.wilcoxon(np.log([1 / 5, 2 / 3, 7 / 2])[cells], method="asymptotic")
    assert result.w_p == pytest.approx(exact.pvalue)


def test_no_event_gives_no_gain():
    document = strict_document(compare_rates(EventRates([], 2), EventRates([], 1)))
    assert [document[key] for key in ("information_gain", "interval", "t", "w_p")] == [None] * 4


def test_one_event_gives_a_gain_and_no_t_test():
    document = strict_document(compare_rates(EventRates([-1], 2), EventRates([-4], 1)))
    assert (document["information_gain"], document["interval"], document["t"]) == (2, None, None)
    assert "one event" in document["reason"]


def test_rescaled_forecast_has_no_variance_whatever_rounding_says():
    forecast = peaked()
    targets = drawn_from(forecast, np.random.default_rng(3), 30)
    document = strict_document(compare(forecast.scaled(1.7), forecast, targets))
    assert document["information_gain"] == pytest.approx(math.log(1.7) - 0.7 * 12 / 30)
    assert (document["interval"], document["t"]) == (None, None)


def test_forecast_does_not_differ_from_its_dense_copy():
    forecast = factorised(7.3, np.arange(1, 300), 0.8 ** np.arange(12))
    document = strict_document(
        compare(forecast, forecast.dense(), drawn_from(forecast, np.random.default_rng(4)))
    )
    assert document["information_gain"] == pytest.approx(0, abs=1e-13)
    assert (document["t"], document["w_p"]) == (None, None)


@pytest.mark.parametrize(("ours", "theirs", "gain"), [(0, 1, -math.inf), (1, 0, math.inf), (0, 0, math.nan)])
def test_rate_of_zero_is_never_skipped(ours, theirs, gain):
    model, reference = dense([[1], [2], [ours]]), dense([[2], [1], [theirs]])
    result = compare(model, reference, targets_at(model, [0, 1, 2]))
    np.testing.assert_equal(result.information_gain, gain)
    assert strict_document(result)["zero_rate_events"] == ["synthetic-2"]


def test_only_bins_that_both_leave_unmasked_are_compared():
    model = dense([[1], [2], [3], [4]], np.array([[1], [1], [1], [0]], bool))
    reference = dense([[5], [1], [1], [9]], np.array([[0], [1], [1], [1]], bool))
    small = dense([[2], [3]])
    expected = compare(small, dense([[1], [1]]), targets_at(small, [0, 1]))
    assert compare(model, reference, targets_at(model, [0, 1, 2, 3])) == expected


def test_mask_of_one_forecast_cuts_the_total_of_a_factorised_other():
    model = dense([[1, 2], [3, 4]], np.array([[1, 0], [1, 1]], bool))
    reference = factorised(8, [1, 3], [3, 1])  # 1.5, 0.5, 4.5, 1.5
    result = compare(model, reference, targets_at(model, [0, 0], [0, 1]))
    assert result.information_gain == pytest.approx(math.log(1 / 1.5) - (8 - 7.5))


def test_masking_a_bin_wins_nothing_in_stored_rates():
    forecast = dense([[1], [2]], np.array([[True], [False]]))
    targets = targets_at(forecast, [1, 0])
    with collect_notices() as notices:
        assert list(event_rates(forecast, targets).log_rates) == [-math.inf, 0]
        assert list(event_rates(forecast, targets.unmasked(forecast.mask)).log_rates) == [0]
    (notice,) = notices
    assert "event synthetic-0" in notice


SQUARE = dense(np.ones((4, 3)), layers=2)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (dense(np.ones((4, 3))), "0 to 20 km in 2 layers against 4 cells"),
        (
            dense(np.ones((4, 2)), layers=2),
            "3 magnitude bins with lower edges 3.95 to 4.15 against 2 magnitude",
        ),
        (replace(SQUARE, magnitudes=MagnitudeBins([3.95, 4, 4.15])), "but not the same edges"),
        (
            replace(SQUARE, region=replace(SQUARE.region, depth_edges_km=[0, 5, 20])),
            "cut at different depths",
        ),
    ],
)
def test_different_grids_are_refused_with_the_difference(other, message):
    with pytest.raises(InputError, match=f"the reference are on different grids: .*{message}"):
        compare(SQUARE, other, targets_at(SQUARE, [0]))


def test_masks_with_nothing_in_common_are_refused():
    left, right = (dense([[1, 1]], np.array([mask])) for mask in ([True, False], [False, True]))
    with pytest.raises(InputError, match="no unmasked bin in common"):
        compare(left, right, targets_at(left, [0]))


def test_rates_of_different_targets_are_refused():
    with pytest.raises(InputError, match="rates for 2 events and the reference for 1"):
        compare_rates(EventRates([0, 0], 1), EventRates([0], 1))


@pytest.mark.parametrize("fields", [([math.inf], 1), ([[0]], 1), ([0], -1), ([0], math.nan)])
def test_impossible_event_rates_are_refused(fields):
    with pytest.raises(InputError, match="must be"):
        EventRates(*fields)
