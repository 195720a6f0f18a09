"""The b-value over time."""

from __future__ import annotations

import plotly.graph_objects as go

from quakecenter.documents import Document
from quakecenter.figures.monitoring.cumulative_plots import add_band
from quakecenter.figures.report import Plot, Report, Section, Table, number
from quakecenter.figures.theme import new_figure, series_style


def b_value_plot(document: Document) -> go.Figure:
    """Each window stands at its last event, where it became known."""
    figure = new_figure("Time of the window's last event (UTC)", "b-value")
    known = [window for window in document["windows"] if window["b"] is not None]
    times = [window["end"] for window in known]
    low, high = ([window["b"] + sign * window["error"] for window in known] for sign in (-1, 1))
    add_band(figure, times, low, high, "± 1 standard error")
    figure.add_scatter(
        x=times,
        y=[window["b"] for window in known],
        mode="lines" if len(known) > 1 else "markers",
        line=series_style(0).line,
        name=f"{document['window_events']:,} events",
    )
    ends, overall = times[:1] + times[-1:], document["overall"]["b"]
    figure.add_scatter(x=ends, y=[overall] * 2, mode="lines", line=series_style(1).line, name="All events")
    return figure


def report(document: Document) -> Report:
    names = {"overall": "All events", "earlier": "Before the latest window", "latest": "Latest window"}
    rows = [
        (
            name,
            row["start"][:10],
            row["end"][:10],
            f"{row['events']:,}",
            number(row["b"]),
            number(row["error"]),
        )
        for key, name in names.items()
        if (row := document[key])
    ]
    verdict = (
        f"There is no test of the latest window: {document['reason']}."
        if document["p_value"] is None
        else f"The latest window against all that came before it: p = {document['p_value']:.2g}, two-sided."
    )
    caption = "Windows overlap, so neighbours are not independent. Missing small events lower b."
    blocks: list[str | Table | Plot] = [
        Table(("Events", "From", "To", "Number", "b", "Error"), rows),
        verdict,
        Plot(b_value_plot(document), caption, wide=True),
    ]
    lead = (
        f"{'Synthetic events' if document['synthetic'] else 'Events'} of M ≥ {document['mc']:g}, in "
        f"windows of {document['window_events']:,} that move by {document['step_events']:,}."
    )
    return Report("The b-value over time", lead, [Section("b-value", blocks)])
