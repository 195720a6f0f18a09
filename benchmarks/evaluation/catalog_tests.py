"""The catalog-based N, S, M and PL tests beside pyCSEP's, on synthetic clustered catalogs in Kanto.

    python -m benchmarks.evaluation.catalog_tests           # time, on the 2-D grid
    python -m benchmarks.evaluation.catalog_tests --size    # how often a right forecast is rejected

Both programs start from catalogs in memory. Our time includes finding each event's cell and bin, as pyCSEP's does.
"""

from __future__ import annotations

import argparse
import sys
import time
from dataclasses import replace

import numpy as np

from benchmarks.evaluation.consistency_tests import MAGNITUDES, seconds
from quakecenter.evaluation.consistency import catalog_tests
from quakecenter.evaluation.consistency.number import number_test
from quakecenter.evaluation.results import SIGNIFICANCE, SimulatedResult
from quakecenter.seismology import FactorisedForecast, builtin_region
from quakecenter.seismology.forecasts.binned_catalogs import BinnedCatalogs
from tests.evaluation.cases import targets_at
from tests.evaluation.clusters import clustered, with_clusters

EVENTS = 14
TESTS = (
    catalog_tests.catalog_number_test,
    catalog_tests.catalog_spatial_test,
    catalog_tests.catalog_pseudo_likelihood_test,
    catalog_tests.catalog_magnitude_test,
)


def synthetic_rates(name: str) -> FactorisedForecast:
    region = builtin_region(name)
    scores = np.random.default_rng(1).lognormal(0, 1.5, region.cells)
    return FactorisedForecast(
        region, MAGNITUDES, EVENTS, scores / scores.sum(), MAGNITUDES.gutenberg_richter(0.9)
    )


def measure_time(count: int) -> None:
    from csep.core import catalog_evaluations as peer

    from tests.evaluation.peer import peer_catalog, peer_catalog_forecast, peer_region

    rng = np.random.default_rng(1)
    forecast = with_clusters(synthetic_rates("kanto"), count, rng)
    catalogs, region = forecast.catalogs, forecast.region
    cells, bins = rng.choice(catalogs.cells, EVENTS), rng.choice(catalogs.bins, EVENTS)
    targets, magnitude = targets_at(forecast, cells, bins), MAGNITUDES.edges[catalogs.bins] + 0.05
    places = [axis[catalogs.cells] for axis in region.column_centres()] + [np.full(len(magnitude), 5.0)]

    def score() -> list[SimulatedResult]:
        binned = BinnedCatalogs(count, catalogs.numbers, region.locate(*places), MAGNITUDES.locate(magnitude))
        return [test(replace(forecast, catalogs=binned), targets) for test in TESTS]

    grid = peer_region(forecast)
    inputs = peer_catalog_forecast(grid, catalogs), peer_catalog(grid, cells, bins)
    peers = peer.number_test, peer.spatial_test, peer.pseudolikelihood_test, peer.magnitude_test
    start = time.perf_counter()
    results = [test(*inputs) for test in peers]
    theirs, ours = time.perf_counter() - start, seconds(score, 5)
    for mine, wanted in zip(score(), results, strict=True):
        if not np.allclose(mine.simulated, wanted.test_distribution, rtol=1e-10):
            sys.exit(f"the statistics of the {wanted.name} differ from pyCSEP's")
    print(
        f"{count:,} synthetic catalogs, {len(magnitude):,} events, {region.cells:,} x {len(MAGNITUDES)} bins\n"
        f"quakecenter {ours * 1000:.1f} ms, pyCSEP {theirs:.1f} s, ratio {theirs / ours:,.0f}x"
    )


def measure_size(name: str, count: int, trials: int) -> None:
    """Each trial draws the observed catalog like the simulated ones, which are drawn anew every tenth."""
    rng, rates, rows = np.random.default_rng(1), synthetic_rates(name), []
    for trial in range(trials):
        if trial % 10 == 0:
            forecast = with_clusters(rates, count, rng)
        real = clustered(rates, 1, rng)
        targets = targets_at(forecast, real.cells, real.bins)
        results = [number_test(EVENTS, len(targets)), *(test(forecast, targets) for test in TESTS)]
        rows.append(
            [result.passed is False for result in results]
            + [result.pooled_quantile <= SIGNIFICANCE for result in results[2:4]]
            + [bool(results[2].zero_rate_events)]
        )
    print(
        f"{rates.region.cells:>8,}{count:>10,}"
        + "".join(f"{share:>13.1%}" for share in np.mean(rows, axis=0))
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the catalog-based tests beside pyCSEP's.")
    parser.add_argument("--catalogs", type=int, default=10_000, help="how many are timed")
    parser.add_argument(
        "--size", action="store_true", help="count the rejections of a right forecast instead"
    )
    parser.add_argument("--trials", type=int, default=500)
    arguments = parser.parse_args()
    if not arguments.size:
        measure_time(arguments.catalogs)
        return
    names = "Poisson N", "N", "S", "PL", "M", "pooled S", "pooled PL", "undersampled"
    print(f"{'cells':>8}{'catalogs':>10}" + "".join(f"{name:>13}" for name in names))
    for name in ("kanto", "kanto-3d"):
        for count in (1_000, 10_000):
            measure_size(name, count, arguments.trials)


if __name__ == "__main__":
    main()
