"""The commands that ask what moves a rate: other events, a signal, a cycle or stress."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from pydantic import Field

from quakecenter.cli.files import CatalogFiles
from quakecenter.cli.options import (
    Area,
    CatalogFile,
    End,
    Start,
    magnitude_option,
    parameter_option,
    parse_parameters,
    read_area,
)
from quakecenter.cli.terminal import Output
from quakecenter.compute.arrays import Floats
from quakecenter.errors import InputError
from quakecenter.feedback import collect_notices, notify
from quakecenter.formats import CatalogOptions
from quakecenter.formats.time_series import read_phases, read_time_series
from quakecenter.monitoring.influences.schuster import clusters_in_time, schuster_period_test, schuster_test
from quakecenter.monitoring.processes.series import EventSeries, SeriesChoice
from quakecenter.seismology import Window
from quakecenter.seismology.fields import Definition
from quakecenter.seismology.times import Period, format_time, to_datetime64

Cycle = Annotated[
    str | None, typer.Option("--period", metavar="DAYS", help="In days, such as 14.765, or as in 1-year.")
]
OptionalCatalog = Annotated[
    Path | None, typer.Option("--catalog", metavar="FILE", help="The earthquake catalog.")
]
_ORDERS = "max_order, max_trend_order, clustering, min_aic_gain"


@dataclass(frozen=True)
class SeriesFlags:
    """Which of a catalog's events make the series."""

    files: CatalogFiles
    mc: Annotated[float | None, magnitude_option("The smallest magnitude to use.", "--mc")] = None
    region: Area = None
    gaps: Annotated[
        str | None, typer.Option(metavar="FROM/UNTIL,...", help="Time that the catalog misses.")
    ] = None

    @property
    def given(self) -> bool:
        return bool(self.region or self.gaps or self.mc is not None)

    def load(self, path: Path, window: Window, *, decluster: bool = False) -> EventSeries:
        if self.mc is None or not -3 <= self.mc <= 9:
            raise InputError("give --mc, the magnitude from which the catalog is complete")
        choice = SeriesChoice.parse({"mc": self.mc, "gaps": self.gaps}, "options")
        catalog = self.files.stated(path, window)
        return choice.observe(catalog, window, read_area(self.region), decluster=decluster)


def _load_table(path: Path, reading: CatalogOptions, window: Window) -> tuple[Floats, Floats]:
    """Days since the window's start, and values."""
    times, values = read_time_series(path, reading.timezone, reading.date_order)
    return (times - to_datetime64(window.start)) / np.timedelta64(1, "D"), values


def _period_days(text: str | None) -> float:
    if text is None:
        raise InputError("give --period, in days or as in 1-year")
    try:
        return float(text)
    except ValueError:
        return Period.parse(text).mean_days


def influence(
    chosen: SeriesFlags,
    catalog: CatalogFile,
    start: Start,
    end: End,
    out: Output,
    input_catalog: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The input's events; by default --catalog.")
    ] = None,
    input_region: Annotated[str | None, typer.Option(metavar="NAME|FILE", help="The input's region.")] = None,
    input_mc: Annotated[float | None, magnitude_option("The input's threshold; by default --mc.")] = None,
    signal: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of time,value as input.")
    ] = None,
    input_timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The zone of the input's file; by default --timezone.")
    ] = None,
    parameters: Annotated[
        list[str] | None, parameter_option(f"{_ORDERS}, sense or threshold; repeat it.")
    ] = None,
) -> None:
    """Test whether other events, or a measured signal, raise the rate."""
    from quakecenter.monitoring.influences.inputs import InfluenceSettings, event_influence, signal_influence

    settings, window = InfluenceSettings.parse(parse_parameters(parameters), "influence"), Window(start, end)
    if bool(signal) == bool(input_catalog or input_region) or (signal and input_mc is not None):
        raise InputError("give one input: events by --input-catalog or --input-region, or else --signal")
    if input_timezone and not (signal or input_catalog):
        raise InputError("--input-timezone is for the file of --input-catalog or --signal")
    reading = chosen.files.reading
    other = CatalogOptions.parse(
        reading.document() | {"timezone": input_timezone or reading.timezone}, "options"
    )
    output = chosen.load(catalog, window)
    if signal:
        result = signal_influence(output, *_load_table(signal, other, window), settings)
    else:
        files, mc = replace(chosen.files, reading=other), chosen.mc if input_mc is None else input_mc
        source = SeriesFlags(files, mc, input_region, chosen.gaps).load(input_catalog or catalog, window)
        result = event_influence(output, source, settings)
    out.present(result.document(), "monitoring.influences:influence_report")


