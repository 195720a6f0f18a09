"""Synthetic clustered series, with events planted in them by an outside cause."""

import numpy as np
from scipy.signal import lfilter

from quakecenter.monitoring.processes.series import EventSeries
from quakecenter.monitoring.processes.simulation import gutenberg_richter

DAYS = 2000.0


def clustered(rng, planted=(), mu=0.05):
    """ETAS with c = 0.01, alpha = 1, p = 1.3 and about half of the events aftershocks, of the planted ones too."""
    law = gutenberg_richter(3.0, max_magnitude=7.0)
    born, days, sizes = np.append(rng.uniform(0, DAYS, rng.poisson(mu * DAYS)), planted), [], []
    while len(born := born[born < DAYS]):
        days.append(born)
        sizes.append(law(rng, len(born)))
        parents = np.repeat(born, rng.poisson(0.3 * np.exp(sizes[-1] - 3)))
        born = parents + 0.01 * rng.pareto(0.3, len(parents))
    order = np.argsort(np.concatenate(days))
    return EventSeries(
        np.concatenate(days)[order], np.concatenate(sizes)[order], 0.0, DAYS, 3.0, synthetic=True
    )


def seasonal_days(rng, amplitude, period_days):
    """A rate of amplitude (1 + sin), which peaks a quarter of the way through each cycle."""
    days = rng.uniform(0, DAYS, rng.poisson(2 * amplitude * DAYS))
    return days[2 * rng.random(len(days)) < 1 + np.sin(2 * np.pi * days / period_days)]


def wandering_signal(rng):
    """Daily samples with a memory of ten days, and peaks like those of rainfall."""
    return np.arange(DAYS), np.exp(lfilter([0.44], [1, -0.9], rng.standard_normal(int(DAYS)))) - 5
