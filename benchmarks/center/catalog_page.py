"""Time the page of a synthetic catalog of a million events across the antimeridian.

python -m benchmarks.center.catalog_page
"""

import gzip
import tempfile
import time
from contextlib import closing

import numpy as np

from quakecenter.center.catalogs.ingest import Delivery, ingest
from quakecenter.center.core import Center
from quakecenter.center.registry.registration import register_catalog
from quakecenter.center.settings import Settings
from quakecenter.experiment.definition import CatalogDefinition
from quakecenter.seismology import Catalog
from quakecenter.seismology.catalogs.coverage_statement import IngestOptions
from quakecenter.store.schema import migrate
from quakecenter.web.catalogs.catalog_page import catalog_page
from quakecenter.web.site import Site

EVENTS = 1_000_000


def synthetic_events() -> Catalog:
    rng = np.random.default_rng(0)
    seconds = np.sort(rng.integers(0, 30 * 365 * 86_400, EVENTS))
    return Catalog.from_arrays(
        time=np.datetime64("1990-01-01") + seconds.astype("timedelta64[s]"),
        longitude=(rng.normal(179, 4, EVENTS) + 180) % 360 - 180,
        latitude=rng.normal(-30, 5, EVENTS),
        depth_km=rng.uniform(0, 300, EVENTS),
        magnitude=(1.95 + rng.exponential(0.43, EVENTS)).round(1),
    )


def main() -> None:
    options = IngestOptions(complete_from="1990-01-01", complete_until="2020-01-01")
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Center(Settings(database_url=f"sqlite:///{folder}/center.db"))) as center,
    ):
        migrate(center.database)
        with center.change() as change:
            register_catalog(change, CatalogDefinition(name="large", synthetic=True))
        ingest(center, Delivery("large", synthetic_events(), options, False, {}))
        site = Site(center, "catalogs/large")
        for visit in ("first", "second"):
            start = time.perf_counter()
            page = site.render(catalog_page(site, "large"))
            print(
                f"{visit} visit: {time.perf_counter() - start:.2f} s, {len(page) / 1000:.0f} kB, "
                f"{len(gzip.compress(page, 4)) / 1000:.0f} kB compressed"
            )


if __name__ == "__main__":
    main()
