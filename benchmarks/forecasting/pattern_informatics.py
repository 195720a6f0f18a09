"""Pattern informatics on central Japan over 35 years, beside the day-by-day NumPy oracle.

python -m benchmarks.forecasting.pattern_informatics [CATALOG]
"""

from __future__ import annotations

import argparse
import statistics
import sys
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from quakecenter.forecasting import PatternInformatics, Task
from quakecenter.formats import read_catalog
from quakecenter.seismology import Catalog, Forecast, MagnitudeBins, Region, Window, builtin_region
from quakecenter.seismology.times import parse_time
from tests.forecasting.long_term import oracles
from tests.support.shared import SHARED

MC = 3.5
T0, T1, T2 = (parse_time(date) for date in ("1965-01-01", "1990-01-01", "2000-01-01"))
TARGET_RATIO = 100


def task_of(catalog: Catalog, region: Region) -> Task:
    return Task(catalog, T2, Window(T2, "2010-01-01"), region, MagnitudeBins.from_threshold(5.0))


def forecast(model: PatternInformatics, catalog: Catalog, region: Region) -> Forecast:
    """Everything from the whole catalog to rates. The oracle starts there too, but stops at the scores."""
    return model.forecast(task_of(catalog, region))


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    return statistics.median(timeit.repeat(work, number=1, repeat=repeats))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("catalog", nargs="?", type=Path, default=SHARED / "data/jma-felt-1919-2015.csv")
    catalog, region = read_catalog(parser.parse_args().catalog), builtin_region("central-japan")
    events = len(catalog.between(T0, T2).above(MC).inside(region))
    print(f"{region.cells:,} cells, {(T2 - T0).days:,} days, {events:,} learning events; median times")
    print(f"{'variant':10}{'oracle':>10}{'ours':>10}{'ratio':>8}{'largest difference':>20}")
    met = True
    for variant in ("original", "moore", "modified"):
        model = PatternInformatics(mc=MC, b=0.9, variant=variant, learn_from=T0, change_from=T1)
        oracle = partial(oracles.pattern_informatics, catalog, region, variant, MC, T0, T1, T2)
        difference = np.abs(model.scores(task_of(catalog, region)) - oracle()).max()  # warms both up
        slow, fast = median_seconds(oracle, 5), median_seconds(partial(forecast, model, catalog, region), 200)
        print(f"{variant:10}{slow * 1e3:7.0f} ms{fast * 1e3:7.2f} ms{slow / fast:8.0f}{difference:20.1e}")
        met &= bool(slow / fast >= TARGET_RATIO and difference < 1e-9)
    print(f"target of {TARGET_RATIO} times faster, with equal maps: {'met' if met else 'MISSED'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
