"""Tsuruoka's whole sweep, 2,500 forecasts with their gains, beside one L-test of pyCSEP's.

    python -m benchmarks.studies.resolution ../shared/data/jma-felt-1919-2015.csv

Warm is the study alone, on a catalog in memory. Cold is the whole command in a new process with an empty
compile cache: imports, reading the file and printing the JSON too. pyCSEP's time is its L-test alone, with
1,000 simulations on 60,000 x 51 synthetic bins, all really run.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.evaluation.consistency_tests import seconds, synthetic_case
from quakecenter.feedback import collect_notices
from quakecenter.formats import read_catalog
from quakecenter.studies.resolution import ResolutionStudy

SIMULATIONS = 1_000


def pycsep_seconds() -> float:
    """pyCSEP has no 3-D regions, so this calls the function behind its L-test."""
    from csep.core.poisson_evaluations import _poisson_likelihood_test

    rates, targets = synthetic_case("peaked")
    counts = np.zeros(rates.shape)
    np.add.at(counts, (targets.cells, targets.bins), 1)
    options = {"num_simulations": SIMULATIONS, "seed": 1, "use_observed_counts": False, "verbose": False}
    return seconds(lambda: _poisson_likelihood_test(rates, counts, **options), 1)


def run_cold(catalog: Path, rows: object) -> None:
    command = [
        sys.executable,
        "-m",
        "quakecenter",
        "study",
        "resolution",
        "--catalog",
        str(catalog),
        "--json",
    ]
    with tempfile.TemporaryDirectory() as cache:
        done = subprocess.run(command, capture_output=True, env=os.environ | {"QUAKECENTER_CACHE_DIR": cache})
    if done.returncode or json.loads(done.stdout)["rows"] != rows:
        sys.exit(f"the command does not give the study's rows: {done.stderr.decode()}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the resolution study beside pyCSEP's L-test.")
    parser.add_argument("catalog", type=Path, help="a catalog of Kanto from 1998 to February 2011")
    path = parser.parse_args().catalog
    study, catalog = ResolutionStudy(), read_catalog(path)
    with collect_notices():
        rows = study.run(catalog)["rows"]
        ours = {
            "warm": seconds(lambda: study.run(catalog), 3),
            "cold": seconds(lambda: run_cold(path, rows), 1),
        }
    theirs = pycsep_seconds()
    print(
        f"{len(rows):,} rows from {path.name}; pyCSEP's L-test, {SIMULATIONS:,} simulations: {theirs:.1f} s"
    )
    for start, taken in ours.items():
        print(f"{start:<6}{taken:>7.2f} s{theirs / taken:>7.1f}x")
    if max(ours.values()) >= theirs:
        sys.exit("short of the target: the whole sweep in less time than one L-test")


if __name__ == "__main__":
    main()
