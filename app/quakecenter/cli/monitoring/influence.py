"""The command that asks whether other events, or a signal, raise the rate."""

from pathlib import Path
from typing import Annotated

import typer

from quakecenter.cli.monitoring.series_inputs import ORDERS, Gaps, Threshold, load_series, load_table
from quakecenter.cli.options import (
    Area,
    AsJson,
    CatalogFile,
    End,
    ReportFile,
    Start,
    magnitude_option,
    parameter_option,
    parse_parameters,
    with_flags,
)
from quakecenter.cli.reports import present
from quakecenter.errors import InputError
from quakecenter.formats import CatalogOptions
from quakecenter.seismology import Window
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement


@with_flags
def influence(
    reading: CatalogOptions,
    coverage: CoverageStatement,
    catalog: CatalogFile,
    start: Start,
    end: End,
    mc: Threshold = None,
    region: Area = None,
    gaps: Gaps = None,
    input_catalog: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The input's events; by default --catalog.")
    ] = None,
    input_region: Annotated[str | None, typer.Option(metavar="NAME|FILE", help="The input's region.")] = None,
    input_mc: Annotated[float | None, magnitude_option("The input's threshold; by default --mc.")] = None,
    signal: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of time,value as input.")
    ] = None,
    input_timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The zone of the input's file; by default --timezone.")
    ] = None,
    parameters: Annotated[
        list[str] | None, parameter_option(f"{ORDERS}, sense or threshold; repeat it.")
    ] = None,
    as_json: AsJson = False,
    report_file: ReportFile = None,
) -> None:
    """Test whether other events, or a measured signal, raise the rate."""
    from quakecenter.monitoring.influences.inputs import InfluenceSettings, event_influence, signal_influence

    settings, window = InfluenceSettings.parse(parse_parameters(parameters), "influence"), Window(start, end)
    if bool(signal) == bool(input_catalog or input_region) or (signal and input_mc is not None):
        raise InputError("give one input: events by --input-catalog or --input-region, or else --signal")
    if input_timezone and not (signal or input_catalog):
        raise InputError("--input-timezone is for the file of --input-catalog or --signal")
    other = CatalogOptions.parse(
        reading.document() | {"timezone": input_timezone or reading.timezone}, "options"
    )
    output = load_series(catalog, reading, coverage, window, mc, region, gaps)
    if signal:
        result = signal_influence(output, *load_table(signal, other, window), settings)
    else:
        input_mc = mc if input_mc is None else input_mc
        source = load_series(input_catalog or catalog, other, coverage, window, input_mc, input_region, gaps)
        result = event_influence(output, source, settings)
    present(result.document(), "monitoring.influences:report", as_json=as_json, report_file=report_file)
