"""The completeness study on a million synthetic events, over 30 years and 10 layers.

python -m benchmarks.studies.completeness
"""

from __future__ import annotations

import statistics
import timeit

import numpy as np

from quakecenter.seismology import Catalog
from quakecenter.studies.completeness import CompletenessStudy

EVENTS = 1_000_000


def main() -> None:
    rng = np.random.default_rng(0)
    catalog = Catalog.from_arrays(
        ids=[f"synthetic-{i}" for i in range(EVENTS)],
        time=np.datetime64("1990-01-01")
        + rng.integers(0, 30 * 365 * 86_400, EVENTS).astype("timedelta64[s]"),
        longitude=rng.uniform(138.5, 141.5, EVENTS),
        latitude=rng.uniform(34.5, 37, EVENTS),
        depth_km=rng.uniform(0, 100, EVENTS),
        magnitude=(rng.normal(0.5, 0.3, EVENTS) + rng.exponential(0.45, EVENTS)).round(1),
    )
    seconds = timeit.repeat(lambda: CompletenessStudy().run({"synthetic": catalog}), number=1, repeat=5)
    print(f"{EVENTS:,} synthetic events: {statistics.median(seconds):.2f} s, the median of 5 runs")


if __name__ == "__main__":
    main()
