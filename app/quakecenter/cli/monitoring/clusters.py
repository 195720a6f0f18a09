"""The command that sorts a catalog into clusters."""

from pathlib import Path
from typing import Annotated

import typer

from quakecenter import formats
from quakecenter.cli.catalog_files import load_covered
from quakecenter.cli.options import (
    Area,
    AsJson,
    CatalogFile,
    ReportFile,
    parameter_option,
    parse_parameters,
    with_flags,
)
from quakecenter.cli.reports import present
from quakecenter.feedback import notify
from quakecenter.formats import CatalogOptions
from quakecenter.monitoring.foreshocks.clusters import Clustering, find_clusters
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement
from quakecenter.seismology.times import parse_time


@with_flags
def clusters(
    catalog: CatalogFile,
    reading: CatalogOptions,
    coverage: CoverageStatement,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Cluster from this time on.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Cluster up to this time.")] = None,
    region: Area = None,
    parameters: Annotated[
        list[str] | None,
        parameter_option(f"{', '.join(Clustering.model_fields)}; repeat it."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the events as CSV, each with its cluster.")
    ] = None,
    as_json: AsJson = False,
    report_file: ReportFile = None,
) -> None:
    """Sort events into clusters, by single links or by magnitude windows."""
    settings = Clustering.parse(parse_parameters(parameters), "clusters")
    bounds = [None if time is None else parse_time(time) for time in (start, end)]
    events = load_covered(catalog, reading, coverage)
    events = events.between(*bounds)
    if coverage.document().keys() - {"complete_from", "complete_until"}:
        notify("stated limits of magnitude, depth and area select no events here; use mc and --region")
    found = find_clusters(events.inside(formats.read_region(region)) if region else events, settings)
    if output:
        formats.write_catalog(found.events, output, columns={"cluster": found.labels})
    present(found.document(), "monitoring.clusters:report", as_json=as_json, report_file=report_file)
