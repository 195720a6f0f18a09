"""Commands that run a model on files alone, with no database."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from quakecenter import formats
from quakecenter.cli.catalog_files import load_history, write_catalog_to
from quakecenter.cli.ensemble_files import combine_files
from quakecenter.cli.options import (
    REGION_HELP,
    AsJson,
    CatalogFile,
    End,
    ForecastFormat,
    Parameters,
    ReportFile,
    Start,
    describe_fields,
    parse_parameters,
    with_flags,
)
from quakecenter.cli.reports import present
from quakecenter.cli.tables import show_fit
from quakecenter.cli.terminal import say, show_json
from quakecenter.errors import InputError, LimitError
from quakecenter.feedback import notify, progress
from quakecenter.forecasting import FAMILIES, Ensemble, Etas, FittedModel, Model, Past, Task, make_model
from quakecenter.forecasting.etas.model import MAX_SIMULATED_EVENTS
from quakecenter.formats import CatalogOptions
from quakecenter.formats.forecasts import check_holds_catalogs
from quakecenter.seismology import Catalog, CatalogForecast, MagnitudeBins, Region, Window
from quakecenter.seismology.binned_catalogs import MAX_CATALOGS
from quakecenter.seismology.coverage_statement import CoverageStatement, warn_of_gaps, warn_of_short_range
from quakecenter.seismology.fields import Definition
from quakecenter.seismology.grids import enclosing_region

if TYPE_CHECKING:
    from quakecenter.figures.report import Report

_FITTED = {name: family for name, family in FAMILIES.items() if issubclass(family, FittedModel)}
_IN_TIME = ("etas-time", "omori")
_MOST_EVENTS_IN_ALL = 10_000_000
RegionChoice = Annotated[str, typer.Option(metavar="NAME|FILE", help=REGION_HELP)]


class CommandWithFamilies(TyperCommand):
    """Lists each family's parameters below the options."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from quakecenter.monitoring.baselines import BASELINES

        listed: dict[str, type[Definition]] = {**(FAMILIES if self.name == "forecast" else _FITTED)}
        for name, family in (listed | BASELINES if self.name == "fit" else listed).items():
            with formatter.section(f"Parameters of {name}"):
                formatter.write_dl(describe_fields(family))


def _warn_of_doubts(model: Model, history: Catalog, region: Region) -> None:
    warn_of_gaps(history.between(getattr(model, "learn_from", None), None))
    warn_of_short_range(history, region, getattr(model, "mc", 9.0))


@with_flags
def forecast(
    family: Annotated[str, typer.Argument(help=f"One of {', '.join(FAMILIES)}.")],
    catalog: CatalogFile,
    region: RegionChoice,
    start: Start,
    end: End,
    min_magnitude: Annotated[float, typer.Option(metavar="M", help="The centre of the first magnitude bin.")],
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
        _warn_of_doubts(model, task.history, grid)
        made = model.forecast(task)
    formats.write_forecast(made, output, format=to)
    say(
        f"wrote {output}: {made.total:.6g} events expected, in {grid.cells:,} cells x {len(magnitudes)} magnitudes"
        + (f", with {made.catalogs.count:,} simulated catalogs" if made.catalogs else "")
    )


def _baseline_report(document: dict[str, Any]) -> "Report":
    from quakecenter.figures.baseline_report import baseline_report

    return baseline_report(document)


@with_flags
def fit(
    family: Annotated[str, typer.Argument(help=f"One of {', '.join([*_FITTED, *_IN_TIME])}.")],
    catalog: CatalogFile,
    start: Start,
    end: End,
    reading: CatalogOptions,
    coverage: CoverageStatement,
    region: Annotated[
        str | None,
        typer.Option(metavar="NAME|FILE", help=f"{REGION_HELP} By default, the box around the events."),
    ] = None,
    parameters: Parameters = None,
    events: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the events as CSV, with their background probabilities."),
    ] = None,
    as_json: AsJson = False,
    report: ReportFile = None,
) -> None:
    """Fit a model to the events of a period. Earlier events trigger too."""
    if family not in (known := [*_FITTED, *_IN_TIME]):
        raise InputError(f"{family!r:.60} is not a family that is fitted; those are {', '.join(known)}")
    given, window = parse_parameters(parameters), Window(start, end)
    if "fit_from" in given:
        raise InputError("--start is the start of the fitting period, so leave out the parameter fit_from")
    no_events = InputError(f"{family} has no background probabilities to write; leave out --events")
    if events and family in _IN_TIME:
        raise no_events
    if family in _IN_TIME:
        from quakecenter.monitoring.baselines import BASELINES

        baseline = BASELINES[family].parse(given, f"parameters of {family}")
        area = formats.read_region(region) if region else None
        document = baseline.describe(load_history(catalog, reading, coverage, window.end), window, area)
        present(document, _baseline_report, as_json=as_json, report_file=report)
        return
    if report:
        raise InputError(f"--report is for {' and '.join(_IN_TIME)}; leave it out for {family}")
    model = _FITTED[family].parse(given | {"fit_from": window.start}, f"parameters of {family}")
    grid = formats.read_region(region) if region else None
    history = load_history(catalog, reading, coverage, window.end)
    if grid is None:
        fitted = history.during(window).above(getattr(model, "mc", -3.0))
        grid = enclosing_region(fitted.longitude, fitted.latitude)
        notify(f"with no --region, the region is the box around the events: {grid}")
    else:
        _warn_of_doubts(model, history, grid)
    result = model.fit(Past(history, window.end, grid))
    if events:
        if result.catalog is None:
            raise no_events
        formats.write_catalog(result.catalog, events, columns=result.by_event)
    document = result.document() | {"synthetic": history.synthetic}
    if as_json:
        show_json(document)
    else:
        show_fit(document)


