"""The command that maps the b-value."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quakecenter import formats
from quakecenter.cli.catalog_files import load_catalog
from quakecenter.cli.options import REGION_HELP, AsJson, ReportFile, with_flags
from quakecenter.cli.reports import present
from quakecenter.formats import CatalogOptions
from quakecenter.seismology import MagnitudeBins, Window
from quakecenter.seismology.coverage_statement import CoverageStatement
from quakecenter.seismology.times import format_time, parse_time, to_datetime

if TYPE_CHECKING:
    from quakecenter.figures.report import Report


@with_flags
def b_map(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The catalog.")],
    region: Annotated[str, typer.Option(metavar="NAME|FILE", help=REGION_HELP)],
    mc: Annotated[
        float, typer.Option(metavar="M", help="Use events of M ≥ mc, which must be complete everywhere.")
    ],
    reading: CatalogOptions,
    coverage: CoverageStatement,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Leave out earlier events.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Leave out events from then on.")] = None,
    as_json: AsJson = False,
    report_file: ReportFile = None,
) -> None:
    """Map the b-value and its error, as smooth as ABIC chooses."""
    from quakecenter.forecasting.smooth.b_map import check_listed_size, fit_b_map

    MagnitudeBins.from_threshold(mc)  # refuses a bad mc before the catalog is read
    first, last = (None if time is None else parse_time(time) for time in (start, end))
    if first and last:
        Window(first, last)
    check_listed_size(grid := formats.read_region(region))
    catalog = load_catalog(file, reading).between(coverage.complete_from, coverage.complete_until)
    events = catalog.between(first, last).above(mc).inside(grid)
    document = fit_b_map(events, grid, mc).document()
    times = {"first_event": events.time[0], "last_event": events.time[-1]}
    about = {name: format_time(to_datetime(time)) for name, time in times.items()}
    document = {"catalog": file.name, "synthetic": catalog.synthetic} | about | document
    present(document, _report, as_json=as_json, report_file=report_file)


def _report(document: dict[str, Any]) -> "Report":
    from quakecenter.figures.b_map_report import b_map_report  # plotly is slow to load, and JSON needs none

    return b_map_report(document)
