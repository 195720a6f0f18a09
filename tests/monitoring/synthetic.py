"""Synthetic series for tests and benchmarks: ETAS, and any rate that the events themselves do not change."""

from dataclasses import replace

import numpy as np

from quakecenter.monitoring.processes.series import EventSeries
from quakecenter.monitoring.processes.simulation import gutenberg_richter, simulate_futures
from quakecenter.seismology import Catalog, Window
from quakecenter.seismology.catalogs.coverage import Coverage
from quakecenter.seismology.magnitudes.bins import reaches

YEARS = Window("2000-01-01", "2003-01-01")


def simulate_etas_time(parameters, duration_days, *, mc, rng, max_magnitude):
    """One series with no history, b = 1, and mc as its reference magnitude."""
    law, given = gutenberg_richter(mc, 1.0, max_magnitude), {"reference_magnitude": mc, **parameters}
    drawn = simulate_futures(given, 0.0, duration_days, magnitudes=law, rng=rng)
    return EventSeries(drawn.days, drawn.magnitudes, 0.0, duration_days, mc, synthetic=True)


def simulate_poisson(integral, start_day, end_day, rng):
    """The days of a Poisson process, from its rate's integral, which is inverted by halving."""
    first, last = integral(np.array([start_day, end_day], dtype=float))
    levels = np.sort(rng.uniform(first, last, rng.poisson(last - first)))
    days, step = np.full(len(levels), float(start_day)), end_day - start_day
    for _ in range(44):
        step /= 2
        days += step * (integral(days + step) < levels)
    return days + step / 2


def counts_of(futures, min_magnitude=-np.inf):
    return np.bincount(futures.future[reaches(futures.magnitudes, min_magnitude)], minlength=futures.count)


def continued(history, futures, number=0):
    """`history`, whose events all come before the futures', with those of one future."""
    own = futures.future == number
    return replace(
        history,
        days=np.append(history.days, futures.days[own]),
        magnitudes=np.append(history.magnitudes, futures.magnitudes[own]),
        synthetic=True,
    )


def catalog_of(days, magnitudes, longitude=140.0, coverage=None):
    same = np.ones(len(days))
    time = np.datetime64("2000-01-01", "us") + (np.asarray(days) * 86_400e6).astype("timedelta64[us]")
    return Catalog.from_arrays(
        time=time,
        longitude=longitude * same,
        latitude=same,
        depth_km=same,
        magnitude=magnitudes,
        coverage=coverage,
    )


def unclustered(extra_days=()):
    rng = np.random.default_rng(0)
    days = np.sort(np.append(np.arange(0.1, 1096, 4) + rng.uniform(0, 3.9, 274), extra_days))
    magnitudes = np.round(4 + rng.exponential(0.4, len(days)), 1)
    return catalog_of(days, magnitudes, coverage=Coverage.of(YEARS))
