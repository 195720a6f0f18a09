"""The report of `monitor influence`."""

from __future__ import annotations

from quakecenter.documents import Document
from quakecenter.figures.monitoring.order_blocks import (
    banded_curve,
    events_of,
    order_table,
    parameter_blocks,
    verdict,
)
from quakecenter.figures.report import Block, Plot, Report, Section, number


def report(document: Document) -> Report:
    is_signal = document["input"] == "signal"
    unit = "one unit of signal for a day" if is_signal else "one input event"
    reverse: list[Block] = [f"Not fitted: {document.get('reason')}."]
    if document["reverse"]:
        reverse = _direction(document["reverse"], "one output event")
    return Report(
        "Outside influence",
        f"The output is {events_of(document['forward']['fit'])}. The input is "
        f"{'a measured signal' if is_signal else 'another series of events'}.",
        [
            Section("Input to output", _direction(document["forward"], unit)),
            Section("Output to input", reverse),
        ],
    )


def _direction(search: Document, unit: str) -> list[Block]:
    response = search["response"]
    error = "" if response["total_error"] is None else f" ± {number(response['total_error'], '.2g')}"
    figure = banded_curve(response["lag_days"], response, "Lag (days)", "Added rate (events a day)", floor=0)
    return [
        f"{verdict(search, 'the response')} In the best fit that has one, {unit} brings "
        f"{response['total']:.3g}{error} events directly, which comes to {response['share_of_events']:.1%} of "
        f"the {search['fit']['events']:,}.",
        Plot(figure, f"The response to {unit}."),
        order_table(search, "response terms"),
        *parameter_blocks(search["fit"]),
    ]
