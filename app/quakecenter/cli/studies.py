"""The papers' studies, on a catalog file."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from quakecenter.cli.files import CatalogFiles
from quakecenter.cli.options import CatalogFile, Parameters, describe_fields, parse_parameters
from quakecenter.cli.terminal import Output


class CommandWithParameters(TyperCommand):
    """Lists a study's parameters in its help. They are loaded only then."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from quakecenter.studies.registry import STUDIES

        with formatter.section("Parameters, for --param"):
            formatter.write_dl(describe_fields(STUDIES[str(self.name)]))


def resolution(
    catalog: CatalogFile,
    files: CatalogFiles,
    out: Output,
    param: Parameters = None,
) -> None:
    """Tsuruoka's sweep of cell size, layer thickness, kernel and radius on Kanto."""
    _run("resolution", param, catalog, files, out)


def pi(
    catalog: CatalogFile,
    files: CatalogFiles,
    out: Output,
    preset: Annotated[str | None, typer.Option(metavar="NAME", help="Short for --param preset=NAME.")] = None,
    param: Parameters = None,
) -> None:
    """Nanjo's hotspot maps and likelihoods of pattern informatics against relative intensity."""
    pairs = [*(param or ()), *([f"preset={preset}"] if preset else [])]
    _run("pi", pairs, catalog, files, out)


def _run(name: str, parameters: list[str] | None, path: Path, files: CatalogFiles, out: Output) -> None:
    from quakecenter.studies.registry import make_study, run_study

    study = make_study(name, parse_parameters(parameters))
    until = study.needs_events_until
    catalog = files.history(path, until) if until else files.stated(path)
    out.present(run_study(study, catalog), "studies.reports:study_report")
