"""Register a watch and bring it up to date, with no server."""

from pathlib import Path
from typing import Annotated

import typer

from quakecenter.cli.center.local_center import open_center
from quakecenter.cli.center.running import OptionalCatalog
from quakecenter.cli.options import Scratch
from quakecenter.cli.terminal import Output
from quakecenter.errors import InputError
from quakecenter.feedback import notify
from quakecenter.formats import CatalogOptions
from quakecenter.seismology.catalogs.coverage_statement import IngestOptions


def watch(
    file: Annotated[Path, typer.Argument(help="The watch's TOML file.")],
    reading: CatalogOptions,
    ingesting: IngestOptions,
    out: Output,
    catalog: OptionalCatalog = None,
    scratch: Scratch = False,
) -> None:
    """Register a watch with the center, update it, and show its state."""
    from quakecenter.center.catalogs.ingest import read_delivery
    from quakecenter.center.local import run as local_run
    from quakecenter.center.watches.registration import WatchDefinition

    definition = local_run.read_file(WatchDefinition, file)
    delivery = read_delivery(definition.catalog, catalog, reading, ingesting) if catalog else None
    with open_center(scratch=scratch) as center:
        found = local_run.run_watch(center, definition, delivery)
    if found.status != "updated" or found.latest is None:
        raise InputError(
            f"the watch {found.name} is registered, but not up to date: {found.reason or found.status}"
        )
    for notice in found.latest["notices"]:
        notify(notice)
    out.present(found.model_dump(mode="json"), "monitoring.watches:watch_report")
