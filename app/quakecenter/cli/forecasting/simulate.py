"""Draw synthetic catalogs from a model."""

from pathlib import Path
from typing import Annotated

import typer

from quakecenter import formats
from quakecenter.cli.catalog_files import load_history, write_catalog_to
from quakecenter.cli.options import AsJson, End, Parameters, RegionChoice, Start, parse_parameters, with_flags
from quakecenter.cli.terminal import say, show_json
from quakecenter.errors import InputError, LimitError
from quakecenter.feedback import progress
from quakecenter.forecasting import Etas, Past
from quakecenter.forecasting.etas.model import MAX_SIMULATED_EVENTS
from quakecenter.formats import CatalogOptions
from quakecenter.seismology import CatalogForecast, Window
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement

_MOST_EVENTS_IN_ALL = 10_000_000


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
