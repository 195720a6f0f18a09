"""The report of `monitor rate-state`."""

from __future__ import annotations

from quakecenter.documents import Document
from quakecenter.figures.monitoring.order_blocks import events_of, parameter_blocks
from quakecenter.figures.report import Block, Plot, Report, Section, Table
from quakecenter.figures.theme import new_figure, series_style


def report(document: Document) -> Report:
    curve, fit = document["curve"], document.get("fit")
    gain = new_figure("Days since the start", "log10 of rate over steady rate")
    gain.add_scatter(x=curve["days"], y=curve["log10_gain"], mode="lines", line=series_style(0).line)
    counts = new_figure("Days since the start", "Cumulative events")
    lines = {"expected": curve["expected"]}
    if fit:
        lines = {"expected": curve["expected_observed"], "observed": curve["observed"]}
    for index, (name, values) in enumerate(lines.items()):
        counts.add_scatter(x=curve["days"], y=values, mode="lines", line=series_style(index).line, name=name)
    response: list[Block] = [
        f"{document['expected']:,.5g} events are expected, against {document['expected_steady']:,.5g} at the "
        f"steady rate. The relaxation time is {document['relaxation_days']:,.5g} days.",
        Plot(gain, "The rate's response to the stress."),
        Plot(counts, "The count since the start."),
    ]
    if fit:
        lead = f"Fitted to {events_of(fit)}."
        parameters = [
            f"AIC is {fit['aic']:.1f}, against {fit['aic'] + document['aic_gain']:.1f} for a constant rate. Here "
            "events trigger none of their own, so with clustered events the errors are too small.",
            *parameter_blocks(fit),
        ]
    else:
        lead = f"From {document['start']} to {document['end']}, with the given parameters."
        parameters = [
            Table(("parameter", "value"), [(k, f"{v:g}") for k, v in document["parameters"].items()])
        ]
    return Report(
        "Rate-and-state response", lead, [Section("Response", response), Section("Parameters", parameters)]
    )
