"""Transformed time, τ(t) = ∫ λ, in which a correct model's events are Poisson at unit rate (Ogata 1988)."""

from __future__ import annotations

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.monitoring.processes.time_fit import TimeFit

_HALVINGS = 40


def days_at(fit: TimeFit, levels: Floats, start_day: float, end_day: float) -> Floats:
    """The first day between these two on which transformed time reaches each level."""
    low, high = np.full(len(levels), start_day), np.full(len(levels), end_day)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        early = fit.integral(middle) < levels
        low, high = np.where(early, middle, low), np.where(early, high, middle)
    return high


def is_free(fit: TimeFit) -> list[bool]:
    return [parameter.name in fit.free for parameter in fit.surface.intensity.parameters]


def with_slopes(fit: TimeFit, days: Floats) -> Floats:
    """A row for each day: transformed time since the earliest, and its slope by each free parameter."""
    exposure = fit.series.exposure
    nodes = np.union1d(days, exposure.steps(days.min(), days.max())[0])
    total, slopes = fit.surface.intensity.integral(fit.values, nodes)
    steps = np.diff(np.vstack([total, slopes[is_free(fit)]])) * exposure.at(nodes[:-1])
    running: Floats = np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0))).T[np.searchsorted(nodes, days)]
    return running
