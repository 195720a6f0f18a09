"""The magnitude of completeness, Mc, by maximum curvature (Wiemer and Wyss 2000).

Mc is the centre of the fullest magnitude bin, which is where the cumulative distribution bends most.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from quakecenter.compute.arrays import Bools, Floats, Ints, as_typed
from quakecenter.errors import InputError
from quakecenter.seismology.magnitudes.bins import BIN_WIDTH

_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class MagnitudeCounts:
    """The events in each bin, from the lowest that has any to the highest. Bin k is centred on k x width."""

    first_bin: int
    counts: Ints
    width: float

    @classmethod
    def of(cls, magnitudes: Floats, width: float = BIN_WIDTH) -> Self:
        """A magnitude on an edge is in the bin above."""
        bins = np.floor((as_typed(magnitudes) + _TOLERANCE) / width + 0.5).astype(np.int64)
        first = int(bins.min()) if bins.size else 0
        return cls(first, np.bincount(bins - first), width)

    @property
    def events(self) -> int:
        return int(self.counts.sum())

    @property
    def centres(self) -> Floats:
        return np.round((self.first_bin + np.arange(len(self.counts))) * self.width, 9) + 0.0

    def counts_from(self, magnitude: float) -> Ints:
        """The counts from the bin that is centred on `magnitude` up."""
        start = round(magnitude / self.width) - self.first_bin
        return self.counts[start:] if start >= 0 else np.pad(self.counts, (-start, 0))


def maximum_curvature(histogram: MagnitudeCounts, correction: float = 0.0) -> float:
    """The centre of the fullest bin, the lowest of them in a tie, plus `correction`.

    The method lies low where detection fades gradually, for which Woessner and Wiemer (2005) add 0.2.
    """
    _require_events(histogram)
    return round(float(histogram.centres[histogram.counts.argmax()]) + correction, 9) + 0.0


def bootstrap_maximum_curvature(
    histogram: MagnitudeCounts, samples: int, seed: int = 0, correction: float = 0.0
) -> Floats:
    """The Mc of each of `samples` catalogs that are drawn from the events with replacement.

    The histogram of such a catalog is multinomial, so a draw costs O(bins) however many events there are.
    """
    _require_events(histogram)
    filled, events = histogram.counts > 0, histogram.events
    drawn = np.random.default_rng(seed).multinomial(events, histogram.counts[filled] / events, samples)
    peaks: Floats = histogram.centres[filled][drawn.argmax(axis=1)]
    return np.round(peaks + correction, 9) + 0.0


def placeholder_zeros(magnitudes: Floats) -> Bools:
    """The magnitudes of 0.0 that stand for "unknown", and could pass for the fullest bin.

    A measured 0.0 has neighbours such as 0.1. These are a spike, far above the bins within 0.5 of it.
    """
    zeros: Bools = magnitudes == 0
    neighbours = np.count_nonzero(np.abs(magnitudes) <= 0.5) - np.count_nonzero(zeros)
    return zeros if np.count_nonzero(zeros) >= 5 + 3 * neighbours else np.zeros_like(zeros)


def _require_events(histogram: MagnitudeCounts) -> None:
    if not histogram.counts.size:
        raise InputError("the magnitude of completeness needs events")
