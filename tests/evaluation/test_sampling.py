import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from quakecenter.evaluation.consistency.simulation import _scan
from quakecenter.evaluation.sampling import _output, distribution, invert, poisson_counts, stream_key, uniform

KEY = stream_key(0, "test")
BELOW_ONE = 1 - 2**-53


def test_generator_gives_the_known_outputs_of_splitmix64():
    known = [6457827717110365317, 3203168211198807973, 9817491932198370423, 4593380528125082431]
    assert [_output(np.uint64(1234567), position) for position in range(4)] == known


def test_draws_are_uniform_and_independent_along_and_across_streams():
    draws = np.array([[uniform(KEY, stream, position) for position in range(100)] for stream in range(200)])
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 0.001
    for first, second in ((draws[::2], draws[1::2]), (draws[:, ::2], draws[:, 1::2])):
        pairs, _, _ = np.histogram2d(first.ravel(), second.ravel(), 10, [(0, 1), (0, 1)])
        assert stats.chisquare(pairs.ravel()).pvalue > 0.001


@given(st.lists(st.sampled_from([0, 5e-324, 1e-20, 0.1, 1, 3, 1e99]), min_size=1, max_size=300).filter(any))
def test_inversion_equals_a_binary_search_and_never_picks_a_weight_of_zero(weights):
    table = distribution(np.array(weights, float))
    for u in (0.0, 0.25, 0.3, BELOW_ONE, *table.cumulative[table.cumulative < 1]):
        index = invert(*table, u)
        assert index == np.searchsorted(table.cumulative, u, "right")
        assert weights[index] > 0


def test_rounding_at_the_end_of_a_row_never_picks_a_rate_of_zero():
    row, picks = np.array([[0, 0.5, *[0] * 8, 0.25, 0]]), np.empty(3, np.int64)
    _scan(row, np.zeros(3, np.int64), np.array([0.0, 0.5, 0.75]), picks, 0, 3)
    assert list(picks) == [1, 10, 10]


@pytest.mark.parametrize("mean", [1e-300, 0.01, 3.7, 800.0, 1e6])
def test_poisson_counts_equal_scipys_inverse(mean):
    draws = [uniform(KEY, stream, 0) for stream in range(1000)]
    assert np.array_equal(poisson_counts(mean, 1000, KEY), stats.poisson.ppf(draws, mean))
