"""The cumulative number of events against a baseline, in ordinary and in transformed time."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import plotly.graph_objects as go

from quakecenter.documents import Document
from quakecenter.figures.report import Plot
from quakecenter.figures.theme import MUTED, new_figure, series_style
from quakecenter.figures.wording import minute_text

_CALENDAR_FROM_DAYS = 730


def cumulative_plot(residuals: Document, *, transformed: bool = False) -> go.Figure:
    """From the document of `monitoring.residuals.Residuals`."""
    curve = residuals["curve"]
    title, x = time_axis(residuals, curve["days"])
    if transformed:
        title, x = "Transformed time (expected events)", curve["expected"]
    figure = new_figure(title, "Cumulative number of events")
    fitted = curve["fitted_points"]
    for part, name in ((slice(fitted), "95% band"), (slice(fitted, None), None)):
        if x[part]:
            add_band(figure, x[part], curve["low"][part], curve["high"][part], name)
    figure.add_scatter(x=x, y=curve["expected"], mode="lines", line=series_style(1).line, name="Baseline")
    steps = series_style(0).line | {"shape": "hv"}
    figure.add_scatter(x=x, y=curve["observed"], mode="lines", line=steps, name="Observed")
    if fitted < len(x):
        figure.add_scatter(
            x=[x[fitted - 1]] * 2,
            y=[0, max(curve["high"][-1], curve["observed"][-1])],
            mode="lines",
            line={"color": MUTED, "dash": "dot", "width": 1},
            name="End of fit",
        )
    return figure.update_layout(legend_traceorder="normal")


def cumulative_plots(residuals: Document) -> list[Plot]:
    """Both plots, with their captions."""
    bands = "Within the fit, the band is Kolmogorov and Smirnov's, and holds for the whole curve."
    if residuals["extrapolated"]:
        bands += " Past it, the band holds for each time by itself, and includes the fit's uncertainty."
    return [
        Plot(cumulative_plot(residuals), f"In ordinary time. {bands}"),
        Plot(
            cumulative_plot(residuals, transformed=True),
            "In transformed time, events that follow the baseline lie along the diagonal. "
            "A flatter stretch is quiescence, and a steeper one activation.",
        ),
    ]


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


def time_axis(residuals: Document, days: list[float]) -> tuple[str, list[Any]]:
    """A title and positions: dates for a period of years, and otherwise days."""
    origin = residuals["origin"]
    if origin is None:
        return "Days", days
    if residuals["end_day"] - residuals["start_day"] < _CALENDAR_FROM_DAYS:
        return f"Days from {minute_text(origin)} UTC", days
    zero = datetime.fromisoformat(origin).replace(tzinfo=None)
    return "Time (UTC)", [(zero + timedelta(days=day)).isoformat(timespec="seconds") for day in days]
