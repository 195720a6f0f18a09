import numpy as np
import pytest

from quakecenter.errors import InputError
from quakecenter.seismology import MagnitudeBins
from quakecenter.seismology.magnitudes.bins import reaches

BINS = MagnitudeBins.from_threshold(4.0)


@pytest.mark.parametrize("tenths", range(-30, 91, 7))
def test_bins_run_from_the_threshold_to_nine(tenths):
    bins = MagnitudeBins.from_threshold(tenths / 10)
    assert bins.edges.tolist() == [(10 * centre - 5) / 100 for centre in range(tenths, 91)]
    assert bins.threshold == tenths / 10


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_magnitude_on_an_edge_falls_in_the_upper_bin(dtype):
    edges = np.arange(395, 900, 10) / 100
    assert np.array_equal(BINS.locate(edges.astype(dtype)), np.arange(51))
    assert np.array_equal(BINS.locate((edges - 0.001).astype(dtype)), np.arange(51) - 1)
    assert MagnitudeBins(edges.astype(dtype)) == BINS


def test_last_bin_is_open_and_an_unknown_magnitude_is_in_none():
    assert BINS.locate(np.array([9.6, np.nan])).tolist() == [50, -1]


def test_thresholds_and_bins_pick_the_same_events():
    magnitudes = np.arange(-300, 950) / 100
    for threshold in np.arange(-20, 91) / 10:
        binned = MagnitudeBins.from_threshold(threshold).locate(magnitudes) >= 0
        assert np.array_equal(reaches(magnitudes, threshold), binned)


def test_gutenberg_richter_shares_fall_tenfold_in_a_unit_and_the_last_holds_the_tail():
    shares = BINS.gutenberg_richter(1.0)
    assert shares.sum() == pytest.approx(1)
    assert shares[:40] / shares[10:50] == pytest.approx(10)
    assert shares[-1] == pytest.approx(1e-5)


@pytest.mark.parametrize("edges", [[], [4, 4], [5, 4], [4, np.nan], [[4, 5]]])
def test_edges_that_do_not_rise_are_refused(edges):
    with pytest.raises(InputError, match="rise"):
        MagnitudeBins(np.array(edges))


@pytest.mark.parametrize("threshold", [9.1, -4, np.nan])
def test_impossible_threshold_is_refused(threshold):
    with pytest.raises(InputError, match="minimum magnitude"):
        MagnitudeBins.from_threshold(threshold)


@pytest.mark.parametrize("tenths", range(-29, 91, 7))
def test_threshold_half_way_between_tenths_is_the_first_edge(tenths):
    assert MagnitudeBins.from_threshold((10 * tenths - 5) / 100) == MagnitudeBins.from_threshold(tenths / 10)


def test_bins_that_start_on_a_tenth_come_back_from_their_threshold():
    bins = MagnitudeBins(np.arange(40, 90) / 10)
    assert MagnitudeBins.from_threshold(bins.threshold) == bins
