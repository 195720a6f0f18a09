"""The `quakecenter monitor` commands."""

import typer

monitor = typer.Typer(no_args_is_help=True, help="Aftershock probabilities, anomalies and probability gains.")
