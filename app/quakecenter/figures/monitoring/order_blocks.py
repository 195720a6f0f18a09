"""What the reports of outside influences share: tables of orders and parameters, and curves with errors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from quakecenter.documents import Document
from quakecenter.figures.report import Block, Table, number
from quakecenter.figures.theme import new_figure, series_style
from quakecenter.figures.wording import minute_text


def events_of(series: Document) -> str:
    kind = "synthetic events" if series["synthetic"] else "events"
    period = f" from {_minute(series['start'])} to {_minute(series['end'])} UTC" if series["start"] else ""
    return f"{series['events']:,} {kind} of M ≥ {series['mc']:g}{period}"


def _minute(time: str) -> str:
    return minute_text(time).removesuffix(" 00:00")


def verdict(search: Document, effect: str) -> str:
    gain, needed = search["aic_gain"], search["settings"]["min_aic_gain"]
    return (
        f"{'Found' if search['found'] else 'Not found'}: {effect} {'lowers' if gain > 0 else 'raises'} AIC by "
        f"{abs(gain):.1f}, and a fall of more than {needed:g} is asked for."
    )


def order_table(search: Document, effect: str) -> Table:
    best = min(row["aic"] for row in search["orders"])
    rows = [
        (
            row["trend_order"],
            row["order"],
            row["parameters"],
            f"{row['aic']:.1f}" + ("" if row["converged"] else " (not converged)"),
            f"{row['aic'] - best:.1f}",
        )
        for row in search["orders"]
    ]
    return Table(
        ("trend order", effect, "parameters", "AIC", "above best"), rows, "The orders tried.", left=()
    )


def parameter_blocks(fit: Document) -> list[Block]:
    rows = [
        (
            name,
            f"{value:.4g}",
            "fixed" if name in fit["fixed"] else number(fit["standard_errors"].get(name), ".2g"),
        )
        for name, value in fit["parameters"].items()
    ]
    blocks: list[Block] = [Table(("parameter", "estimate", "standard error"), rows)]
    if not fit["converged"]:
        blocks.append("The search did not converge, so these may not be the best values.")
    if reason := fit.get("reason"):
        blocks.append(f"Note: {reason}.")
    return blocks


def banded_curve(
    x: Sequence[float], curve: Document, x_title: str, y_title: str, floor: float = -np.inf
) -> go.Figure:
    figure = new_figure(x_title, y_title)
    if curve["standard_errors"]:
        rate, reach = np.array(curve["rate"]), 1.96 * np.array(curve["standard_errors"])
        figure.add_scatter(
            x=[*x, *x[::-1]],
            y=[*(rate + reach), *np.maximum(rate - reach, floor)[::-1]],
            fill="toself",
            fillcolor="rgba(0,114,178,0.18)",
            mode="none",
            name="95% at each point",
            hoverinfo="skip",
        )
    figure.add_scatter(x=x, y=curve["rate"], mode="lines", line=series_style(0).line, name="estimate")
    return figure
