"""The papers' studies, on a catalog file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from quakecenter.cli.catalog_files import load_as_stated, load_history
from quakecenter.cli.options import (
    AsJson,
    CatalogFile,
    Parameters,
    ReportFile,
    describe_fields,
    parse_parameters,
    with_flags,
)
from quakecenter.cli.reports import present
from quakecenter.formats import CatalogOptions
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement


class CommandWithParameters(TyperCommand):
    """Lists a study's parameters in its help. They are loaded only then."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from quakecenter.studies.registry import STUDIES

        with formatter.section("Parameters, for --param"):
            formatter.write_dl(describe_fields(STUDIES[str(self.name)]))


@with_flags
def resolution(
    catalog: CatalogFile,
    reading: CatalogOptions,
    coverage: CoverageStatement,
    param: Parameters = None,
    report: ReportFile = None,
    as_json: AsJson = False,
) -> None:
    """Tsuruoka's sweep of cell size, layer thickness, kernel and radius on Kanto."""
    _run("resolution", parse_parameters(param), catalog, reading, coverage, report, as_json)


@with_flags
def pi(
    catalog: CatalogFile,
    reading: CatalogOptions,
    coverage: CoverageStatement,
    preset: Annotated[str | None, typer.Option(metavar="NAME", help="Short for --param preset=NAME.")] = None,
    param: Parameters = None,
    report: ReportFile = None,
    as_json: AsJson = False,
) -> None:
    """Nanjo's hotspot maps and likelihoods of pattern informatics against relative intensity."""
    pairs = [*(param or ()), *([f"preset={preset}"] if preset else [])]
    _run("pi", parse_parameters(pairs), catalog, reading, coverage, report, as_json)


def _run(
    name: str,
    parameters: Mapping[str, str],
    path: Path,
    reading: CatalogOptions,
    coverage: CoverageStatement,
    report_file: Path | None,
    as_json: bool,
) -> None:
    from quakecenter.studies.registry import make_study, run_study

    study = make_study(name, parameters)
    if until := study.needs_events_until:
        catalog = load_history(path, reading, coverage, until)
    else:
        catalog = load_as_stated(path, reading, coverage)
    document = run_study(study, catalog)
    present(document, "studies.reports:study_report", as_json=as_json, report_file=report_file)