@with_flags
def simulate(
    family: Annotated[str, typer.Argument(help="etas.")],
    region: RegionChoice,
    start: Start,
    end: End,
    output: Annotated[str, typer.Option(metavar="FILE", help="The canonical CSV to write, or - for stdout.")],
    reading: CatalogOptions,
    coverage: CoverageStatement,
    catalog: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A history to fit to, and to continue.")
    ] = None,
    parameters: Parameters = None,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the simulation.")] = 0,
    max_events: Annotated[int, typer.Option(help="Stop at this many events.")] = MAX_SIMULATED_EVENTS,
    catalogs: Annotated[
        int | None,
        typer.Option(min=1, max=100_000, help="Write a catalog forecast of this many, in pyCSEP's CSV."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Draw a synthetic catalog from a model."""
    if family != Etas.family:
        raise InputError(f"{family!r:.60} cannot be simulated; {Etas.family} can")
    if output == "-" and (as_json or catalogs):
        raise InputError("with --json or --catalogs, --output must be a file")
    model, window = Etas.parse(parse_parameters(parameters), f"parameters of {family}"), Window(start, end)
    grid = formats.read_region(region)
    history = load_history(catalog, reading, coverage, window.start) if catalog else None
    fitted = model.fit(Past(history, window.start, grid)) if history is not None else None
    drawn, count = [], 0
    with progress("Simulating", catalogs or 1) as advance:
        for number in range(catalogs or 1):
            # Each seed has a run of its own, so two forecasts share no catalog.
            own = seed + (number << 64)
            drawn.append(
                model.simulate(grid, window, seed=own, history=history, fit=fitted, max_events=max_events)
            )
            if (count := count + len(drawn[-1].catalog)) > _MOST_EVENTS_IN_ALL:
                raise LimitError(f"the catalogs are over the limit of {_MOST_EVENTS_IN_ALL:,} events in all")
            advance(1)
    if catalogs:
        formats.write_catalog_forecast(
            CatalogForecast.from_catalogs([each.catalog for each in drawn]), output
        )
    else:
        write_catalog_to(drawn[0].catalog, output)
    inside, ratio = sum(len(each.catalog.inside(grid)) for each in drawn), drawn[0].branching_ratio
    say(f"wrote {count:,} synthetic events, {inside:,} in the region; branching ratio {ratio:.3g}")
    if as_json:
        summary = {"catalogs": len(drawn), "events": count, "inside": inside, "branching_ratio": ratio}
        show_json(summary | {"bound_hit": any(each.bound_hit for each in drawn), "synthetic": True})
