"""Synthetic catalogs whose foreshock probabilities are known."""

from datetime import timedelta

import numpy as np

from quakecenter.seismology import Catalog, Coverage, Window
from quakecenter.seismology.times import parse_time

START = parse_time("2000-01-01")
DAYS = 8000


def day(number):
    return START + timedelta(days=float(number))


def events_at(
    days, longitude=140.0, latitude=35.0, magnitude=4.5, depth_km=10.0, spans=((-100, DAYS + 100),)
):
    days, *columns = np.broadcast_arrays(np.atleast_1d(days), longitude, latitude, depth_km, magnitude)
    return Catalog.from_arrays(
        ids=[f"synthetic-{i}" for i in range(len(days))],
        time=np.datetime64("2000-01-01", "us") + np.rint(days * 86_400e6).astype("timedelta64[us]"),
        **dict(zip(("longitude", "latitude", "depth_km", "magnitude"), columns, strict=True)),
        coverage=Coverage(tuple(Coverage.of(Window(day(a), day(b))).extents[0] for a, b in spans)),
    )


def sequences(seed, west=0.1, east=0.1, count=2000):
    """Events of M 4.5 on either side of 140°E. With that side's chance, an M 5.2 follows within two days."""
    rng = np.random.default_rng(seed)
    days, longitude, latitude = rng.uniform((0, 136, 33), (DAYS, 144, 39), (count, 3)).T
    led = rng.random(count) < np.where(longitude < 140, west, east)
    steps = rng.uniform(0, 2, led.sum()), *rng.normal(0, 0.05, (2, led.sum()))
    columns = (np.r_[x, x[led] + step] for x, step in zip((days, longitude, latitude), steps, strict=True))
    return events_at(*columns, np.r_[np.full(count, 4.5), np.full(led.sum(), 5.2)])
