"""The command that maps the b-value."""

from pathlib import Path
from typing import Annotated

import typer

from quakecenter import formats
from quakecenter.cli.catalog_files import load_covered
from quakecenter.cli.options import (
    AsJson,
    RegionChoice,
    ReportFile,
    Since,
    Until,
    magnitude_option,
    with_flags,
)
from quakecenter.cli.reports import present
from quakecenter.formats import CatalogOptions
from quakecenter.seismology import MagnitudeBins, Window
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement
from quakecenter.seismology.times import format_time, parse_time, to_datetime


@with_flags
def b_map(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The catalog.")],
    region: RegionChoice,
    mc: Annotated[float, magnitude_option("Use events of M ≥ mc, which must be complete everywhere.")],
    reading: CatalogOptions,
    coverage: CoverageStatement,
    start: Since = None,
    end: Until = None,
    as_json: AsJson = False,
    report_file: ReportFile = None,
) -> None:
    """Map the b-value and its error, as smooth as ABIC chooses."""
    from quakecenter.forecasting.magnitudes.b_map import check_listed_size, fit_b_map

    MagnitudeBins.from_threshold(mc)  # refuses a bad mc before the catalog is read
    first, last = (None if time is None else parse_time(time) for time in (start, end))
    if first and last:
        Window(first, last)
    check_listed_size(grid := formats.read_region(region))
    catalog = load_covered(file, reading, coverage)
    events = catalog.between(first, last).above(mc).inside(grid)
    document = fit_b_map(events, grid, mc).document()
    times = {"first_event": events.time[0], "last_event": events.time[-1]}
    about = {name: format_time(to_datetime(time)) for name, time in times.items()}
    document = {"catalog": file.name, "synthetic": catalog.synthetic} | about | document
    present(document, "forecasting.b_map:b_map_report", as_json=as_json, report_file=report_file)
