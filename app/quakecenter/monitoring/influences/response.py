"""The delayed response of a rate to an input: the last term of eq. 8.1 and 8.2 of Ogata (2015).

    h(t) = Σ a_k (t/τ)^k e^(-t/τ) / (k! τ),    k = 0 .. order - 1

This is a polynomial times an exponential. Each of its parts has an area of 1, and no a_k is negative, so the
rate stays positive, and Σ a_k is the number of events that a unit of input brings directly.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.monitoring.processes.intensity import Parameter

_FORGOTTEN = 80  # multiples of τ, after which a source adds less than rounding does


@dataclass(frozen=True, eq=False)
class Drive:
    """Impulses of `sizes` on rising `days`, or, given its `level` before them, a signal's steps of those sizes."""

    days: Floats
    sizes: Floats
    level: float | None = None

    def shapes(self, days: Floats, tau: float, count: int, *, integrated: bool = False) -> Floats:
        """The input convolved with each of the first `count` parts of h, as (count, days)."""
        before = np.searchsorted(self.days, days)
        recent = self._poisson_sums(days, before, tau, count)
        if self.level is None and not integrated:
            return recent / tau
        total = np.append(0, np.cumsum(self.sizes))[before]
        # The integral of part k is 1 less the Poisson probabilities of 0 to k.
        once: Floats = total - np.cumsum(recent, axis=0)
        if self.level is None:
            return once
        if not integrated:
            return np.maximum(self.level + once, 0)
        ramp = (self.level + total) * days - np.append(0, np.cumsum(self.sizes * self.days))[before]
        twice: Floats = ramp - tau * np.cumsum(once, axis=0)
        return twice

    def _poisson_sums(self, days: Floats, before: Ints, tau: float, count: int) -> Floats:
        """Σ size u^k e^-u / k! over earlier sources, with u = lag / τ. Each pass doubles the sources summed."""
        state = np.zeros((count, len(self.days)))
        state[0], reach = self.sizes, 1
        while reach < len(self.days):
            lags = (self.days[reach:] - self.days[:-reach]) / tau
            if lags.min() > _FORGOTTEN:
                break
            state[:, reach:] += _aged(state[:, :-reach], lags)
            reach *= 2
        last = np.maximum(before - 1, 0)
        return _aged(state[:, last], np.maximum(days - self.days[last], 0) / tau) * (before > 0)


def _aged(state: Floats, lags: Floats) -> Floats:
    """The sums a while later: Poisson probabilities convolve."""
    chance, aged = np.exp(-lags), np.zeros_like(state)
    for k in range(len(state)):
        aged[k:] += chance * state[: len(state) - k]
        chance = chance * lags / (k + 1)
    return aged


@dataclass(frozen=True, eq=False)
class Response:
    """A term whose parameters are τ and then the a_k."""

    parameters: tuple[Parameter, ...]
    drive: Drive

    def rate(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        return _weighted(values, self.drive.shapes(days, values[0], len(values)))

    def integral(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        return _weighted(values, self.drive.shapes(days, values[0], len(values), integrated=True))


def _weighted(values: Floats, shapes: Floats) -> tuple[Floats, Floats]:
    """By τ, part k has the derivative (k + 1) (part k+1 - part k) / τ, so `shapes` has one part to spare."""
    tau, weights = values[0], values[1:]
    by_tau = (weights * np.arange(1, len(values))) @ np.diff(shapes, axis=0) / tau
    return weights @ shapes[:-1], np.vstack([by_tau, shapes[:-1]])
