"""The `quakecenter` command."""

from __future__ import annotations

import sys
from typing import Annotated

import typer

from quakecenter import __version__
from quakecenter.cli import studies as study_commands
from quakecenter.cli.catalogs import b_map as b_map_command
from quakecenter.cli.catalogs import completeness as completeness_command
from quakecenter.cli.catalogs import convert as convert_commands
from quakecenter.cli.center import client as client_commands
from quakecenter.cli.center import proof as proof_commands
from quakecenter.cli.center import report as report_command
from quakecenter.cli.center import running as center_commands
from quakecenter.cli.center import summaries as summary_commands
from quakecenter.cli.center import tokens as token_commands
from quakecenter.cli.evaluation import evaluate as evaluate_command
from quakecenter.cli.forecasting import fit as fit_command
from quakecenter.cli.forecasting import forecast as forecast_command
from quakecenter.cli.forecasting import simulate as simulate_command
from quakecenter.cli.forecasting.families import CommandWithFamilies
from quakecenter.cli.monitoring import monitor
from quakecenter.cli.terminal import progress_bar, say
from quakecenter.errors import InputError, OutageError
from quakecenter.feedback import collect_notices, show_progress

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
catalog = typer.Typer(no_args_is_help=True, help="Work on catalog files.")
study = typer.Typer(no_args_is_help=True, help="Repeat a published study on a catalog.")
token = typer.Typer(no_args_is_help=True, help="Manage the tokens of the API.")

app.command()(center_commands.demo)
for command in (forecast_command.forecast, fit_command.fit, simulate_command.simulate):
    app.command(cls=CommandWithFamilies)(command)
app.command()(evaluate_command.evaluate)
app.command()(convert_commands.convert_forecast)
app.command()(center_commands.run)
app.command()(summary_commands.summary)
app.command()(summary_commands.explain)
app.command()(report_command.report)
app.command()(client_commands.submit)
app.command()(center_commands.serve)
app.command()(center_commands.migrate)
app.command()(proof_commands.verify)
app.command()(proof_commands.archive)
app.add_typer(catalog, name="catalog")
app.add_typer(monitor, name="monitor")
app.add_typer(study, name="study")
app.add_typer(token, name="token")
for command in (study_commands.resolution, study_commands.pi):
    study.command(cls=study_commands.CommandWithParameters)(command)
catalog.command()(convert_commands.convert)
catalog.command()(completeness_command.completeness)
catalog.command()(b_map_command.b_map)
token.command("create")(token_commands.create_token)
token.command("list")(token_commands.list_tokens)
token.command("revoke")(token_commands.revoke_tokens)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"quakecenter {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """An earthquake forecast testing center, in 2-D and 3-D."""


def main(arguments: list[str] | None = None) -> None:
    """Bad input exits with 2, and a database that cannot be reached with 1."""
    try:
        with collect_notices(say), show_progress(progress_bar):
            app(arguments, prog_name="quakecenter")
    except (InputError, OutageError) as error:
        say(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
