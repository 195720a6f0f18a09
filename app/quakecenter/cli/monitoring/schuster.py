"""The command for Schuster's test of phases."""

from pathlib import Path
from typing import Annotated

import typer

from quakecenter.cli.monitoring.series_inputs import (
    Cycle,
    Gaps,
    OptionalCatalog,
    Threshold,
    load_series,
    period_days,
)
from quakecenter.cli.options import Area, AsJson, ReportFile, with_flags
from quakecenter.cli.reports import present
from quakecenter.errors import InputError
from quakecenter.feedback import collect_notices, notify
from quakecenter.formats import CatalogOptions
from quakecenter.seismology import Window
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement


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
        bool | None,
        typer.Option(help="Use Gardner-Knopoff mainshocks only. By default, if the events cluster."),
    ] = None,
    phases: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Phases in degrees, one a line, instead of a catalog.")
    ] = None,
    as_json: AsJson = False,
    report_file: ReportFile = None,
) -> None:
    """Test whether events favour one phase of a cycle."""
    from quakecenter.formats.time_series import read_phases
    from quakecenter.monitoring.influences.schuster import (
        clusters_in_time,
        schuster_period_test,
        schuster_test,
    )

    if phases and not (catalog or start or end or period or region or gaps or decluster or mc is not None):
        document = schuster_test(read_phases(phases)).document()
        notify("the phases must be those of independent events, such as mainshocks")
    elif catalog and start and end and not phases:
        days, chosen = period_days(period), (catalog, reading, coverage, Window(start, end), mc, region, gaps)
        series = load_series(*chosen, decluster=bool(decluster))
        if not decluster and clusters_in_time(series):
            if decluster := decluster is None:
                notify("the events cluster, so only their mainshocks are tested")
                with collect_notices():  # they were given above
                    series = load_series(*chosen, decluster=True)
            else:
                notify("warning: these events cluster, which gives a small p where there is no cycle")
        document = schuster_period_test(series, days).document() | {"series": series.document()}
    else:
        raise InputError("give either --phases alone, or --catalog with --start, --end, --mc and --period")
    present(
        document | {"declustered": bool(decluster)},
        "monitoring.schuster:report",
        as_json=as_json,
        report_file=report_file,
    )
