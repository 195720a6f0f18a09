"""How near the long-term families' total comes, on catalogs that played no part in choosing its estimator.

python -m benchmarks.forecasting.totals
"""

import numpy as np

from quakecenter.feedback import collect_notices
from quakecenter.forecasting import Task, Uniform
from quakecenter.formats import read_catalog
from quakecenter.seismology import MagnitudeBins, RegionDefinition, Window
from tests.support.shared import SHARED

# The file, its reading options and smallest magnitude, a box, the targets' magnitude, and the windows' bounds.
CASES = [
    ("scedc-m3-1932-2024.txt", {}, 3.0, ((-120, -115), (32.5, 36)), 4.5, range(1946, 1992, 5)),
    (
        "jma-m45-1926-2007.csv",
        {"depth_positive": "up"},
        4.5,
        ((130, 144), (31, 44)),
        6.0,
        range(1942, 2008, 5),
    ),
    ("jma-m25-shallow-2000-2013.csv", {}, 2.5, ((130, 139), (33, 38)), 4.0, range(2003, 2014, 2)),
    (
        "usgs-global-m55-1965-2016.csv",
        {"date_order": "mdy"},
        5.5,
        ((-180, 180), (-90, 90)),
        7.0,
        range(1976, 2017, 5),
    ),
]


def main():
    print("| catalog | targets | windows | came | estimated | b = 0.9 from the smallest magnitude |")
    for name, options, smallest, (longitude, latitude), threshold, years in CASES:
        with collect_notices():
            catalog = read_catalog(SHARED / "data" / name, **options)
            region = RegionDefinition(longitude=longitude, latitude=latitude, cell_degrees=0.5).build()
            counts = []
            for year in years[:-1]:
                window = Window(f"{year}-01-01", f"{year + years.step}-01-01")
                task = Task(catalog, window.start, window, region, MagnitudeBins.from_threshold(threshold))
                totals = [model.forecast(task).total for model in (Uniform(), Uniform(mc=smallest, b=0.9))]
                counts.append([len(catalog.during(window).above(threshold).inside(region)), *totals])
        sums = " | ".join(f"{total:.0f}" for total in np.sum(counts, axis=0))
        print(f"| `{name}` | M ≥ {threshold:g} | {len(counts)} of {years.step} years | {sums} |")


if __name__ == "__main__":
    main()
