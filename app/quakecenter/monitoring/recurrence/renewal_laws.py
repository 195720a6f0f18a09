"""The laws of the interval between earthquakes, by their mean μ and aperiodicity α (deviation over mean).

Brownian passage time: f(t) = sqrt(μ / (2π α² t³)) exp(-(t - μ)² / (2 μ α² t))
lognormal:             ln t is normal, with variance σ² = ln(1 + α²) and mean ln μ - σ² / 2
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Protocol

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from quakecenter.compute.arrays import Floats

_ASYMPTOTIC = 3000.0  # from here erfcx(z) is 1 / (z √π) to seven digits


class RenewalLaw(Protocol):
    def log_density(self, intervals: Floats, mean: Floats, aperiodicity: Floats) -> Floats:
        """Σ ln f over the intervals, for each pair of parameters."""

    def log_survival(self, time: float, mean: Floats, aperiodicity: Floats) -> Floats:
        """ln of the chance that an interval is longer than `time`, which is above 0."""


class BrownianPassageTime:
    def log_density(self, intervals: Floats, mean: Floats, aperiodicity: Floats) -> Floats:
        count, centre = len(intervals), 1 / np.mean(1 / intervals)
        # Σ (t - μ)² / t, about the harmonic mean so that nothing cancels
        squares = np.sum((intervals - centre) ** 2 / intervals) + count * (mean - centre) ** 2 / centre
        logs: Floats = (
            count / 2 * np.log(mean / (2 * math.pi * aperiodicity**2))
            - 1.5 * np.log(intervals).sum()
            - squares / (2 * mean * aperiodicity**2)
        )
        return logs

    def log_survival(self, time: float, mean: Floats, aperiodicity: Floats) -> Floats:
        """S = Φ(-u) - e^(2/α²) Φ(-v), with u, v = (√(t/μ) ∓ √(μ/t)) / α.

        As written, it overflows for a small α and cancels in the tail. With v² - u² = 4 / α² it is
        e^(-u²/2) (erfcx(u/√2) - erfcx(v/√2)) / 2.
        """
        root, scale = np.sqrt(time / mean), aperiodicity * math.sqrt(2)
        low, high = (root - 1 / root) / scale, (root + 1 / root) / scale
        with np.errstate(all="ignore"):  # each branch is computed where it is not used too
            early = np.log1p(-ndtr(low * math.sqrt(2)) - np.exp(-(low**2)) * erfcx(high) / 2)
            far = 2 / (root * scale * low * high * math.sqrt(math.pi))
            late = np.log(np.where(low > _ASYMPTOTIC, far, erfcx(low) - erfcx(high)) / 2) - low**2
        return np.where(low < 0, early, late)


class Lognormal:
    def log_density(self, intervals: Floats, mean: Floats, aperiodicity: Floats) -> Floats:
        logs, variance = np.log(intervals), np.log1p(aperiodicity**2)
        squares = logs.var() + (logs.mean() - np.log(mean) + variance / 2) ** 2
        total: Floats = -logs.sum() - len(logs) / 2 * (np.log(2 * math.pi * variance) + squares / variance)
        return total

    def log_survival(self, time: float, mean: Floats, aperiodicity: Floats) -> Floats:
        variance = np.log1p(aperiodicity**2)
        logs: Floats = log_ndtr((np.log(mean / time) - variance / 2) / np.sqrt(variance))
        return logs


LAWS: Mapping[str, RenewalLaw] = {"bpt": BrownianPassageTime(), "lognormal": Lognormal()}


def log_survival(law: RenewalLaw, time: float, mean: Floats, aperiodicity: Floats) -> Floats:
    return law.log_survival(time, mean, aperiodicity) if time > 0 else np.zeros_like(mean * aperiodicity)


def window_probability(
    law: RenewalLaw, elapsed: float, window: float, mean: Floats, aperiodicity: Floats
) -> Floats:
    """1 - S(elapsed + window) / S(elapsed)."""
    before, after = (log_survival(law, time, mean, aperiodicity) for time in (elapsed, elapsed + window))
    return np.abs(np.expm1(np.minimum(after - before, 0)))
