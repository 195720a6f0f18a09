"""The N-test: Poisson, and negative-binomial for counts that vary more."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from scipy.special import betainc, betaincc, pdtr, pdtrc

from quakecenter.compute.arrays import Bools
from quakecenter.documents import Document, explained, figure
from quakecenter.errors import InputError
from quakecenter.evaluation.results import SIGNIFICANCE
from quakecenter.seismology import Catalog, MagnitudeBins, Region, Window
from quakecenter.seismology.times import to_datetime64

_FEWEST_WINDOWS, _USUAL_WINDOWS, _MOST_WINDOWS = 10, 30, 10_000
_TEN_YEARS = timedelta(days=3652.5)
_NO_VARIANCE = (
    f"the count has no variance: give one, or a catalog that covers {_FEWEST_WINDOWS} earlier windows "
    "of this length"
)


@dataclass(frozen=True)
class NumberResult:
    delta1: float  # P(X ≥ observed); small: the forecast was too low
    delta2: float  # P(X ≤ observed); small: too high

    @property
    def passed(self) -> bool:
        return min(self.delta1, self.delta2) >= SIGNIFICANCE / 2

    def document(self) -> Document:
        return {"delta1": self.delta1, "delta2": self.delta2, "passed": self.passed}


def number_test(expected: float, observed: int) -> NumberResult:
    """Is the observed count plausible under a Poisson forecast? (Zechar et al. 2010)"""
    if not 0 <= expected < math.inf:
        raise InputError(f"the expected count is {expected}; it must be finite and not negative")
    if not (observed >= 0 and float(observed).is_integer()):
        raise InputError(f"the observed count is {observed}; it must be a whole number from 0 up")
    return NumberResult(
        delta1=float(pdtrc(observed - 1, expected)) if observed else 1.0,
        delta2=float(pdtr(observed, expected)),
    )


@dataclass(frozen=True)
class NegativeBinomialResult:
    """NaN is undefined. `reason` says why, or why the Poisson distribution stood in."""

    delta1: float = math.nan  # P(X ≥ observed); small: the forecast was too low
    delta2: float = math.nan  # P(X ≤ observed); small: too high
    variance: float = math.nan  # as given, even where it was not used
    distribution: str = "negative-binomial"
    reason: str | None = None

    @property
    def passed(self) -> bool | None:
        return None if math.isnan(self.delta1) else min(self.delta1, self.delta2) >= SIGNIFICANCE / 2

    def document(self) -> Document:
        document = {
            "delta1": figure(self.delta1),
            "delta2": figure(self.delta2),
            "passed": self.passed,
            "variance": figure(self.variance),
            "distribution": self.distribution,
        }
        return explained(document, self.reason)


def negative_binomial_number_test(
    expected: float, observed: int, variance: float | None
) -> NegativeBinomialResult:
    """Is the observed count plausible, if counts have the forecast's mean μ and this variance σ²?

    P(X ≤ n) = I_p(r, n + 1), the regularised incomplete beta function, with p = μ / σ² and r = μ² / (σ² - μ).
    """
    poisson = number_test(expected, observed)
    if variance is None or math.isnan(variance):
        return NegativeBinomialResult(reason=_NO_VARIANCE)
    if not 0 <= variance < math.inf:
        raise InputError(f"the count's variance is {variance}; it must be finite and not negative")
    mean, variance = float(expected), float(variance)
    if variance <= mean or not mean:
        cause = f"the variance {variance:g} is not above the expected count {mean:g}"
        reason = f"{cause if mean else 'no event is expected'}, so the Poisson distribution is used"
        return NegativeBinomialResult(poisson.delta1, poisson.delta2, variance, "poisson", reason)
    # Beyond these bounds the tails are 0 and 1 already, and the beta function gives NaN.
    r = min(max(mean * (mean / (variance - mean)), 1e-300), 1e150)
    p, q = max(mean / variance, sys.float_info.min), (variance - mean) / variance
    if p < q:  # only the smaller of the two keeps its digits
        delta1, delta2 = betaincc(r, max(observed, 1), p), betainc(r, observed + 1, p)
    else:
        delta1, delta2 = betainc(max(observed, 1), r, q), betaincc(observed + 1, r, q)
    return NegativeBinomialResult(float(delta1) if observed else 1.0, float(delta2), variance)


def past_count_variance(
    catalog: Catalog, region: Region, magnitudes: MagnitudeBins, window: Window, mask: Bools | None = None
) -> float:
    """The sample variance of the target counts in windows of this length, laid back from its start.

    They reach back 30 windows or 10 years, whichever is longer, and at most 10,000 windows. Only those that
    the catalog covers whole are counted, and fewer than 10 give NaN. `mask` is the forecast's, if it has one.
    """
    length = window.end - window.start
    reach = min(max(_USUAL_WINDOWS, _TEN_YEARS // length), _MOST_WINDOWS)
    covered = np.zeros(reach, np.bool_)  # latest first
    for span in catalog.coverage.windows(region, magnitudes.threshold):
        latest, earliest = -((span.end - window.start) // length), (window.start - span.start) // length
        covered[max(latest, 0) : max(earliest, 0)] = True
    if np.count_nonzero(covered) < _FEWEST_WINDOWS:
        return math.nan
    reach = int(np.flatnonzero(covered)[-1]) + 1
    first = window.start - reach * length
    events = catalog.between(first, window.start)
    events = events.select(magnitudes.locate(events.magnitude) >= 0)
    cells = events.cells_in(region)
    kept = cells >= 0
    if mask is not None:
        kept &= mask[cells, magnitudes.locate(events.magnitude)]
    numbers = (events.time[kept] - to_datetime64(first)) // np.timedelta64(length)
    return float(np.bincount(numbers, minlength=reach)[::-1][covered[:reach]].var(ddof=1))
