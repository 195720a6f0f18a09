"""The command that fits a cycle and a trend."""

from typing import Annotated

from quakecenter.cli.monitoring.series_inputs import ORDERS, Cycle, Gaps, Threshold, load_series, period_days
from quakecenter.cli.options import (
    Area,
    AsJson,
    CatalogFile,
    End,
    ReportFile,
    Start,
    parameter_option,
    parse_parameters,
    with_flags,
)
from quakecenter.cli.reports import present
from quakecenter.formats import CatalogOptions
from quakecenter.seismology import Window
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement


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
    parameters: Annotated[list[str] | None, parameter_option(f"{ORDERS}; repeat it.")] = None,
    as_json: AsJson = False,
    report_file: ReportFile = None,
) -> None:
    """Fit a cycle and a trend, on top of clustering."""
    from quakecenter.monitoring.influences.periodic import PeriodicSettings, fit_periodic

    settings, days = PeriodicSettings.parse(parse_parameters(parameters), "periodic"), period_days(period)
    series = load_series(catalog, reading, coverage, Window(start, end), mc, region, gaps)
    present(
        fit_periodic(series, days, settings).document(),
        "monitoring.periodic:report",
        as_json=as_json,
        report_file=report_file,
    )
