"""Small events go missing just after a large one, so the threshold is raised there.

t days after an event of magnitude M, it is M - 4.5 - 0.75 log10(t) (the rule of Helmstetter, Kagan and Jackson
2006, for southern California), rounded up to a magnitude bin and never above M. By the Gutenberg-Richter law, a
threshold that is d above mc records a share 10^(-b d) of the events.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.errors import InputError
from quakecenter.monitoring.processes.series import EventSeries, Exposure
from quakecenter.seismology.magnitudes.b_value import estimate_b_value
from quakecenter.seismology.magnitudes.bins import BIN_WIDTH, reaches

OFFSET, SLOPE = 4.5, 0.75
LARGE_ABOVE_MC = 2.0  # by the rule, a smaller event hides others for less than 40 s


def raise_threshold(
    series: EventSeries, b: float | None = None, *, offset: float = OFFSET, slope: float = SLOPE
) -> tuple[EventSeries, float]:
    """The series with the threshold raised after each event of M ≥ mc + 2, and the b-value that was used.

    Events below the raised threshold still trigger, but are not targets. Unless b is given, it is estimated
    from how far each target lies above the threshold of its time.
    """
    if series.below_threshold is not None:
        raise InputError("the threshold of this series has been raised already")
    edges, bins = _raised_bins(series, offset, slope)
    raised_by = BIN_WIDTH * bins[np.searchsorted(edges, series.days, "right")]
    below = ~reaches(series.magnitudes - raised_by, series.mc)
    if b is None:
        b = estimate_b_value((series.magnitudes - raised_by)[series.is_target & ~below], series.mc)
    exposure = series.exposure.times(Exposure(edges, 10.0 ** (-b * BIN_WIDTH * bins)))
    return replace(series, exposure=exposure, below_threshold=below), b


def _raised_bins(series: EventSeries, offset: float, slope: float) -> tuple[Floats, Ints]:
    """The days on which the threshold may change, and the bins hidden before the first and after each."""
    large = reaches(series.magnitudes, series.mc + LARGE_ABOVE_MC)
    # An event does not hide itself, so its spell begins an instant after it.
    days, sizes = np.nextafter(series.days[large], np.inf), series.magnitudes[large]
    spells = []
    for level in np.arange(series.mc, sizes.max(initial=series.mc), BIN_WIDTH):
        hides = reaches(sizes, level + BIN_WIDTH)
        spells.append((days[hides], np.sort(days[hides] + 10 ** ((sizes[hides] - offset - level) / slope))))
    edges = np.unique(np.concatenate([days, *(ends for _, ends in spells)]))
    bins = np.zeros(len(edges) + 1, dtype=np.int64)
    for starts, ends in spells:
        bins[1:] += np.searchsorted(starts, edges, "right") > np.searchsorted(ends, edges, "right")
    return edges, bins
