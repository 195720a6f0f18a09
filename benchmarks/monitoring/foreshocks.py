"""Clustering and foreshock probabilities on synthetic catalogs: speed, false alarms and power.

python -m benchmarks.monitoring.foreshocks
"""

from __future__ import annotations

import time
import timeit
from functools import partial

import numpy as np

from quakecenter.monitoring.foreshocks.clusters import Clustering, find_clusters
from quakecenter.monitoring.foreshocks.fitting import ForeshockSettings, fit_foreshocks
from quakecenter.monitoring.foreshocks.outlook import open_clusters
from quakecenter.monitoring.foreshocks.trial import try_foreshocks
from quakecenter.seismology import Catalog, Window
from tests.monitoring.foreshocks.cases import DAYS, day, events_at, sequences

EVENTS, TRIALS = 100_000, 60
SETTINGS = ForeshockSettings(mc=4.5)


def dense_catalog() -> Catalog:
    """Half scattered, and half in five sequences that decay from their start."""
    rng = np.random.default_rng(0)
    points = rng.uniform((0, 130, 30), (DAYS, 145, 45), (EVENTS, 3))
    half = EVENTS // 2
    steps = np.column_stack([10 ** rng.uniform(-2, 2, half), rng.normal(0, 0.1, (half, 2))])
    points[half:] = points[rng.integers(5, size=half)] + steps
    return events_at(*points.T, np.round(4.45 + rng.exponential(0.45, EVENTS), 1))


def main() -> None:
    events, period = dense_catalog(), Window(day(0), day(DAYS))
    fit = fit_foreshocks(events, period, SETTINGS)
    find_clusters(events_at(1), Clustering(method="magnitude"))  # loads its kernel
    for name, work in {
        "single link": partial(find_clusters, events),
        "magnitude windows": partial(find_clusters, events, Clustering(method="magnitude")),
        "fit": partial(fit_foreshocks, events, period, SETTINGS),
        "open clusters": partial(open_clusters, events, fit, period.end),
    }.items():
        seconds = timeit.timeit(work, timer=time.process_time, number=1)
        print(f"{name}, {EVENTS:,} events: {seconds:.2f} s of CPU")
    for west, east in ((0.1, 0.1), (0.03, 0.2)):
        found = 0
        for seed in range(TRIALS):
            events = sequences(seed, west, east)
            fit = fit_foreshocks(events, Window(day(0), day(5000)), SETTINGS)
            found += (
                try_foreshocks(events, fit, day(DAYS)).document()["gains"]["first_events"]["interval"][0] > 0
            )
        print(f"chance {west} in the west and {east} in the east: a gain in {found} of {TRIALS} catalogs")


if __name__ == "__main__":
    main()
