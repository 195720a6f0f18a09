"""The laws of the interval between earthquakes, by their mean μ and aperiodicity α (deviation over mean).

Brownian passage time: f(t) = sqrt(μ / (2π α² t³)) exp(-(t - μ)² / (2 μ α² t))
lognormal:             ln t is normal, with variance σ² = ln(1 + α²) and mean ln μ - σ² / 2

A law is fitted to closed intervals and an open one, by L(μ, α) = S(open) Π f(t_i). The prior is flat in ln μ, and
flat in ln α from 0.02 to 5. The posterior is summed on a grid, so it has no noise.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.optimize import minimize
from scipy.special import erfcx, log_ndtr, ndtr, softmax

from quakecenter.compute.arrays import Floats
from quakecenter.documents import Interval

_ASYMPTOTIC = 3000.0  # from here erfcx(z) is 1 / (z √π) to seven digits
APERIODICITY_RANGE = (0.02, 5.0)
_NODES, _COARSE_NODES, _ZOOMS = 96, 24, 4
_NEGLIGIBLE = 20.0  # in log likelihood, below the top
_REACH = 9.0  # in ln μ, beyond the shortest and the longest interval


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


@dataclass(frozen=True, eq=False)
class RenewalFit:
    """Lengths are in the unit of the intervals."""

    law: RenewalLaw
    open_interval: float
    mean: float  # of greatest likelihood, like the aperiodicity
    aperiodicity: float
    log_likelihood: float
    means: Floats  # the posterior's nodes
    aperiodicities: Floats
    weights: Floats

    def plug_in(self, window: float, wait: float = 0.0) -> float:
        """The chance of an event within `window`, if `wait` more passes without one and the estimates are true."""
        parameters = np.array(self.mean), np.array(self.aperiodicity)
        return float(window_probability(self.law, self.open_interval + wait, window, *parameters))

    def predictive(self, window: float, wait: float = 0.0) -> tuple[float, Interval]:
        """The same chance averaged over the posterior, and its 95% interval."""
        nodes, elapsed = (self.means, self.aperiodicities), self.open_interval + wait
        waited = log_survival(self.law, elapsed, *nodes) - log_survival(self.law, self.open_interval, *nodes)
        weights = softmax(np.log(self.weights) + waited)
        chances = window_probability(self.law, elapsed, window, *nodes)
        return min(float(np.sum(weights * chances)), 1.0), central_interval(chances, weights)


def central_interval(values: Floats, weights: Floats) -> Interval:
    """The middle 95%. Each distinct value stands at the middle of its weight."""
    distinct, back = np.unique(values, return_inverse=True)
    mass = np.bincount(back, weights)
    low, high = np.interp([0.025, 0.975], np.cumsum(mass) - mass / 2, distinct)
    return float(low), float(high)


def fit_renewal(
    law: RenewalLaw, intervals: Floats, open_interval: float, aperiodicity: float | None = None
) -> RenewalFit:
    """The intervals must be positive. An `aperiodicity` that is given is held fixed."""

    def log_likelihood(log_mean: Floats, log_alpha: Floats) -> Floats:
        parameters = np.exp(log_mean), np.exp(log_alpha)
        return law.log_density(intervals, *parameters) + log_survival(law, open_interval, *parameters)

    means = math.log(intervals.min()) - _REACH, math.log(max(intervals.max(), open_interval)) + _REACH
    alphas = np.log((aperiodicity, aperiodicity) if aperiodicity else APERIODICITY_RANGE)

    def rows(log_alpha: Floats, nodes: int) -> tuple[Floats, Floats]:
        """For each α, nodes of ln μ where its likelihood lies, and the log of each node's mass."""
        low, high = (np.full((len(log_alpha), 1), bound) for bound in means)
        log_mean, step = _zoom(lambda grid: log_likelihood(grid, log_alpha[:, None]), low, high, nodes)
        return log_mean, log_likelihood(log_mean, log_alpha[:, None]) + np.log(step)

    log_alpha = alphas[:1]
    if aperiodicity is None:
        log_alpha = _zoom(
            lambda grid: rows(grid[0], _COARSE_NODES)[1].max(axis=1)[None],
            alphas[:1, None],
            alphas[1:, None],
            _NODES,
        )[0][0]
    log_mean, mass = rows(log_alpha, _NODES if aperiodicity is None else 8 * _NODES)
    log_alpha = np.broadcast_to(log_alpha[:, None], mass.shape).ravel()
    log_mean, weights = log_mean.ravel(), softmax(mass).ravel()

    top = np.argmax(log_likelihood(log_mean, log_alpha))
    best = minimize(
        lambda point: -float(log_likelihood(*point)),
        [log_mean[top], log_alpha[top]],
        method="L-BFGS-B",
        jac="3-point",
        bounds=[means, tuple(alphas)],
        options={"ftol": 1e-14, "gtol": 1e-8},
    )
    kept = weights > 0
    nodes = np.exp(log_mean[kept]), np.exp(log_alpha[kept]), weights[kept]
    return RenewalFit(law, open_interval, math.exp(best.x[0]), math.exp(best.x[1]), -float(best.fun), *nodes)


def _zoom(
    logs_at: Callable[[Floats], Floats], low: Floats, high: Floats, nodes: int
) -> tuple[Floats, Floats]:
    """Narrow each row's range to where the function is not negligible. Gives midpoints and their spacing."""
    for _ in range(_ZOOMS):
        grid = low + (high - low) * np.linspace(0, 1, _COARSE_NODES)
        logs, step = logs_at(grid), (high - low) / (_COARSE_NODES - 1)
        matters = logs >= logs.max(axis=1, keepdims=True) - _NEGLIGIBLE
        low = np.maximum(low, np.where(matters, grid, np.inf).min(axis=1, keepdims=True) - step)
        high = np.minimum(high, np.where(matters, grid, -np.inf).max(axis=1, keepdims=True) + step)
    step = (high - low) / nodes
    return low + step * (np.arange(nodes) + 0.5), step
