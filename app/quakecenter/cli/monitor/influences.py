"""The commands that ask what outside a series moves its rate: other events, a signal, a cycle, or stress."""

from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quakecenter import formats
from quakecenter.cli.catalog_files import load_catalog
from quakecenter.cli.options import (
    REGION_HELP,
    AsJson,
    CatalogFile,
    End,
    ReportFile,
    Start,
    parse_parameters,
    with_flags,
)
from quakecenter.cli.reports import present
from quakecenter.errors import InputError
from quakecenter.feedback import notify
from quakecenter.formats import CatalogOptions
from quakecenter.seismology import Window
from quakecenter.seismology.coverage_statement import CoverageStatement
from quakecenter.seismology.times import Period, to_datetime64

if TYPE_CHECKING:
    from quakecenter.compute.arrays import Floats
    from quakecenter.figures.report import Report
    from quakecenter.monitoring.series import EventSeries

Area = Annotated[str | None, typer.Option("--region", metavar="NAME|FILE", help=REGION_HELP)]
Threshold = Annotated[
    float | None, typer.Option("--mc", min=-3, max=9, metavar="M", help="The smallest magnitude to use.")
]
Gaps = Annotated[
    str | None, typer.Option("--gaps", metavar="FROM/UNTIL,...", help="Time that the catalog misses.")
]
Cycle = Annotated[
    str | None, typer.Option("--period", metavar="DAYS", help="In days, such as 14.765, or as in 1-year.")
]
OptionalCatalog = Annotated[
    Path | None, typer.Option("--catalog", metavar="FILE", help="The earthquake catalog.")
]
_ORDERS = "max_order, max_trend_order, clustering, min_aic_gain"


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
    input_mc: Annotated[
        float | None, typer.Option(min=-3, max=9, metavar="M", help="The input's threshold; by default --mc.")
    ] = None,
    signal: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of time,value as input.")
    ] = None,
    input_timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The zone of the input's file; by default --timezone.")
    ] = None,
    parameters: Annotated[
        list[str] | None,
        typer.Option("--param", metavar="KEY=VALUE", help=f"{_ORDERS}, sense or threshold; repeat it."),
    ] = None,
    as_json: AsJson = False,
    report_file: ReportFile = None,
) -> None:
    """Test whether other events, or a measured signal, raise the rate."""
    from quakecenter.monitoring.influence import InfluenceSettings, event_influence, signal_influence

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
    show(result.document(), "influence", as_json, report_file)


@with_flags
def periodic(
    reading: CatalogOptions,
    coverage: CoverageStatement,
    catalog: CatalogFile,
    start: Start,
    end: End,
    period: Cycle = None,
    mc: Threshold = None,
    region: Area = None,
    gaps: Gaps = None,
    parameters: Annotated[
        list[str] | None, typer.Option("--param", metavar="KEY=VALUE", help=f"{_ORDERS}; repeat it.")
    ] = None,
    as_json: AsJson = False,
    report_file: ReportFile = None,
) -> None:
    """Fit a cycle and a trend, on top of clustering."""
    from quakecenter.monitoring.periodic import PeriodicSettings, fit_periodic

    settings, days = PeriodicSettings.parse(parse_parameters(parameters), "periodic"), _period_days(period)
    series = load_series(catalog, reading, coverage, Window(start, end), mc, region, gaps)
    show(fit_periodic(series, days, settings).document(), "periodic", as_json, report_file)


@with_flags
def schuster(
    reading: CatalogOptions,
    coverage: CoverageStatement,
    catalog: OptionalCatalog = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="The window's start, and phase 0.")
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help="The first instant after the window.")
    ] = None,
    period: Cycle = None,
    mc: Threshold = None,
    region: Area = None,
    gaps: Gaps = None,
    decluster: Annotated[
        bool, typer.Option("--decluster", help="Use Gardner-Knopoff mainshocks only.")
    ] = False,
    phases: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Phases in degrees, one a line, instead of a catalog.")
    ] = None,
    as_json: AsJson = False,
    report_file: ReportFile = None,
) -> None:
    """Test whether events favour one phase of a cycle."""
    from quakecenter.formats.time_series import read_phases
    from quakecenter.monitoring.schuster import schuster_period_test, schuster_test

    if phases and not (catalog or start or end or period or region or gaps or decluster or mc is not None):
        document = schuster_test(read_phases(phases)).document()
    elif catalog and start and end and not phases:
        days = _period_days(period)
        series = load_series(
            catalog, reading, coverage, Window(start, end), mc, region, gaps, decluster=decluster
        )
        document = schuster_period_test(series, days).document() | {"series": series.document()}
    else:
        raise InputError("give either --phases alone, or --catalog with --start, --end, --mc and --period")
    if not decluster:
        remedy = (
            "give the phases of mainshocks only" if phases else "add --decluster, or use monitor periodic"
        )
        notify(f"warning: clustered events give a small p where there is no cycle; {remedy}")
    show(document | {"declustered": decluster}, "schuster", as_json, report_file)


def load_series(
    path: Path,
    reading: CatalogOptions,
    coverage: CoverageStatement,
    window: Window,
    mc: float | None,
    region: str | None,
    gaps: str | None,
    *,
    decluster: bool = False,
) -> "EventSeries":
    from quakecenter.monitoring.observed_series import SeriesChoice

    if mc is None or not -3 <= mc <= 9:
        raise InputError("give --mc, the magnitude from which the catalog is complete")
    choice = SeriesChoice.parse({"mc": mc, "gaps": gaps}, "options")
    catalog = coverage.assume_complete(load_catalog(path, reading), window)
    return choice.observe(
        catalog, window, formats.read_region(region) if region else None, decluster=decluster
    )


def load_table(path: Path, reading: CatalogOptions, window: Window) -> tuple["Floats", "Floats"]:
    """Days since the window's start, and values."""
    import numpy as np

    from quakecenter.formats.time_series import read_time_series

    times, values = read_time_series(path, reading.timezone, reading.date_order)
    return (times - to_datetime64(window.start)) / np.timedelta64(1, "D"), values


def show(document: dict[str, Any], name: str, as_json: bool, report_file: Path | None) -> None:
    present(document, partial(_report, name), as_json=as_json, report_file=report_file)


def _report(name: str, document: dict[str, Any]) -> "Report":
    report: Report = import_module(f"quakecenter.figures.{name}_report").report(
        document
    )  # JSON needs no plotly
    return report


def _period_days(text: str | None) -> float:
    if text is None:
        raise InputError("give --period, in days or as in 1-year")
    try:
        return float(text)
    except ValueError:
        return Period.parse(text).mean_days
