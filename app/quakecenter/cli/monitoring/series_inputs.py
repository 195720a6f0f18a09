"""The options and files of the commands that ask what moves the rate of a series."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quakecenter.cli.catalog_files import load_for_window
from quakecenter.cli.options import magnitude_option, read_area
from quakecenter.errors import InputError
from quakecenter.formats import CatalogOptions
from quakecenter.seismology import Window
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement
from quakecenter.seismology.times import Period, to_datetime64

if TYPE_CHECKING:
    from quakecenter.compute.arrays import Floats
    from quakecenter.monitoring.processes.series import EventSeries

Threshold = Annotated[float | None, magnitude_option("The smallest magnitude to use.", "--mc")]
Gaps = Annotated[
    str | None, typer.Option("--gaps", metavar="FROM/UNTIL,...", help="Time that the catalog misses.")
]
Cycle = Annotated[
    str | None, typer.Option("--period", metavar="DAYS", help="In days, such as 14.765, or as in 1-year.")
]
OptionalCatalog = Annotated[
    Path | None, typer.Option("--catalog", metavar="FILE", help="The earthquake catalog.")
]
ORDERS = "max_order, max_trend_order, clustering, min_aic_gain"


def load_series(
    path: Path,
    reading: CatalogOptions,
    coverage: CoverageStatement,
    window: Window,
    mc: float | None,
    region: str | None,
    gaps: str | None,
    *,
    decluster: bool = False,
) -> "EventSeries":
    from quakecenter.monitoring.processes.observed_series import SeriesChoice

    if mc is None or not -3 <= mc <= 9:
        raise InputError("give --mc, the magnitude from which the catalog is complete")
    choice = SeriesChoice.parse({"mc": mc, "gaps": gaps}, "options")
    catalog = load_for_window(path, reading, coverage, window)
    return choice.observe(catalog, window, read_area(region), decluster=decluster)


def load_table(path: Path, reading: CatalogOptions, window: Window) -> tuple["Floats", "Floats"]:
    """Days since the window's start, and values."""
    import numpy as np

    from quakecenter.formats.time_series import read_time_series

    times, values = read_time_series(path, reading.timezone, reading.date_order)
    return (times - to_datetime64(window.start)) / np.timedelta64(1, "D"), values


def period_days(text: str | None) -> float:
    if text is None:
        raise InputError("give --period, in days or as in 1-year")
    try:
        return float(text)
    except ValueError:
        return Period.parse(text).mean_days
