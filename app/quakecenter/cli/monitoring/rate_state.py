"""The command for Dieterich's response to a history of stress."""

from pathlib import Path
from typing import Annotated

import typer
from pydantic import Field

from quakecenter.cli.monitoring.series_inputs import Gaps, OptionalCatalog, Threshold, load_series, load_table
from quakecenter.cli.options import (
    Area,
    AsJson,
    End,
    ReportFile,
    Start,
    parameter_option,
    parse_parameters,
    with_flags,
)
from quakecenter.cli.reports import present
from quakecenter.errors import InputError
from quakecenter.formats import CatalogOptions
from quakecenter.seismology import Window
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement
from quakecenter.seismology.fields import Definition
from quakecenter.seismology.times import format_time


class _Given(Definition):
    background_per_day: float | None = Field(None, ge=1e-12, le=1e9, description="The steady rate, r")
    a_sigma_mpa: float | None = Field(
        None, ge=1e-9, le=1e9, description="Friction's A times the normal stress"
    )
    secular_mpa_per_year: float | None = Field(
        None, ge=1e-12, le=1e9, description="The steady stressing rate"
    )


@with_flags
def rate_state(
    reading: CatalogOptions,
    coverage: CoverageStatement,
    start: Start,
    end: End,
    steps: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of time,value: steps of Coulomb stress in MPa."),
    ] = None,
    stressing_rates: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of time,value: MPa a year, from each time on."),
    ] = None,
    catalog: OptionalCatalog = None,
    mc: Threshold = None,
    region: Area = None,
    gaps: Gaps = None,
    parameters: Annotated[
        list[str] | None,
        parameter_option(
            "background_per_day, a_sigma_mpa and secular_mpa_per_year. With --catalog, the rest are fitted."
        ),
    ] = None,
    as_json: AsJson = False,
    report_file: ReportFile = None,
) -> None:
    """Turn a history of stress into rates and counts, by rate-and-state friction."""
    import numpy as np

    from quakecenter.monitoring.influences.rate_state import RateState, StressHistory
    from quakecenter.monitoring.influences.rate_state_fit import PARAMETERS, fit_rate_state, response_document

    given, window = _Given.parse(parse_parameters(parameters), "rate-state").document(), Window(start, end)
    if not (steps or stressing_rates):
        raise InputError("give --steps, --stressing-rates or both")
    jumps, changes = (
        load_table(path, reading, window) if path else (np.empty(0), np.empty(0))
        for path in (steps, stressing_rates)
    )
    history = StressHistory(*jumps, *changes)
    if catalog:
        series = load_series(catalog, reading, coverage, window, mc, region, gaps)
        document = fit_rate_state(series, history, given).document()
    elif lacking := [name for name in PARAMETERS if name not in given]:
        raise InputError(f"give --param for {', '.join(lacking)}, or a --catalog to fit to")
    elif region or gaps or mc is not None:
        raise InputError("--region, --gaps and --mc choose events, so they need a --catalog")
    else:
        document = response_document(RateState(history, **given), 0, window.duration_days)
    period = {"start": format_time(window.start), "end": format_time(window.end)}
    present(period | document, "monitoring.rate_state:report", as_json=as_json, report_file=report_file)
