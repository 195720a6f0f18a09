"""The magnitudes here are synthetic, but for the felt catalog's."""

import numpy as np
import pytest
from seismostats.analysis import ClassicBValueEstimator, estimate_mc_maxc

from quakecenter.errors import InputError
from quakecenter.seismology.magnitudes.b_value import b_value_with_error, estimate_b_value
from quakecenter.seismology.magnitudes.completeness import (
    MagnitudeCounts,
    bootstrap_maximum_curvature,
    maximum_curvature,
    placeholder_zeros,
)
from tests.support.shared import felt_catalog


def fading(seed, count=3000, mc=2.0):
    """Gutenberg-Richter with b = 1, of which a network misses more and more below `mc`."""
    rng = np.random.default_rng(seed)
    magnitudes = mc - 1 + rng.exponential(1 / np.log(10), 10 * count)
    return magnitudes[rng.normal(mc - 0.2, 0.2, len(magnitudes)) < magnitudes][:count]


def assert_agrees_with_seismostats(magnitudes, width, correction):
    histogram = MagnitudeCounts.of(magnitudes, width)
    mc = maximum_curvature(histogram, correction)
    assert mc == pytest.approx(estimate_mc_maxc(magnitudes, width, correction)[0], abs=1e-9)
    peer = ClassicBValueEstimator()
    peer.calculate(magnitudes, mc=mc, delta_m=width)
    assert b_value_with_error(histogram.counts_from(mc), width) == pytest.approx((peer.b_value, peer.std))


@pytest.mark.parametrize(("mc", "width", "correction"), [(2, 0.1, 0), (-0.4, 0.1, 0.2), (5, 0.2, 0.2)])
def test_mc_and_b_agree_with_seismostats(mc, width, correction):
    for seed in range(5):
        assert_agrees_with_seismostats(
            (np.round(fading(seed, mc=mc) / width) * width).round(1), width, correction
        )


def test_mc_and_b_of_the_felt_catalog_agree_with_seismostats():
    assert_agrees_with_seismostats(felt_catalog().magnitude[::10], 0.1, 0)


def test_unrounded_magnitudes_give_the_b_that_the_models_use():
    magnitudes = fading(1)
    b, error = b_value_with_error(MagnitudeCounts.of(magnitudes).counts_from(2.3))
    assert b == pytest.approx(estimate_b_value(magnitudes, 2.3))
    assert abs(b - 1) < 3 * error


def test_magnitude_on_an_edge_is_in_the_upper_bin_and_a_tie_goes_to_the_lower():
    histogram = MagnitudeCounts.of(np.array([-0.05, 0.15, 0.35, 0.45], np.float32))
    assert histogram.centres[histogram.counts > 0].tolist() == [0, 0.2, 0.4, 0.5]
    assert maximum_curvature(histogram) == 0


def test_bootstrap_of_the_histogram_is_distributed_as_that_of_the_events():
    magnitudes, rng = fading(2, 200).round(1), np.random.default_rng(0)
    slow = [maximum_curvature(MagnitudeCounts.of(rng.choice(magnitudes, 200))) for _ in range(2000)]
    fast = bootstrap_maximum_curvature(MagnitudeCounts.of(magnitudes), 2000)
    assert np.std(slow) > 0.05
    for value in {*slow, *fast}:
        assert np.mean(fast == value) == pytest.approx(np.mean(np.equal(slow, value)), abs=0.05)


def test_only_a_spike_of_zeros_stands_for_unknown():
    assert not placeholder_zeros(fading(3, mc=0).round(1)).any()
    assert placeholder_zeros(np.append(fading(3).round(1), np.zeros(400))).sum() == 400


def test_no_estimate_is_made_of_nothing():
    with pytest.raises(InputError, match="needs events"):
        maximum_curvature(MagnitudeCounts.of(np.empty(0)))
    with pytest.raises(InputError, match="two magnitude bins"):
        b_value_with_error(np.array([0, 50]))
