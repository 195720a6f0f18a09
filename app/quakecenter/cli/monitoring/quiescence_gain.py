"""The command that measures what relative quiescence is worth as an alarm."""

from typing import Annotated

from quakecenter import formats
from quakecenter.cli.catalog_files import load_as_stated
from quakecenter.cli.options import (
    Area,
    AsJson,
    CatalogFile,
    ReportFile,
    magnitude_option,
    parameter_option,
    parse_parameters,
    with_flags,
)
from quakecenter.cli.reports import present
from quakecenter.formats import CatalogOptions
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement

_SETTINGS = (
    "baseline, mainshock_magnitude, min_events, watch_days, quiet_days, distance_km, magnitude_below, "
    "horizon_days, false_alarm_rate, simulations or seed; repeat it."
)


@with_flags
def quiescence_gain(
    reading: CatalogOptions,
    coverage: CoverageStatement,
    catalog: CatalogFile,
    mc: Annotated[float | None, magnitude_option("Use events of M ≥ mc; by default, the smallest.")] = None,
    region: Area = None,
    parameters: Annotated[list[str] | None, parameter_option(_SETTINGS)] = None,
    as_json: AsJson = False,
    report_file: ReportFile = None,
) -> None:
    """Measure how often a large event follows aftershocks that go quiet."""
    from quakecenter.monitoring.anomalies.quiescence_gain import QuiescenceStudy

    study = QuiescenceStudy.parse(parse_parameters(parameters), "quiescence-gain")
    events = load_as_stated(catalog, reading, coverage)
    if region:
        events = events.inside(formats.read_region(region))
    if mc is None:
        mc = coverage.complete_above or float(events.magnitude.min(initial=study.mainshock_magnitude))
    present(study.run(events, mc), "monitoring.quiescence:report", as_json=as_json, report_file=report_file)
