"""The example experiments, on a synthetic catalog or on the user's own."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from quakecenter.center.catalogs.ingest import Delivery, read_delivery
from quakecenter.center.core import Center
from quakecenter.center.local.run import RunReport, read_experiment, run_due, set_up
from quakecenter.center.local.synthetic_kanto import SYNTHETIC_YEARS, synthetic_kanto
from quakecenter.formats import CatalogOptions
from quakecenter.packaged import packaged_folder
from quakecenter.seismology.catalogs.coverage_statement import IngestOptions

# Each with the rounds that the demo has time for.
_EXAMPLES = {"kanto-3-month.toml": 5, "kanto-1-day.toml": 30, "kanto-1-year.toml": 3}


def run_demo(center: Center, catalog: Path | None, reading: CatalogOptions) -> Iterator[RunReport]:
    delivery: Delivery | None
    if catalog:
        name, prefix = "demo", ""
        delivery = read_delivery(name, catalog, reading, IngestOptions())
    else:
        name, prefix = "synthetic-kanto", "synthetic-"
        coverage = IngestOptions(complete_from=SYNTHETIC_YEARS.start, complete_until=SYNTHETIC_YEARS.end)
        delivery = Delivery(name, synthetic_kanto(), coverage, has_ids=True, report={})
    for example, rounds in _EXAMPLES.items():
        definition = read_experiment(packaged_folder("examples") / example)
        definition = definition.model_copy(
            update={"name": prefix + definition.name, "catalog": name, "rounds": rounds}
        )
        set_up(center, definition, delivery)
        delivery = None
        yield run_due(center, definition.name)
