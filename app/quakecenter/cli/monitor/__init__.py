"""The `quakecenter monitor` commands."""

import typer

from quakecenter.cli.monitor import watch
from quakecenter.cli.monitor.aftershocks import aftershocks
from quakecenter.cli.monitor.b_value import b_value
from quakecenter.cli.monitor.clusters import clusters
from quakecenter.cli.monitor.combine import combine
from quakecenter.cli.monitor.foreshocks import foreshocks
from quakecenter.cli.monitor.influence import influence
from quakecenter.cli.monitor.periodic import periodic
from quakecenter.cli.monitor.quiescence_gain import quiescence_gain
from quakecenter.cli.monitor.rate_state import rate_state
from quakecenter.cli.monitor.recurrence import recurrence
from quakecenter.cli.monitor.residuals import change_point, residuals
from quakecenter.cli.monitor.schuster import schuster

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
