"""The report of `monitor periodic`."""

from __future__ import annotations

from quakecenter.documents import Document
from quakecenter.figures.monitoring.cumulative_plots import time_axis
from quakecenter.figures.monitoring.order_blocks import (
    banded_curve,
    events_of,
    order_table,
    parameter_blocks,
    verdict,
)
from quakecenter.figures.report import Plot, Report, Section
from quakecenter.figures.theme import new_figure, series_style


def report(document: Document) -> Report:
    cycle, trend = document["cycle"], document["trend"]
    wave = banded_curve(cycle["phase_days"], cycle, "Days into the cycle", "Change in rate (events a day)")
    title, times = time_axis(document["fit"], trend["days"])
    slow = new_figure(title, "Background (events a day)")
    slow.add_scatter(x=times, y=trend["rate"], mode="lines", line=series_style(0).line)
    slow.update_yaxes(range=[0, 1.2 * max(trend["rate"])])
    return Report(
        "Trend and cycle",
        f"A period of {document['period_days']:g} days, in {events_of(document['fit'])}.",
        [
            Section(
                "The cycle",
                [
                    f"{verdict(document, 'the cycle')} In the best fit that has one, the rate peaks "
                    f"{cycle['peak_day']:.3g} days into each cycle, counted from the start.",
                    Plot(wave, "The periodic term."),
                    Plot(slow, "The trend about which it swings."),
                    order_table(document, "harmonics"),
                ],
            ),
            Section("Parameters", parameter_blocks(document["fit"])),
        ],
    )
