"""The commands that look for departures from a baseline."""

from typing import TYPE_CHECKING, Annotated

import typer

from quakecenter.cli.catalog_files import load_for_window
from quakecenter.cli.options import (
    Area,
    AsJson,
    CatalogFile,
    End,
    ReportFile,
    Start,
    parameter_option,
    parse_parameters,
    read_area,
    with_flags,
)
from quakecenter.cli.reports import present
from quakecenter.errors import InputError
from quakecenter.formats import CatalogOptions
from quakecenter.seismology import Window
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement
from quakecenter.seismology.times import parse_time

if TYPE_CHECKING:
    from quakecenter.monitoring.processes.baselines import Baseline

_Family = Annotated[str, typer.Option("--baseline", metavar="FAMILY", help="etas-time or omori.")]
_Mc = Annotated[str | None, typer.Option("--mc", metavar="M", help="The smallest magnitude that is used.")]
_BASELINE_KEYS = "A setting of the baseline's fit, such as gaps, learn_from or p"


@with_flags
def residuals(
    reading: CatalogOptions,
    coverage: CoverageStatement,
    catalog: CatalogFile,
    start: Start,
    end: End,
    mc: _Mc = None,
    family: _Family = "etas-time",
    fit_until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Fit up to this time, and extrapolate from there.")
    ] = None,
    false_alarm_rate: Annotated[float, typer.Option(metavar="P", help="Of the anomaly state.")] = 0.01,
    region: Area = None,
    parameters: Annotated[list[str] | None, parameter_option(f"{_BASELINE_KEYS}; repeat it.")] = None,
    as_json: AsJson = False,
    report_file: ReportFile = None,
) -> None:
    """Compare events with a baseline in transformed time, within its fit and past it."""
    from quakecenter.monitoring.anomalies.baseline_checks import check_residuals

    baseline, window = _baseline(family, mc, parse_parameters(parameters)), Window(start, end)
    document = check_residuals(
        baseline,
        load_for_window(catalog, reading, coverage, window),
        window,
        read_area(region),
        fit_until=None if fit_until is None else parse_time(fit_until),
        false_alarm_rate=false_alarm_rate,
    )
    present(document, "monitoring.residuals:residual_report", as_json=as_json, report_file=report_file)


@with_flags
def change_point(
    reading: CatalogOptions,
    coverage: CoverageStatement,
    catalog: CatalogFile,
    start: Start,
    end: End,
    mc: _Mc = None,
    family: _Family = "etas-time",
    region: Area = None,
    parameters: Annotated[
        list[str] | None,
        parameter_option(
            f"{_BASELINE_KEYS}; or false_alarm_rate (0.05), simulations (999) or seed. Repeat it."
        ),
    ] = None,
    as_json: AsJson = False,
    report_file: ReportFile = None,
) -> None:
    """Find relative quiescence or activation, by an AIC change point."""
    from quakecenter.monitoring.anomalies.baseline_checks import check_change_point
    from quakecenter.monitoring.anomalies.change_point import Calibration

    values = parse_parameters(parameters)
    own = {key: values.pop(key) for key in Calibration.model_fields if key in values}
    calibration = Calibration.parse(own, "change-point")
    baseline, window = _baseline(family, mc, values), Window(start, end)
    events = load_for_window(catalog, reading, coverage, window)
    area = read_area(region)
    document = check_change_point(baseline, events, window, area, calibration=calibration)
    present(document, "monitoring.residuals:change_point_report", as_json=as_json, report_file=report_file)


def _baseline(family: str, mc: str | None, values: dict[str, str]) -> "Baseline":
    from quakecenter.monitoring.processes.baselines import BASELINES

    if family not in BASELINES:
        raise InputError(f"unknown baseline {family!r:.60}; choose {' or '.join(BASELINES)}")
    if mc is not None and values.setdefault("mc", mc) != mc:
        raise InputError("--mc and --param mc differ; give one of them")
    return BASELINES[family].parse(values, family)
