"""The commands that convert and describe catalog files."""

from pathlib import Path
from typing import Annotated

import typer

from quakecenter import formats
from quakecenter.cli.files import CatalogFiles, write_catalog_to
from quakecenter.cli.options import (
    Area,
    RegionChoice,
    Since,
    Until,
    magnitude_option,
    parameter_option,
    parse_parameters,
    read_area,
)
from quakecenter.cli.terminal import Output, say, show_json
from quakecenter.errors import InputError
from quakecenter.feedback import notify
from quakecenter.formats.catalogs.files import CATALOG_WRITERS
from quakecenter.seismology import MagnitudeBins, Window
from quakecenter.seismology.catalogs.declustering import mainshocks
from quakecenter.seismology.times import format_time, parse_time, to_datetime


def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A catalog, in any format.")],
    destination: Annotated[str, typer.Argument(metavar="OUT", help="The catalog to write, or - for stdout.")],
    files: CatalogFiles,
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
    file = formats.read_catalog_file(source, files.reading)
    if files.coverage.document():
        notify(
            "a file holds no coverage, so every event is written; state the coverage where the file is used"
        )
    events = mainshocks(file.catalog) if decluster else file.catalog
    write_catalog_to(events, destination, to)
    label = (" synthetic" if file.catalog.synthetic else "") + (" mainshocks" if decluster else " events")
    say(f"read {source} as {file.report.format}, and wrote {len(events):,}{label}")
    if as_json:
        show_json(file.report.document())


def completeness(
    files: CatalogFiles,
    out: Output,
    listed: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE...", help="The catalogs to compare.")
    ] = None,
    catalogs: Annotated[
        list[Path] | None, typer.Option("--catalog", metavar="FILE", help="One more catalog; repeat it.")
    ] = None,
    region: Area = None,
    start: Since = None,
    end: Until = None,
    parameters: Annotated[
        list[str] | None,
        parameter_option("layer_km, correction, bin_width, min_events, bootstraps or seed; repeat it."),
    ] = None,
) -> None:
    """Estimate Mc and the b-value, by year and by depth."""
    from quakecenter.studies.completeness import CompletenessStudy

    values = parse_parameters(parameters)
    for name, time in (("start", start), ("end", end)):
        if time is not None and values.setdefault(name, time) != time:
            raise InputError(f"--{name} and --param {name} differ; give one of them")
    study = CompletenessStudy.parse(values, "completeness")
    paths, area = _named([*(listed or ()), *(catalogs or ())]), read_area(region)
    files.warn_of_unused_limits("--region")
    events = {name: files.covered(path) for name, path in paths.items()}
    document = study.run(events, area)
    for entry in document["catalogs"]:
        if entry["mc"] is None:
            notify(f"warning: {entry['name']}: {entry['reason']}")
    out.present(document, "studies.completeness:report")


def _named(paths: list[Path]) -> dict[str, Path]:
    """Each file under its name, or under its whole path where names clash."""
    if not paths:
        raise InputError("give at least one catalog file")
    names = [path.name for path in paths]
    return {path.name if names.count(path.name) == 1 else str(path): path for path in paths}


def b_map(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The catalog.")],
    region: RegionChoice,
    mc: Annotated[float, magnitude_option("Use events of M ≥ mc, which must be complete everywhere.")],
    files: CatalogFiles,
    out: Output,
    start: Since = None,
    end: Until = None,
) -> None:
    """Map the b-value and its error, as smooth as ABIC chooses."""
    from quakecenter.forecasting.magnitudes.b_map import check_listed_size, fit_b_map

    MagnitudeBins.from_threshold(mc)  # refuses a bad mc before the catalog is read
    first, last = (None if time is None else parse_time(time) for time in (start, end))
    if first and last:
        Window(first, last)
    check_listed_size(grid := formats.read_region(region))
    catalog = files.covered(file)
    events = catalog.between(first, last).above(mc).inside(grid)
    document = fit_b_map(events, grid, mc).document()
    times = {"first_event": events.time[0], "last_event": events.time[-1]}
    about = {name: format_time(to_datetime(time)) for name, time in times.items()}
    document = {"catalog": file.name, "synthetic": catalog.synthetic} | about | document
    out.present(document, "forecasting.fitted_maps:b_map_report")