def periodic(
    chosen: SeriesFlags,
    catalog: CatalogFile,
    start: Start,
    end: End,
    out: Output,
    period: Cycle = None,
    parameters: Annotated[list[str] | None, parameter_option(f"{_ORDERS}; repeat it.")] = None,
) -> None:
    """Fit a cycle and a trend, on top of clustering."""
    from quakecenter.monitoring.influences.periodic import PeriodicSettings, fit_periodic

    settings, days = PeriodicSettings.parse(parse_parameters(parameters), "periodic"), _period_days(period)
    series = chosen.load(catalog, Window(start, end))
    out.present(fit_periodic(series, days, settings).document(), "monitoring.influences:periodic_report")


def schuster(
    chosen: SeriesFlags,
    out: Output,
    catalog: OptionalCatalog = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="The window's start, and phase 0.")
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help="The first instant after the window.")
    ] = None,
    period: Cycle = None,
    decluster: Annotated[
        bool | None,
        typer.Option(help="Use Gardner-Knopoff mainshocks only. By default, if the events cluster."),
    ] = None,
    phases: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Phases in degrees, one a line, instead of a catalog.")
    ] = None,
) -> None:
    """Test whether events favour one phase of a cycle."""
    if phases and not (catalog or start or end or period or decluster or chosen.given):
        document = schuster_test(read_phases(phases)).document()
        notify("the phases must be those of independent events, such as mainshocks")
    elif catalog and start and end and not phases:
        days, window = _period_days(period), Window(start, end)
        series = chosen.load(catalog, window, decluster=bool(decluster))
        if not decluster and clusters_in_time(series):
            if decluster := decluster is None:
                notify("the events cluster, so only their mainshocks are tested")
                with collect_notices():  # they were given above
                    series = chosen.load(catalog, window, decluster=True)
            else:
                notify("warning: these events cluster, which gives a small p where there is no cycle")
        document = schuster_period_test(series, days).document() | {"series": series.document()}
    else:
        raise InputError("give either --phases alone, or --catalog with --start, --end, --mc and --period")
    out.present(document | {"declustered": bool(decluster)}, "monitoring.influences:schuster_report")


class _Given(Definition):
    background_per_day: float | None = Field(None, ge=1e-12, le=1e9, description="The steady rate, r")
    a_sigma_mpa: float | None = Field(
        None, ge=1e-9, le=1e9, description="Friction's A times the normal stress"
    )
    secular_mpa_per_year: float | None = Field(
        None, ge=1e-12, le=1e9, description="The steady stressing rate"
    )


def rate_state(
    chosen: SeriesFlags,
    start: Start,
    end: End,
    out: Output,
    steps: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of time,value: steps of Coulomb stress in MPa."),
    ] = None,
    stressing_rates: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of time,value: MPa a year, from each time on."),
    ] = None,
    catalog: OptionalCatalog = None,
    parameters: Annotated[
        list[str] | None,
        parameter_option(
            "background_per_day, a_sigma_mpa and secular_mpa_per_year. With --catalog, the rest are fitted."
        ),
    ] = None,
) -> None:
    """Turn a history of stress into rates and counts, by rate-and-state friction."""
    from quakecenter.monitoring.influences.rate_state import (
        PARAMETERS,
        RateState,
        StressHistory,
        fit_rate_state,
        response_document,
    )

    given, window = _Given.parse(parse_parameters(parameters), "rate-state").document(), Window(start, end)
    if not (steps or stressing_rates):
        raise InputError("give --steps, --stressing-rates or both")
    jumps, changes = (
        _load_table(path, chosen.files.reading, window) if path else (np.empty(0), np.empty(0))
        for path in (steps, stressing_rates)
    )
    history = StressHistory(*jumps, *changes)
    if catalog:
        series = chosen.load(catalog, window)
        document = fit_rate_state(series, history, given).document()
    elif lacking := [name for name in PARAMETERS if name not in given]:
        raise InputError(f"give --param for {', '.join(lacking)}, or a --catalog to fit to")
    elif chosen.given:
        raise InputError("--region, --gaps and --mc choose events, so they need a --catalog")
    else:
        document = response_document(RateState(history, **given), 0, window.duration_days)
    period = {"start": format_time(window.start), "end": format_time(window.end)}
    out.present(period | document, "monitoring.influences:rate_state_report")
