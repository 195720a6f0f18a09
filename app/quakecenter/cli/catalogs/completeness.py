"""The command that measures how complete catalogs are."""

from pathlib import Path
from typing import Annotated

import typer

from quakecenter.cli.catalog_files import load_covered
from quakecenter.cli.options import (
    Area,
    AsJson,
    ReportFile,
    Since,
    Until,
    parameter_option,
    parse_parameters,
    read_area,
    with_flags,
)
from quakecenter.cli.reports import present
from quakecenter.errors import InputError
from quakecenter.feedback import notify
from quakecenter.formats import CatalogOptions
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement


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
    region: Area = None,
    start: Since = None,
    end: Until = None,
    parameters: Annotated[
        list[str] | None,
        parameter_option("layer_km, correction, bin_width, min_events, bootstraps or seed; repeat it."),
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
    paths, area = _named([*(files or ()), *(catalogs or ())]), read_area(region)
    if coverage.document().keys() - {"complete_from", "complete_until"}:
        notify("stated limits of magnitude, depth and area select no events here; use --region")
    events = {name: load_covered(path, reading, coverage) for name, path in paths.items()}
    document = study.run(events, area)
    for entry in document["catalogs"]:
        if entry["mc"] is None:
            notify(f"warning: {entry['name']}: {entry['reason']}")
    present(document, "studies.completeness:report", as_json=as_json, report_file=report_file)


def _named(paths: list[Path]) -> dict[str, Path]:
    """Each file under its name, or under its whole path where names clash."""
    if not paths:
        raise InputError("give at least one catalog file")
    names = [path.name for path in paths]
    return {path.name if names.count(path.name) == 1 else str(path): path for path in paths}
