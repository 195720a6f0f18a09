"""Do ellipses chosen on a large event's first day say where its later aftershocks fall?

Run `python -m benchmarks.forecasting.ellipses`. On JMA's catalogs before 2005, it compares each ellipse with the circle
that it replaces, both with the σ and q of a plain ETAS fit, at the events of days 1 to 10 within two rupture
lengths and 20 km. The interval resamples whole sequences.
"""

import time

import numpy as np

from quakecenter.forecasting import Etas, Past
from quakecenter.forecasting.hist_etas.ellipses.kernels import Ellipses
from quakecenter.formats import read_catalog
from quakecenter.seismology import RegionDefinition
from quakecenter.seismology.times import parse_time
from tests.support.shared import SHARED

REGION = RegionDefinition(longitude=(128, 145), latitude=(27, 45), depth_km=(0, 100), cell_degrees=0.5)
CASES = [
    ("jma-m45-1926-2007.csv", "+09:00", Etas(mc=4.5)),
    ("jma-felt-1919-2015.csv", None, Etas(mc=3.5, learn_from="1973-01-01")),
]


def later_gains(events, ellipses, parameters, mc):
    """For each ellipse, the sum of ln(f as chosen / f round), and the number of events."""
    for k, i in enumerate(ellipses.index):
        ages, excess = events.days - events.days[i], events.excess[i]
        squared = (events.x - events.x[i]) ** 2 + (events.y - events.y[i]) ** 2
        reach = 2 * (10 + 10 ** (0.5 * (excess + mc) - 1.8)) / 111.2
        later = (ages >= 1) & (ages < 10) & (squared < reach**2)
        spread = parameters["D"] * np.exp(parameters["gamma"] * excess)
        stretched = ellipses.squared_distances(events.x[later], events.y[later])[k]
        yield parameters["q"] * np.log((spread + squared[later]) / (spread + stretched)).sum(), later.sum()


def main():
    for name, timezone, model in CASES:
        catalog = read_catalog(SHARED / "data" / name, timezone=timezone)
        past = Past(catalog, parse_time("2005-01-01T00:00+09:00"), REGION.build())
        events, seconds = model.prepare(past).sample.events, []
        for _ in range(2):
            started, ellipses = time.process_time(), Ellipses.of(events, model.mc)
            seconds.append(time.process_time() - started)
        rows = np.array([*later_gains(events, ellipses, model.fit(past).parameters, model.mc)])
        gains, counts = np.random.default_rng(0).choice(rows, (10_000, len(rows))).sum(axis=1).T
        low, high = np.quantile(gains / counts, [0.025, 0.975])
        gain, count = rows.sum(axis=0)
        print(
            f"{name}: of {len(events):,} events, {len(ellipses)} change, {(ellipses.axis_ratio > 1).sum()} of them in "
            f"shape; chosen in {seconds[0]:.3f} s, and again in {seconds[1]:.3f} s. {count:.0f} later events gain "
            f"{gain / count:+.2f} each ({low:+.2f} to {high:+.2f})"
        )


if __name__ == "__main__":
    main()
