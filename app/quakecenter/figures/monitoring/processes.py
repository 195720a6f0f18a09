"""A fit of `etas-time` or `omori`: its parameters, and its cumulative count against the observed one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import plotly.graph_objects as go

from quakecenter.figures.blocks import Block, Plot, Report, Section, Table, number
from quakecenter.figures.theme import GRID, new_figure, series_style
from quakecenter.figures.wording import sentence

_TITLES = {"etas-time": "ETAS in time", "omori": "Omori-Utsu decay"}
_UNITS = {"mu": "mu (events a day)", "c": "c (days)"}


def baseline_report(document: Mapping[str, Any]) -> Report:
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


def _parameters(document: Mapping[str, Any]) -> list[Block]:
    notes = dict.fromkeys(document["fixed"], "given") | dict.fromkeys(document["on_bounds"], "on a bound")
    rows = [
        [
            _UNITS.get(name, name),
            f"{value:.6g}",
            number(document["standard_errors"][name], ".3g"),
            notes.get(name, ""),
        ]
        for name, value in document["parameters"].items()
    ]
    blocks: list[Block] = [Table(["parameter", "value", "standard error", ""], rows, left=(0, 3))]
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


def _cumulative(document: Mapping[str, Any], origin_day: float) -> go.Figure:
    curve = document["cumulative"]
    figure = new_figure("Days since the start of the period", "Events")
    days = [day - origin_day for day in curve["days"]]
    for index, (key, name) in enumerate((("observed", "Observed"), ("expected", "Fitted"))):
        figure.add_scatter(x=days, y=curve[key], name=name, mode="lines", line=series_style(index).line)
    for since, until in document["gaps"]:
        figure.add_vrect(since - origin_day, until - origin_day, fillcolor=GRID, line_width=0, layer="below")
    return figure
