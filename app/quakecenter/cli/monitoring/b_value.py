"""The command that follows the b-value over time."""

from typing import Annotated

from quakecenter import formats
from quakecenter.cli.catalog_files import load_covered
from quakecenter.cli.options import (
    Area,
    AsJson,
    CatalogFile,
    ReportFile,
    Since,
    Until,
    magnitude_option,
    parameter_option,
    parse_parameters,
    with_flags,
)
from quakecenter.cli.reports import present
from quakecenter.errors import InputError
from quakecenter.formats import CatalogOptions
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement
from quakecenter.seismology.times import parse_time


@with_flags
def b_value(
    reading: CatalogOptions,
    coverage: CoverageStatement,
    catalog: CatalogFile,
    mc: Annotated[float, magnitude_option("The magnitude from which the catalog is complete.")],
    region: Area = None,
    start: Since = None,
    end: Until = None,
    parameters: Annotated[
        list[str] | None, parameter_option("window_events (100) or step_events; repeat it.")
    ] = None,
    as_json: AsJson = False,
    report_file: ReportFile = None,
) -> None:
    """Follow the b-value over time, in moving windows of events."""
    from quakecenter.monitoring.anomalies.b_value_series import MovingWindows, b_value_series

    windows = MovingWindows.parse(parse_parameters(parameters), "b-value")
    if coverage.complete_above is not None and coverage.complete_above > mc:
        raise InputError(f"--mc {mc:g} is below --complete-above {coverage.complete_above:g}")
    since, until = (None if time is None else parse_time(time) for time in (start, end))
    events = load_covered(catalog, reading, coverage)
    events = events.between(since, until)
    if region:
        events = events.inside(formats.read_region(region))
    document = b_value_series(events, mc, windows).document()
    present(document, "monitoring.b_value:report", as_json=as_json, report_file=report_file)
