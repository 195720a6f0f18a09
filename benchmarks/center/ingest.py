"""Ingest a synthetic catalog file into PostgreSQL, against a bare COPY of the same file.

Run `python -m benchmarks.center.ingest`. It starts a throwaway server, with fsync on.
"""

import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psycopg

from quakecenter.center.catalogs.ingest import ingest, read_delivery
from quakecenter.center.core import Center
from quakecenter.center.registry.registration import register_catalog
from quakecenter.center.settings import Settings
from quakecenter.experiment.definition import CatalogDefinition
from quakecenter.feedback import collect_notices
from quakecenter.formats import CatalogOptions, write_catalog
from quakecenter.seismology import Catalog
from quakecenter.seismology.catalogs.coverage_statement import IngestOptions
from quakecenter.store.schema import migrate
from tests.support.services import Postgres


def synthetic_catalog(count):
    rng = np.random.default_rng(0)
    return Catalog.from_arrays(
        ids=[f"synthetic-{i}" for i in range(count)],
        time=np.datetime64("2000-01-01") + np.sort(rng.integers(0, 630e9, count)).astype("timedelta64[ms]"),
        longitude=rng.uniform(128, 146, count).round(4),
        latitude=rng.uniform(27, 45, count).round(4),
        depth_km=rng.uniform(0, 100, count).round(2),
        magnitude=(1 + rng.exponential(0.43, count)).round(1),
    )


def bare_copy(url, path):
    """Into a table with no index."""
    with psycopg.connect(url) as connection, connection.cursor() as cursor:
        cursor.execute("CREATE TABLE events (id text, t timestamptz, x float8, y float8, z float8, m float8)")
        start = time.perf_counter()
        with cursor.copy("COPY events FROM STDIN (FORMAT csv, HEADER)") as copy, path.open("rb") as file:
            while block := file.read(1 << 20):
                copy.write(block)
        connection.commit()
        return time.perf_counter() - start


def our_ingest(url, path, count):
    """From the file to the committed version: reading, checking, comparing and the ledger."""
    with closing(Center(Settings(database_url=url))) as center, collect_notices():
        migrate(center.database)
        with center.change() as change:
            register_catalog(change, CatalogDefinition(name="large"))
        start = time.perf_counter()
        stored = ingest(center, read_delivery("large", path, CatalogOptions(), IngestOptions()))
        assert stored.version.events == count
        return time.perf_counter() - start


def main():
    with closing(Postgres(durable=True)) as postgres, tempfile.TemporaryDirectory() as folder:
        for count in (100_000, 1_000_000):
            write_catalog(synthetic_catalog(count), path := Path(folder) / "events.csv")
            runs = [
                (our_ingest(postgres.new_database(), path, count), bare_copy(postgres.new_database(), path))
                for _ in range(3)
            ]
            ours, copy = map(statistics.median, zip(*runs, strict=True))
            print(
                f"{count:>9,} events: {ours:.2f} s, against {copy:.2f} s for COPY: {ours / copy:.1f} times (target 5)"
            )


if __name__ == "__main__":
    main()
