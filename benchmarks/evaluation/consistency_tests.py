"""The L, CL, S and M tests beside pyCSEP's, on synthetic forecasts of Kanto's size: 60,000 x 51 bins.

    python -m benchmarks.evaluation.consistency_tests

Our time runs from a bare array to the finished document, so it holds the checks, marginals and sampling
tables. pyCSEP's is the cost of its further simulations alone, with its set-up taken off.
"""

from __future__ import annotations

import argparse
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.compute.pool import thread_count
from quakecenter.evaluation import Evaluation, Targets, evaluate, select_targets
from quakecenter.seismology import Catalog, DenseForecast, MagnitudeBins, Window, builtin_region

REGION, MAGNITUDES = builtin_region("kanto-3d"), MagnitudeBins.from_threshold(4.0)
EVENTS, SIMULATIONS = 14, 10_000
TESTS = ("L", "CL", "S", "M")
SHAPES = ("peaked", "flat")
WANTED_RATIO, WANTED_MB = 2_000, 500


def synthetic_case(shape: str) -> tuple[Floats, Targets]:
    """`peaked` is like an RI forecast. `flat` is flat in magnitude too, the worst case for our sampler."""
    rng = np.random.default_rng(1)
    if shape == "peaked":
        scores = rng.lognormal(0, 1.5, REGION.cells) * (rng.random(REGION.cells) < 0.15)
        rates = np.outer(
            0.99 * scores / scores.sum() + 0.01 / REGION.cells, MAGNITUDES.gutenberg_richter(0.9)
        )
    else:
        rates = np.ones((REGION.cells, len(MAGNITUDES)))
    rates *= EVENTS / rates.sum()
    cells, bins = np.divmod(rng.choice(rates.size, EVENTS, p=rates.ravel() / EVENTS), len(MAGNITUDES))
    columns, layers = np.divmod(cells, REGION.layers)
    longitude, latitude = REGION.column_centres()
    catalog = Catalog.from_arrays(
        time=np.datetime64("2010-01-01") + np.arange(EVENTS),
        longitude=longitude[columns],
        latitude=latitude[columns],
        depth_km=REGION.layer_centres_km()[layers],
        magnitude=MAGNITUDES.edges[bins] + 0.05,
    )
    return rates, select_targets(catalog, REGION, MAGNITUDES, Window("2010-01-01", "2010-04-01"))


def score(rates: Floats, targets: Targets) -> Evaluation:
    result = evaluate(DenseForecast(REGION, MAGNITUDES, rates), targets, tests=TESTS, simulations=SIMULATIONS)
    result.document()
    return result


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The median."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def pycsep_seconds(rates: Floats, targets: Targets, simulations: int, ours: Evaluation) -> float:
    """The time of one more simulation of all four tests.

    pyCSEP has no 3-D regions, so this calls the function behind its four tests, on the arrays that they
    would give it.
    """
    from csep.core.poisson_evaluations import _poisson_likelihood_test

    counts = np.zeros(rates.shape)
    np.add.at(counts, (targets.cells, targets.bins), 1)
    arrays = [(rates, counts)] * 2 + [(rates.sum(axis), counts.sum(axis)) for axis in (1, 0)]

    def run(number: int) -> None:
        for name, pair in zip(TESTS, arrays, strict=True):
            options = {"use_observed_counts": name != "L", "normalize_likelihood": name in ("S", "M")}
            _, statistic, _ = _poisson_likelihood_test(*pair, num_simulations=number, seed=1, **options)
            if not np.isclose(statistic, ours.tests[name].document()["statistic"], rtol=1e-10):
                sys.exit(f"the {name} statistic differs from pyCSEP's")

    set_up = seconds(lambda: run(1), 1)
    return (seconds(lambda: run(1 + simulations), 1) - set_up) / simulations


def report_alone(shape: str) -> None:
    """Run in a child that never imports pyCSEP. Its first call includes loading the compiled kernels."""
    case = synthetic_case(shape)
    first = seconds(lambda: score(*case), 1)
    # Not ru_maxrss, which a child inherits from the parent that forked it.
    peak_kb = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    print(json.dumps({"first_seconds": first, "peak_mb": int(peak_kb) * 1024 / 1e6}))


def measure(shape: str, peer_simulations: int) -> bool:
    rates, targets = synthetic_case(shape)
    result = score(rates, targets)  # compiles the kernels, if no earlier run has
    turns = [  # in turns, so that other load on the machine falls on both alike
        (seconds(lambda: score(rates, targets), 5), pycsep_seconds(rates, targets, peer_simulations, result))
        for _ in range(5)
    ]
    ours, theirs = np.median(turns, axis=0) * (1, SIMULATIONS)
    command = [sys.executable, "-m", "benchmarks.evaluation.consistency_tests", "--alone", shape]
    alone = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    print(
        f"{shape:<8}{ours * 1000:>11.1f} ms{theirs:>9.0f} s{theirs / ours:>9,.0f}x"
        f"{alone['peak_mb']:>10.0f} MB{alone['first_seconds']:>11.2f} s"
    )
    return bool(theirs / ours >= WANTED_RATIO and alone["peak_mb"] < WANTED_MB)


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the L, CL, S and M tests beside pyCSEP's.")
    parser.add_argument("--pycsep-simulations", type=int, default=60, help="how many it really runs")
    parser.add_argument("--alone", choices=SHAPES, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.alone:
        report_alone(arguments.alone)
        return
    print(
        f"L, CL, S and M: {REGION.cells:,} x {len(MAGNITUDES)} synthetic bins, {EVENTS} events, "
        f"{SIMULATIONS:,} simulations, {thread_count()} threads\n"
        f"pyCSEP's time is scaled up from {arguments.pycsep_simulations:,} simulations\n\n"
        f"{'forecast':<8}{'quakecenter':>14}{'pyCSEP':>11}{'ratio':>10}{'peak memory':>13}{'first call':>13}"
    )
    held = [measure(shape, arguments.pycsep_simulations) for shape in SHAPES]
    if not all(held):
        sys.exit(f"short of the target: {WANTED_RATIO:,} times faster, in under {WANTED_MB} MB")


if __name__ == "__main__":
    main()
