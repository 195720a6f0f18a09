"""Write an experiment as a static site."""

from pathlib import Path
from typing import Annotated

import typer

from quakecenter.cli.center.local_center import open_center
from quakecenter.cli.terminal import say
from quakecenter.errors import InputError


def report(
    experiment: Annotated[
        str, typer.Argument(help="The experiment's name, or the TOML file that `run` was given.")
    ],
    folder: Annotated[Path | None, typer.Argument(help="Where to write it; by default NAME-report.")] = None,
    output: Annotated[Path | None, typer.Option(metavar="FOLDER", help="The same, as an option.")] = None,
    rounds: Annotated[
        int, typer.Option(min=0, help="How many of the latest rounds get pages of their own.")
    ] = 30,
) -> None:
    """Write an experiment's pages into a folder, to open with no server or to publish as they are."""
    from quakecenter.center.local.run import read_experiment
    from quakecenter.web.export import export_site

    if folder and output:
        raise InputError("give the folder once")
    is_file = experiment.endswith(".toml") and Path(experiment).is_file()
    name = read_experiment(Path(experiment)).name if is_file else experiment
    destination = folder or output or Path(f"{name}-report")
    with open_center() as center:
        pages = export_site(center, name, destination, rounds)
    say(f"wrote {pages:,} pages; open {destination / 'index.html'}")
