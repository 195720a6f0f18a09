"""Fit a model to a catalog file."""

from pathlib import Path
from typing import Annotated

import typer

from quakecenter import formats
from quakecenter.cli.catalog_files import load_history
from quakecenter.cli.forecasting.families import FITTED
from quakecenter.cli.options import (
    REGION_HELP,
    AsJson,
    CatalogFile,
    End,
    Parameters,
    ReportFile,
    Start,
    parse_parameters,
    read_area,
    with_flags,
)
from quakecenter.cli.reports import present
from quakecenter.cli.tables import show_fit
from quakecenter.cli.terminal import show_json
from quakecenter.errors import InputError
from quakecenter.feedback import notify
from quakecenter.forecasting import Past
from quakecenter.formats import CatalogOptions
from quakecenter.seismology import Window
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement
from quakecenter.seismology.regions.grids import enclosing_region

_IN_TIME = ("etas-time", "omori")


@with_flags
def fit(
    family: Annotated[str, typer.Argument(help=f"One of {', '.join([*FITTED, *_IN_TIME])}.")],
    catalog: CatalogFile,
    start: Start,
    end: End,
    reading: CatalogOptions,
    coverage: CoverageStatement,
    region: Annotated[
        str | None,
        typer.Option(metavar="NAME|FILE", help=f"{REGION_HELP} By default, the box around the events."),
    ] = None,
    parameters: Parameters = None,
    events: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the events as CSV, with their background probabilities."),
    ] = None,
    as_json: AsJson = False,
    report: ReportFile = None,
) -> None:
    """Fit a model to the events of a period. Earlier events trigger too."""
    if family not in (known := [*FITTED, *_IN_TIME]):
        raise InputError(f"{family!r:.60} is not a family that is fitted; those are {', '.join(known)}")
    given, window = parse_parameters(parameters), Window(start, end)
    if "fit_from" in given:
        raise InputError("--start is the start of the fitting period, so leave out the parameter fit_from")
    no_events = InputError(f"{family} has no background probabilities to write; leave out --events")
    if events and family in _IN_TIME:
        raise no_events
    if family in _IN_TIME:
        from quakecenter.monitoring.processes.baselines import BASELINES

        baseline = BASELINES[family].parse(given, f"parameters of {family}")
        area = read_area(region)
        document = baseline.describe(load_history(catalog, reading, coverage, window.end), window, area)
        present(document, "monitoring.processes:baseline_report", as_json=as_json, report_file=report)
        return
    if report:
        raise InputError(f"--report is for {' and '.join(_IN_TIME)}; leave it out for {family}")
    model = FITTED[family].parse(given | {"fit_from": window.start}, f"parameters of {family}")
    grid = read_area(region)
    history = load_history(catalog, reading, coverage, window.end)
    if grid is None:
        fitted, mc = history.during(window), getattr(model, "mc", None)
        fitted = fitted if mc is None else fitted.above(mc)
        grid = enclosing_region(fitted.longitude, fitted.latitude)
        notify(f"with no --region, the region is the box around the events: {grid}")
    result = model.fit(Past(history, window.end, grid))
    if events:
        if result.catalog is None:
            raise no_events
        formats.write_catalog(result.catalog, events, columns=result.by_event)
    document = result.document() | {"synthetic": history.synthetic}
    if as_json:
        show_json(document)
    else:
        show_fit(document)
