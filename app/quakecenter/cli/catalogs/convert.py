"""Commands that convert files, with no database."""

from pathlib import Path
from typing import Annotated

import typer

from quakecenter import formats
from quakecenter.cli.catalog_files import write_catalog_to
from quakecenter.cli.forecast_files import load_forecasts
from quakecenter.cli.options import ForecastFormat, ForecastPeriod, read_area, with_flags
from quakecenter.cli.terminal import say, show_json
from quakecenter.errors import InputError
from quakecenter.feedback import notify
from quakecenter.formats import CatalogOptions
from quakecenter.formats.catalogs.writing import CATALOG_WRITERS
from quakecenter.seismology import Window
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement
from quakecenter.seismology.catalogs.declustering import mainshocks
from quakecenter.seismology.forecasts.rate_period import describe_period
from quakecenter.seismology.forecasts.subsets import summed_over_depth


def convert_forecast(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A forecast.")],
    destination: Annotated[Path, typer.Argument(metavar="OUT", help="The forecast to write.")],
    to: ForecastFormat = None,
    flat: Annotated[bool, typer.Option("--2d", help="Sum the depth layers, as pyCSEP needs.")] = False,
    min_magnitude: Annotated[
        float | None, typer.Option(metavar="M", help="Keep only the bins from M up.")
    ] = None,
    region: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="Keep only this part of the grid.")
    ] = None,
    forecast_period: ForecastPeriod = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="With --end, the window that OUT is for.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="The end of that window.")] = None,
) -> None:
    """Write a forecast in another format, or a part of it."""
    if bool(start) != bool(end):
        raise InputError("give both --start and --end, or neither")
    window = Window(start, end) if start and end else None
    (forecast,) = load_forecasts([source], read_area(region), min_magnitude, window, forecast_period)
    forecast = forecast.for_period(window)
    forecast = summed_over_depth(forecast) if flat else forecast
    formats.write_forecast(forecast, destination, format=to, period=window)
    during = f" for {describe_period(forecast.period)}" if forecast.period else ""
    say(f"wrote {destination}: {forecast.total:.6g} events expected{during}, in {forecast.region}")


@with_flags
def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A catalog, in any format.")],
    destination: Annotated[str, typer.Argument(metavar="OUT", help="The catalog to write, or - for stdout.")],
    reading: CatalogOptions,
    coverage: CoverageStatement,
    to: Annotated[
        str | None,
        typer.Option(
            metavar="FORMAT",
            help=f"One of {', '.join(CATALOG_WRITERS)}. By default .xml is QuakeML, and the rest csv.",
        ),
    ] = None,
    decluster: Annotated[
        bool, typer.Option("--decluster", help="Write mainshocks only, by Gardner-Knopoff windows.")
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print what was kept and left out, as JSON.")
    ] = False,
) -> None:
    """Write a catalog as canonical CSV, or in another format."""
    if as_json and destination == "-":
        raise InputError("--json prints the report on stdout, so OUT must be a file")
    file = formats.read_catalog_file(source, reading)
    if coverage.document():
        notify(
            "a file holds no coverage, so every event is written; state the coverage where the file is used"
        )
    events = mainshocks(file.catalog) if decluster else file.catalog
    write_catalog_to(events, destination, to)
    label = (" synthetic" if file.catalog.synthetic else "") + (" mainshocks" if decluster else " events")
    say(f"read {source} as {file.report.format}, and wrote {len(events):,}{label}")
    if as_json:
        show_json(file.report.document())
