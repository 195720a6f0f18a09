"""The negative-binomial N-test, and the variance that it takes from the past."""

import itertools
import math
from datetime import timedelta

import numpy as np
import pytest
from scipy import stats

from quakecenter.errors import InputError
from quakecenter.evaluation import number_test, select_targets
from quakecenter.evaluation.consistency.number import (
    negative_binomial_number_test,
    past_count_variance,
)
from quakecenter.seismology import Window
from quakecenter.seismology.catalogs.coverage import Coverage, Extent
from tests.evaluation.cases import catalog, grid, strict_document

REGION, MAGNITUDES = grid(4, 3, layers=2)


@pytest.mark.parametrize("observed", [0, 1, 5, 400])
@pytest.mark.parametrize("mean", [0.25, 4])
def test_a_variance_of_mean_plus_its_square_gives_the_geometric_distribution(mean, observed):
    result, q = negative_binomial_number_test(mean, observed, mean + mean**2), mean / (1 + mean)
    assert (result.delta1, result.delta2) == pytest.approx((q**observed, 1 - q ** (observed + 1)), 1e-11, 0)


def test_a_variance_just_above_the_mean_is_nearly_poisson():
    result, poisson = negative_binomial_number_test(10, 14, 10 + 1e-13), number_test(10, 14)
    assert (result.delta1, result.delta2) == pytest.approx((poisson.delta1, poisson.delta2), rel=1e-7)
    assert result.distribution == "negative-binomial"


@pytest.mark.parametrize(("expected", "variance"), [(10, 10), (10, 0), (0, 5)])
def test_poisson_stands_in_where_no_negative_binomial_exists(expected, variance):
    document = strict_document(negative_binomial_number_test(expected, 3, variance))
    assert "Poisson" in document.pop("reason")
    assert document == number_test(expected, 3).document() | {"variance": variance, "distribution": "poisson"}


@pytest.mark.parametrize("variance", [None, math.nan])
def test_no_variance_is_undefined(variance):
    assert strict_document(negative_binomial_number_test(3, 3, variance))["passed"] is None


@pytest.mark.parametrize("arguments", [(3, 3, -1), (3, 3, math.inf), (-1, 3, 5), (3, 0.5, None)])
def test_bad_figures_are_refused(arguments):
    with pytest.raises(InputError):
        negative_binomial_number_test(*arguments)


def test_extreme_figures_give_tails_that_fit_together():
    sizes = [5e-324, 1e-200, 1e-20, 1, 1e6, 1e20, 1e100, 1e200, 1e300]
    for mean, excess, n in itertools.product(sizes, [*sizes, None], [0, 1, 1000]):
        variance = mean + (excess or mean * 1e-15)
        low, high = (negative_binomial_number_test(mean, count, variance) for count in (n, n + 1))
        assert low.delta2 + high.delta1 == pytest.approx(1), (mean, variance, n)
        assert high.delta1 <= mean / (n + 1) + 1e-290, (mean, variance, n)  # Markov's inequality


def test_clustered_counts_fail_one_time_in_twenty_and_far_more_under_poisson():
    rng = np.random.default_rng(1)
    counts = rng.poisson(rng.gamma(10, 10, 2000))  # mean 100, variance 1100
    failures = sum(not negative_binomial_number_test(100, n, 1100).passed for n in counts)
    assert stats.binomtest(failures, len(counts), 0.05).pvalue > 0.001
    assert sum(not number_test(100, n).passed for n in counts) > 800


def history(*extents):
    """Synthetic events at midnights, so that many lie on a window's edge. Some are not targets."""
    rng, size = np.random.default_rng(2), 3000
    time = np.datetime64("2011-01-01") - rng.integers(0, 15_000, size)
    events = catalog(*rng.uniform([0, 0, 0, 3.5], [0.5, 0.1, 25, 5], (size, 4)).T, time=time)
    return events.with_coverage(Coverage(extents))


@pytest.mark.parametrize(("days", "windows"), [(30, 121), (365, 30)])
def test_past_variance_is_that_of_the_targets_in_covered_windows(days, windows):
    events = history(
        Extent(start="1970-01-01", end="2003-02-03"),
        Extent(start="2003-02-03", end="2005-01-01", min_magnitude=4.5),
        Extent(start="2005-01-01", end="2011-01-01", min_magnitude=4.0),
    )
    start, length = Window("2010-01-01", "2011-01-01").start, timedelta(days=days)
    past = [Window(start - (k + 1) * length, start - k * length) for k in range(windows)]
    targets = [
        select_targets(events, REGION, MAGNITUDES, w) for w in past if events.coverage.covers(w, REGION, 4)
    ]
    assert 10 < len(targets) < windows
    for mask in (None, np.arange(24).reshape(8, 3) % 5 > 1):
        wanted = np.var([len(t.unmasked(mask)) for t in targets], ddof=1)
        found = past_count_variance(events, REGION, MAGNITUDES, Window(start, start + length), mask)
        assert found == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("covered_from", "end", "defined"),
    [
        ("2009-12-22", "2010-01-02", True),
        ("2009-12-22T00:00:01", "2010-01-02", False),
        ("2010-06-01", "2010-01-02", False),
        ("1970-01-01", "9000-01-01", False),
        ("1970-01-01", "2010-01-01T00:00:01", True),
    ],
)
def test_past_variance_needs_ten_whole_windows(covered_from, end, defined):
    events = history(Extent(start=covered_from, end="2011-01-01"))
    assert (
        math.isfinite(past_count_variance(events, REGION, MAGNITUDES, Window("2010-01-01", end))) == defined
    )
