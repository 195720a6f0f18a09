"""The command that fits, tests and gives foreshock probabilities."""

from typing import Annotated

import typer

from quakecenter.cli.catalog_files import load_history
from quakecenter.cli.options import (
    Area,
    AsJson,
    CatalogFile,
    End,
    ReportFile,
    Start,
    parameter_option,
    parse_parameters,
    read_area,
    with_flags,
)
from quakecenter.cli.reports import present
from quakecenter.errors import InputError
from quakecenter.formats import CatalogOptions
from quakecenter.monitoring.foreshocks.fitting import ForeshockSettings, fit_foreshocks
from quakecenter.monitoring.foreshocks.outlook import open_clusters
from quakecenter.monitoring.foreshocks.trial import try_foreshocks
from quakecenter.seismology import Window
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement
from quakecenter.seismology.times import parse_time


@with_flags
def foreshocks(
    catalog: CatalogFile,
    start: Start,
    end: End,
    reading: CatalogOptions,
    coverage: CoverageStatement,
    test_until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Test the fit on the events from --end to this time.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="List the clusters open then; by default, at --end.")
    ] = None,
    region: Area = None,
    parameters: Annotated[
        list[str] | None, parameter_option("mc (required), link_km, km_per_day or use_largest; repeat it.")
    ] = None,
    as_json: AsJson = False,
    report_file: ReportFile = None,
) -> None:
    """Give the probability that a cluster is foreshocks, fitted from --start to --end."""
    settings, period = ForeshockSettings.parse(parse_parameters(parameters), "foreshocks"), Window(start, end)
    now, last = (period.end if time is None else parse_time(time) for time in (at, test_until))
    if now < period.end or (test_until is not None and last <= period.end):
        raise InputError("--at and --test-until must follow the fitted period, which ends at --end")
    area = read_area(region)
    events = load_history(catalog, reading, coverage, max(now, last))
    fit = fit_foreshocks(events, period, settings, area)
    document = {
        "settings": settings.document(),
        "synthetic": events.synthetic,
        "fit": fit.document(),
        **({"test": try_foreshocks(events, fit, last).document()} if test_until else {}),
        "open": open_clusters(events, fit, now).document(),
    }
    present(document, "monitoring.foreshocks:report", as_json=as_json, report_file=report_file)
