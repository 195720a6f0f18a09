"""The `quakecenter monitor` commands."""

import typer

from quakecenter.cli.monitoring import watch
from quakecenter.cli.monitoring.aftershocks import aftershocks
from quakecenter.cli.monitoring.b_value import b_value
from quakecenter.cli.monitoring.clusters import clusters
from quakecenter.cli.monitoring.combine import combine
from quakecenter.cli.monitoring.foreshocks import foreshocks
from quakecenter.cli.monitoring.influence import influence
from quakecenter.cli.monitoring.periodic import periodic
from quakecenter.cli.monitoring.quiescence_gain import quiescence_gain
from quakecenter.cli.monitoring.rate_state import rate_state
from quakecenter.cli.monitoring.recurrence import recurrence
from quakecenter.cli.monitoring.residuals import change_point, residuals
from quakecenter.cli.monitoring.schuster import schuster

monitor = typer.Typer(no_args_is_help=True, help="Aftershock probabilities, anomalies and probability gains.")
monitor.command()(combine)
monitor.command()(recurrence)
monitor.command()(clusters)
monitor.command()(foreshocks)
monitor.command()(b_value)
monitor.command()(quiescence_gain)
monitor.command()(influence)
monitor.command()(periodic)
monitor.command()(schuster)
monitor.command()(rate_state)
monitor.command()(aftershocks)
monitor.command()(residuals)
monitor.command()(change_point)
monitor.command()(watch.watch)
