"""Make a forecast from a catalog file."""

from pathlib import Path
from typing import Annotated

import typer

from quakecenter import formats
from quakecenter.cli.catalog_files import load_history
from quakecenter.cli.forecast_files import combine_files
from quakecenter.cli.options import (
    CatalogFile,
    End,
    ForecastFormat,
    Parameters,
    RegionChoice,
    Start,
    magnitude_option,
    parse_parameters,
    with_flags,
)
from quakecenter.cli.terminal import say
from quakecenter.errors import InputError
from quakecenter.forecasting import FAMILIES, Ensemble, Task, make_model
from quakecenter.formats import CatalogOptions
from quakecenter.formats.forecasts.files import check_holds_catalogs
from quakecenter.seismology import MagnitudeBins, Window
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement
from quakecenter.seismology.forecasts.binned_catalogs import MAX_CATALOGS


@with_flags
def forecast(
    family: Annotated[str, typer.Argument(help=f"One of {', '.join(FAMILIES)}.")],
    catalog: CatalogFile,
    region: RegionChoice,
    start: Start,
    end: End,
    min_magnitude: Annotated[float, magnitude_option("The first magnitude bin.")],
    output: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the forecast.")],
    reading: CatalogOptions,
    coverage: CoverageStatement,
    parameters: Parameters = None,
    to: ForecastFormat = None,
    catalogs: Annotated[
        int | None,
        typer.Option(
            min=1, max=MAX_CATALOGS, help="Add this many simulated catalogs, for the catalog-based tests."
        ),
    ] = None,
) -> None:
    """Forecast a window from the events before it."""
    given = parse_parameters(parameters)
    model = None if family == Ensemble.family else make_model(family, given)
    if catalogs:
        if not (model and model.simulates):
            able = ", ".join(name for name, each in FAMILIES.items() if each.simulates)
            raise InputError(f"{family} cannot simulate catalogs; leave out --catalogs, or use {able}")
        check_holds_catalogs(output, to)
    window, grid, magnitudes = (
        Window(start, end),
        formats.read_region(region),
        MagnitudeBins.from_threshold(min_magnitude),
    )
    if model is None:
        made = combine_files(given, grid, magnitudes, window)
    else:
        model.check(grid)
        history = load_history(catalog, reading, coverage, window.start)
        task = Task(history, window.start, window, grid, magnitudes, catalogs=catalogs or 0)
        made = model.forecast(task)
    formats.write_forecast(made, output, format=to, period=window)
    say(
        f"wrote {output}: {made.total:.6g} events expected, in {grid.cells:,} cells x {len(magnitudes)} magnitudes"
        + (f", with {made.catalogs.count:,} simulated catalogs" if made.catalogs else "")
    )
