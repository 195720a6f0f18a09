"""The report of a fit in time, and the axis and band that plots of a series share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import plotly.graph_objects as go

from quakecenter.documents import Document
from quakecenter.figures.blocks import Block, Plot, Report, Section, parameter_table
from quakecenter.figures.theme import GRID, add_series, new_figure
from quakecenter.figures.wording import minute_text, sentence

_CALENDAR_FROM_DAYS = 730
_TITLES = {"etas-time": "ETAS in time", "omori": "Omori-Utsu decay"}


def baseline_report(document: Document) -> Report:
    lead = (
        f"Fitted to {document['events']:,} {'synthetic ' if document['synthetic'] else ''}events of "
        f"M ≥ {document['mc']:g} from {document['start']} to {document['end']}: "
        f"{'converged' if document['converged'] else 'NOT CONVERGED'}. "
        f"Log-likelihood {document['log_likelihood']:.3f}, AIC {document['aic']:.3f}."
    )
    shaded = " Shaded time was not observed." if document["gaps"] else ""
    plots = [Plot(_cumulative(document, 0.0), f"The number of events so far, observed and fitted.{shaded}")]
    if (mainshock_day := document["parameters"].get("mainshock_day")) is not None:
        decay = _cumulative(document, mainshock_day)
        # A period that starts with the mainshock itself would stretch the axis without end.
        lags = [day - mainshock_day for day in document["cumulative"]["days"]]
        ends = [math.log10(lag) for lag in (min(lag for lag in lags if lag > lags[-1] * 1e-9), lags[-1])]
        decay.update_xaxes(type="log", dtick=1, range=ends, title_text="Days since the mainshock")
        plots.append(
            Plot(decay, "The same in logarithmic time, where a decay with p = 1 tends to a straight line.")
        )
    return Report(
        _TITLES[document["family"]],
        lead,
        [Section("Parameters", _parameters(document)), Section("Fit", plots)],
    )


def _parameters(document: Document) -> list[Block]:
    blocks: list[Block] = [parameter_table(document, "Times are in days, and rates in events a day.")]
    if reason := document.get("reason"):
        blocks.append(sentence(reason))
    if document["gaps"]:
        missed = sum(until - since for since, until in document["gaps"])
        blocks.append(f"{missed:.4g} days of the period were not observed, and are left out.")
    if rule := document.get("raised_threshold"):
        blocks.append(
            f"t days after a large event of magnitude M, the threshold is M - {rule['offset']:g} - "
            f"{rule['slope']:g} log10(t), with b = {rule['b']:.2f}. That leaves out {rule['events_left_out']:,} "
            "events, which are not targets."
        )
    return blocks


def _cumulative(document: Document, origin_day: float) -> go.Figure:
    curve = document["cumulative"]
    figure = new_figure("Days since the start of the period", "Events")
    days = [day - origin_day for day in curve["days"]]
    for index, (key, name) in enumerate((("observed", "Observed"), ("expected", "Fitted"))):
        add_series(figure, index, days, curve[key], name)
    for since, until in document["gaps"]:
        figure.add_vrect(since - origin_day, until - origin_day, fillcolor=GRID, line_width=0, layer="below")
    return figure


def time_axis(series: Document, days: list[float]) -> tuple[str, list[Any]]:
    """A title and positions: dates for a period of years, and otherwise days."""
    origin = series["origin"]
    if origin is None:
        return "Days", days
    if series["end_day"] - series["start_day"] < _CALENDAR_FROM_DAYS:
        return f"Days from {minute_text(origin)} UTC", days
    zero = datetime.fromisoformat(origin).replace(tzinfo=None)
    return "Time (UTC)", [(zero + timedelta(days=day)).isoformat(timespec="seconds") for day in days]


def add_band(
    figure: go.Figure, x: Sequence[Any], low: Sequence[float], high: Sequence[float], name: str | None
) -> None:
    figure.add_scatter(
        x=[*x, *reversed(x)],
        y=[*high, *reversed(low)],
        mode="lines",
        fill="toself",
        fillcolor="rgba(91,104,118,0.18)",
        line={"width": 0},
        hoverinfo="skip",
        name=name,
        showlegend=name is not None,
    )
