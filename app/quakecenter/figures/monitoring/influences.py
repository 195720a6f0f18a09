"""The reports of outside influences: other events or a signal, cycles, and stress."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from quakecenter.documents import Document
from quakecenter.figures.blocks import Block, Plot, Report, Section, Table, number, parameter_table
from quakecenter.figures.monitoring.processes import add_band, time_axis
from quakecenter.figures.theme import BLUE, add_series, new_figure
from quakecenter.figures.wording import minute_text


def influence_report(document: Document) -> Report:
    is_signal = document["input"] == "signal"
    unit = "one unit of signal for a day" if is_signal else "one input event"
    reverse: list[Block] = [f"Not fitted: {document.get('reason')}."]
    if document["reverse"]:
        reverse = _direction(document["reverse"], "one output event")
    return Report(
        "Outside influence",
        f"The output is {_events_of(document['forward']['fit'])}. The input is "
        f"{'a measured signal' if is_signal else 'another series of events'}.",
        [
            Section("Input to output", _direction(document["forward"], unit)),
            Section("Output to input", reverse),
        ],
    )


def _direction(search: Document, unit: str) -> list[Block]:
    response = search["response"]
    error = "" if response["total_error"] is None else f" ± {number(response['total_error'], '.2g')}"
    figure = _banded_curve(response["lag_days"], response, "Lag (days)", "Added rate (events a day)", floor=0)
    return [
        f"{_verdict(search, 'the response')} In the best fit that has one, {unit} brings "
        f"{response['total']:.3g}{error} events directly, which comes to {response['share_of_events']:.1%} of "
        f"the {search['fit']['events']:,}.",
        Plot(figure, f"The response to {unit}."),
        _order_table(search, "response terms"),
        *_parameter_blocks(search["fit"]),
    ]


def periodic_report(document: Document) -> Report:
    cycle, trend = document["cycle"], document["trend"]
    wave = _banded_curve(cycle["phase_days"], cycle, "Days into the cycle", "Change in rate (events a day)")
    title, times = time_axis(document["fit"], trend["days"])
    slow = new_figure(title, "Background (events a day)")
    add_series(slow, 0, times, trend["rate"], None)
    slow.update_yaxes(range=[0, 1.2 * max(trend["rate"])])
    return Report(
        "Trend and cycle",
        f"A period of {document['period_days']:g} days, in {_events_of(document['fit'])}.",
        [
            Section(
                "The cycle",
                [
                    f"{_verdict(document, 'the cycle')} In the best fit that has one, the rate peaks "
                    f"{cycle['peak_day']:.3g} days into each cycle, counted from the start.",
                    Plot(wave, "The periodic term."),
                    Plot(slow, "The trend about which it swings."),
                    _order_table(document, "harmonics"),
                ],
            ),
            Section("Parameters", _parameter_blocks(document["fit"])),
        ],
    )


def schuster_report(document: Document) -> Report:
    counts, events = document["counts"], document["events"]
    width = 360 / len(counts)
    figure = new_figure("Phase (degrees)", "Events")
    figure.add_bar(
        x=[width * (k + 0.5) for k in range(len(counts))], y=counts, marker_color=BLUE, name="observed"
    )
    even = [events / len(counts)] * 2
    add_series(figure, 1, [0, 360], even, "no cycle")
    figure.update_xaxes(dtick=90)
    lead = f"{events:,} given phases."
    if "series" in document:
        lead = (
            f"{_events_of(document['series'])}, of which {events:,} are in the {document['cycles']:,} whole cycles "
            f"of {document['period_days']:g} days. Phase 0 is at the start."
        )
    p = f"{document['p_value']:.3g}" if document["p_value"] else f"10^{document['log10_p']:.0f}"
    finding = "The phases are uneven" if document["p_value"] < 0.05 else "No cycle is found"
    result = (
        f"{finding} at the 5% level: p = {p}. The best sinusoid has an amplitude of {document['amplitude']:.0%} of "
        f"the mean rate, and peaks at {document['peak_phase_degrees']:.0f}°. Chance alone gives about "
        f"{math.sqrt(math.pi / events):.0%}."
    )
    caution = (
        "Aftershocks were removed by the windows of Gardner and Knopoff."
        if document.get("declustered")
        else "The test holds for independent events only: clusters give a small p where there is no cycle."
    )
    return Report(
        "Schuster's test", lead, [Section("Result", [result, caution, Plot(figure, "Events by phase.")])]
    )


def rate_state_report(document: Document) -> Report:
    curve, fit = document["curve"], document.get("fit")
    gain = new_figure("Days since the start", "log10 of rate over steady rate")
    add_series(gain, 0, curve["days"], curve["log10_gain"], None)
    counts = new_figure("Days since the start", "Cumulative events")
    lines = {"expected": curve["expected"]}
    if fit:
        lines = {"expected": curve["expected_observed"], "observed": curve["observed"]}
    for index, (name, values) in enumerate(lines.items()):
        add_series(counts, index, curve["days"], values, name)
    response: list[Block] = [
        f"{document['expected']:,.5g} events are expected, against {document['expected_steady']:,.5g} at the "
        f"steady rate. The relaxation time is {document['relaxation_days']:,.5g} days.",
        Plot(gain, "The rate's response to the stress."),
        Plot(counts, "The count since the start."),
    ]
    if fit:
        lead = f"Fitted to {_events_of(fit)}."
        parameters = [
            f"AIC is {fit['aic']:.1f}, against {fit['aic'] + document['aic_gain']:.1f} for a constant rate. Here "
            "events trigger none of their own, so with clustered events the errors are too small.",
            *_parameter_blocks(fit),
        ]
    else:
        lead = f"From {document['start']} to {document['end']}, with the given parameters."
        parameters = [
            Table(("parameter", "value"), [(k, f"{v:g}") for k, v in document["parameters"].items()])
        ]
    return Report(
        "Rate-and-state response", lead, [Section("Response", response), Section("Parameters", parameters)]
    )


def _events_of(series: Document) -> str:
    kind = "synthetic events" if series["synthetic"] else "events"
    period = f" from {_minute(series['start'])} to {_minute(series['end'])} UTC" if series["start"] else ""
    return f"{series['events']:,} {kind} of M ≥ {series['mc']:g}{period}"


def _minute(time: str) -> str:
    return minute_text(time).removesuffix(" 00:00")


def _verdict(search: Document, effect: str) -> str:
    gain, needed = search["aic_gain"], search["settings"]["min_aic_gain"]
    return (
        f"{'Found' if search['found'] else 'Not found'}: {effect} {'lowers' if gain > 0 else 'raises'} AIC by "
        f"{abs(gain):.1f}, and a fall of more than {needed:g} is asked for."
    )


def _order_table(search: Document, effect: str) -> Table:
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


def _parameter_blocks(fit: Document) -> list[Block]:
    blocks: list[Block] = [parameter_table(fit)]
    if not fit["converged"]:
        blocks.append("The search did not converge, so these may not be the best values.")
    if reason := fit.get("reason"):
        blocks.append(f"Note: {reason}.")
    return blocks


def _banded_curve(
    x: Sequence[float], curve: Document, x_title: str, y_title: str, floor: float = -np.inf
) -> go.Figure:
    figure = new_figure(x_title, y_title)
    if curve["standard_errors"]:
        rate, reach = np.array(curve["rate"]), 1.96 * np.array(curve["standard_errors"])
        add_band(
            figure, x, np.maximum(rate - reach, floor).tolist(), (rate + reach).tolist(), "95% at each point"
        )
    add_series(figure, 0, x, curve["rate"], "estimate")
    return figure
