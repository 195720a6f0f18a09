"""The command that measures how complete catalogs are."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quakecenter import formats
from quakecenter.cli.catalog_files import load_catalog
from quakecenter.cli.options import REGION_HELP, AsJson, ReportFile, parse_parameters, with_flags
from quakecenter.cli.reports import present
from quakecenter.errors import InputError
from quakecenter.feedback import notify
from quakecenter.formats import CatalogOptions
from quakecenter.seismology.coverage_statement import CoverageStatement

if TYPE_CHECKING:
    from quakecenter.figures.report import Report


@with_flags
def completeness(
    reading: CatalogOptions,
    coverage: CoverageStatement,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE...", help="The catalogs to compare.")
    ] = None,
    catalogs: Annotated[
        list[Path] | None, typer.Option("--catalog", metavar="FILE", help="One more catalog; repeat it.")
    ] = None,
    region: Annotated[str | None, typer.Option(metavar="NAME|FILE", help=REGION_HELP)] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Leave out earlier events.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Leave out events from then on.")] = None,
    parameters: Annotated[
        list[str] | None,
        typer.Option(
            "--param",
            metavar="KEY=VALUE",
            help="layer_km, correction, bin_width, min_events, bootstraps or seed; repeat it.",
        ),
    ] = None,
    as_json: AsJson = False,
    report_file: ReportFile = None,
) -> None:
    """Estimate Mc and the b-value, by year and by depth."""
    from quakecenter.studies.completeness import CompletenessStudy

    values = parse_parameters(parameters)
    for name, time in (("start", start), ("end", end)):
        if time is not None and values.setdefault(name, time) != time:
            raise InputError(f"--{name} and --param {name} differ; give one of them")
    study = CompletenessStudy.parse(values, "completeness")
    paths, area = _named([*(files or ()), *(catalogs or ())]), formats.read_region(region) if region else None
    if coverage.document().keys() - {"complete_from", "complete_until"}:
        notify("stated limits of magnitude, depth and area select no events here; use --region")
    events = {
        name: load_catalog(path, reading).between(coverage.complete_from, coverage.complete_until)
        for name, path in paths.items()
    }
    document = study.run(events, area)
    for entry in document["catalogs"]:
        if entry["mc"] is None:
            notify(f"warning: {entry['name']}: {entry['reason']}")
    present(document, _report, as_json=as_json, report_file=report_file)


def _named(paths: list[Path]) -> dict[str, Path]:
    """Each file under its name, or under its whole path where names clash."""
    if not paths:
        raise InputError("give at least one catalog file")
    names = [path.name for path in paths]
    return {path.name if names.count(path.name) == 1 else str(path): path for path in paths}


def _report(document: dict[str, Any]) -> "Report":
    from quakecenter.figures.completeness_report import report  # plotly is slow to load, and JSON needs none

    return report(document)
