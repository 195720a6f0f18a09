"""The Gutenberg-Richter b-value."""

from __future__ import annotations

import math

import numpy as np

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.errors import InputError
from quakecenter.seismology.magnitudes.bins import BIN_WIDTH, MagnitudeBins

USUAL_B = 0.9


def estimate_b_value(magnitudes: Floats, mc: float) -> float:
    """Maximum likelihood for binned magnitudes: b = log10(1 + 1 / mean bin number) / 0.1.

    The bin numbers above mc are geometric whether or not the magnitudes were rounded, so one formula serves
    both. The usual 1 / (mean - mc) is biased for one or the other.
    """
    bins = MagnitudeBins.from_threshold(mc).locate(magnitudes)
    bins = bins[bins >= 0]
    if not bins.any():
        raise InputError(f"a b-value needs events above the bin of mc = {mc:g}")
    return b_of_mean(float(bins.mean()))


def b_value_with_error(counts: Ints, bin_width: float = BIN_WIDTH) -> tuple[float, float]:
    """b and its standard error, from the number of events in the bin of mc and in each bin above it.

    The error is Shi and Bolt's (1982): ln(10) b² sqrt(Σ (m - mean)² / (n (n - 1))).
    """
    if np.count_nonzero(counts) < 2:
        raise InputError("a b-value with an error needs events in two magnitude bins or more")
    bins, events = np.arange(len(counts)), int(counts.sum())
    mean = float(bins @ counts) / events
    b = b_of_mean(mean, bin_width)
    squares = float((bins - mean) ** 2 @ counts) * bin_width**2
    return b, math.log(10) * b**2 * math.sqrt(squares / (events * (events - 1)))


def b_of_mean(mean_bin: float, bin_width: float = BIN_WIDTH) -> float:
    return math.log10(1 + 1 / mean_bin) / bin_width
