"""The demo's synthetic catalog: ETAS on a background that is shaped, loosely, like Kanto's."""

from __future__ import annotations

import numpy as np

from quakecenter.forecasting.etas.parameters import MAX_SIMULATED_EVENTS, EtasParameters
from quakecenter.forecasting.etas.plane import BackgroundSources, Plane
from quakecenter.forecasting.etas.simulation.process import Process
from quakecenter.seismology import Catalog, Window, builtin_region
from quakecenter.seismology.magnitudes.law import MagnitudeLaw

SYNTHETIC_YEARS = Window("1965-01-01", "2016-01-01")
_PARAMETERS = EtasParameters(mu=0.16, A=0.22, c=0.01, alpha=1.3, p=1.15, D=1e-4, q=1.8, gamma=1.1, eta=250)
_NESTS = 150


def synthetic_kanto(seed: int = 7) -> Catalog:
    """Nests of activity in the crust, and on two slabs: one dips west, and the other north."""
    rng, plane = np.random.default_rng(seed), Plane.of(builtin_region("kanto-3d"))
    longitude, latitude = rng.uniform([138.6, 34.6], [141.4, 36.9], (3, _NESTS, 2)).T
    crust = rng.uniform(5, 18, _NESTS)
    pacific = 30 + 32 * (141.5 - longitude[:, 1])
    philippine_sea = 12 + 34 * (latitude[:, 2] - 34.6)
    depth_km = np.column_stack([crust, pacific, philippine_sea])
    weight = rng.lognormal(0, 1.5, (_NESTS, 3)) * [1, 4, 2] * (depth_km < 95)
    sources = BackgroundSources(
        *plane.project(longitude.ravel(), latitude.ravel()),
        depth=plane.depth_shares(depth_km.ravel()),
        deviation=rng.uniform(0.02, 0.08, 3 * _NESTS),
        weight=weight.ravel() / weight.sum(),
    )
    process = Process(plane, _PARAMETERS, MagnitudeLaw(mc=3.5, b=0.9), sources)
    exact = process.simulate(SYNTHETIC_YEARS, seed, None, MAX_SIMULATED_EVENTS).catalog
    return Catalog.from_arrays(
        ids=exact.ids,
        time=exact.time.astype("datetime64[ms]"),
        longitude=exact.longitude.round(4),
        latitude=exact.latitude.round(4),
        depth_km=exact.depth_km.round(1),
        magnitude=exact.magnitude.round(1),
        coverage=exact.coverage,
    )
