"""The binary S, binary CL and Brier tests beside pyCSEP's, on a synthetic forecast of Kanto's size.

    python -m benchmarks.evaluation.binary_tests

Our time runs from a bare array to the finished document. pyCSEP's is the cost of its further simulations
alone, with its set-up taken off. The last column is ours on a factorised forecast of 6.48 million cells.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable

import numpy as np

from benchmarks.evaluation.consistency_tests import (
    EVENTS,
    MAGNITUDES,
    REGION,
    SIMULATIONS,
    seconds,
    synthetic_case,
)
from quakecenter.compute.arrays import Floats
from quakecenter.compute.pool import thread_count
from quakecenter.evaluation import SimulatedResult, Targets, select_targets
from quakecenter.evaluation.consistency.binary import binary_conditional_likelihood_test, binary_spatial_test
from quakecenter.evaluation.consistency.brier import brier_test
from quakecenter.seismology import DenseForecast, FactorisedForecast, RegionDefinition, Window

TESTS: dict[str, Callable[..., SimulatedResult]] = {
    "binary S": binary_spatial_test,
    "binary CL": binary_conditional_likelihood_test,
    "Brier": brier_test,
}


def pycsep_seconds(name: str, rates: Floats, targets: Targets, simulations: int, ours: float) -> float:
    """The time of one more simulation. pyCSEP has no 3-D regions, so this calls the function behind its test."""
    from csep.core.binomial_evaluations import _binary_likelihood_test
    from csep.core.brier_evaluations import _brier_score_test

    counts = np.zeros(rates.shape)
    np.add.at(counts, (targets.cells, targets.bins), 1)
    arrays = (rates.sum(1), counts.sum(1)) if name == "binary S" else (rates, counts)
    test = _brier_score_test if name == "Brier" else _binary_likelihood_test

    def run(number: int) -> None:
        # Its ln(1 - exp(-λ)) loses digits at small rates, and its sum is not compensated.
        if not np.isclose(test(*arrays, num_simulations=number, seed=1)[1], ours, rtol=1e-8, atol=0):
            sys.exit(f"the {name} statistic differs from pyCSEP's")

    set_up = seconds(lambda: run(1), 1)
    return (seconds(lambda: run(1 + simulations), 1) - set_up) / simulations


def global_case(targets: Targets) -> tuple[FactorisedForecast, Targets]:
    """The globe in cells of 0.1°, with the same events."""
    box = RegionDefinition(longitude=(-180, 180), latitude=(-90, 90), depth_km=(0, 700), cell_degrees=0.1)
    region = box.build()
    scores = np.random.default_rng(1).lognormal(0, 2, region.cells)
    shares = scores / scores.sum(), MAGNITUDES.gutenberg_richter(0.9)
    forecast = FactorisedForecast(region, MAGNITUDES, EVENTS, *shares)
    return forecast, select_targets(targets.events, region, MAGNITUDES, Window("2010-01-01", "2010-04-01"))


def measure(name: str, peer_simulations: int) -> None:
    rates, targets = synthetic_case("peaked")
    test, globe = TESTS[name], global_case(targets)

    def score() -> float:
        result = test(DenseForecast(REGION, MAGNITUDES, rates), targets, simulations=SIMULATIONS)
        return float(result.document()["statistic"])

    ours = seconds(score, 5)
    theirs = pycsep_seconds(name, rates, targets, peer_simulations, score()) * SIMULATIONS
    large = seconds(lambda: test(*globe, simulations=SIMULATIONS).document(), 3)
    print(f"{name:<10}{ours * 1000:>9.1f} ms{theirs:>9.0f} s{theirs / ours:>9,.0f}x{large:>11.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the binary and Brier tests beside pyCSEP's.")
    parser.add_argument("--pycsep-simulations", type=int, default=20, help="how many it really runs")
    arguments = parser.parse_args()
    print(
        f"{REGION.cells:,} x {len(MAGNITUDES)} synthetic bins, {EVENTS} events, {SIMULATIONS:,} simulations, "
        f"{thread_count()} threads\npyCSEP's time is scaled up from {arguments.pycsep_simulations:,} simulations\n\n"
        f"{'test':<10}{'quakecenter':>12}{'pyCSEP':>11}{'ratio':>10}{'the globe':>13}"
    )
    for name in TESTS:
        measure(name, arguments.pycsep_simulations)


if __name__ == "__main__":
    main()
