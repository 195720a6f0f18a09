"""The `quakecenter monitor` commands."""

import typer

from quakecenter.cli.monitor.clusters import clusters
from quakecenter.cli.monitor.combine import combine
from quakecenter.cli.monitor.foreshocks import foreshocks
from quakecenter.cli.monitor.recurrence import recurrence

monitor = typer.Typer(no_args_is_help=True, help="Aftershock probabilities, anomalies and probability gains.")
monitor.command()(combine)
monitor.command()(recurrence)
monitor.command()(clusters)
monitor.command()(foreshocks)
