"""The command that measures what relative quiescence is worth as an alarm."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from quakecenter import formats
from quakecenter.cli.catalog_files import load_catalog
from quakecenter.cli.options import REGION_HELP, AsJson, CatalogFile, ReportFile, parse_parameters, with_flags
from quakecenter.cli.reports import present
from quakecenter.formats import CatalogOptions
from quakecenter.seismology.coverage import Coverage
from quakecenter.seismology.coverage_statement import CoverageStatement, warn_of_gaps

if TYPE_CHECKING:
    from quakecenter.figures.report import Report

_SETTINGS = (
    "baseline, mainshock_magnitude, min_events, watch_days, quiet_days, distance_km, magnitude_below, "
    "horizon_days, false_alarm_rate, simulations or seed; repeat it."
)


@with_flags
def quiescence_gain(
    reading: CatalogOptions,
    coverage: CoverageStatement,
    catalog: CatalogFile,
    mc: Annotated[
        float | None, typer.Option(metavar="M", help="Use events of M ≥ mc; by default, the smallest.")
    ] = None,
    region: Annotated[str | None, typer.Option(metavar="NAME|FILE", help=REGION_HELP)] = None,
    parameters: Annotated[
        list[str] | None, typer.Option("--param", metavar="KEY=VALUE", help=_SETTINGS)
    ] = None,
    as_json: AsJson = False,
    report_file: ReportFile = None,
) -> None:
    """Measure how often a large event follows aftershocks that go quiet."""
    from quakecenter.monitoring.quiescence_gain import QuiescenceStudy

    study = QuiescenceStudy.parse(parse_parameters(parameters), "quiescence-gain")
    events = load_catalog(catalog, reading)
    events = events.with_coverage(Coverage((coverage.extent(events),)))
    warn_of_gaps(events)
    if region:
        events = events.inside(formats.read_region(region))
    if mc is None:
        mc = coverage.complete_above or float(events.magnitude.min(initial=study.mainshock_magnitude))
    present(study.run(events, mc), _report, as_json=as_json, report_file=report_file)


def _report(document: dict[str, Any]) -> "Report":
    from quakecenter.figures.quiescence_report import report

    return report(document)
