"""The report of `monitor schuster`."""

from __future__ import annotations

import math

from quakecenter.documents import Document
from quakecenter.figures.monitoring.order_blocks import events_of
from quakecenter.figures.report import Plot, Report, Section
from quakecenter.figures.theme import BLUE, new_figure, series_style


def report(document: Document) -> Report:
    counts, events = document["counts"], document["events"]
    width = 360 / len(counts)
    figure = new_figure("Phase (degrees)", "Events")
    figure.add_bar(
        x=[width * (k + 0.5) for k in range(len(counts))], y=counts, marker_color=BLUE, name="observed"
    )
    even = [events / len(counts)] * 2
    figure.add_scatter(x=[0, 360], y=even, mode="lines", line=series_style(1).line, name="no cycle")
    figure.update_xaxes(dtick=90)
    lead = f"{events:,} given phases."
    if "series" in document:
        lead = (
            f"{events_of(document['series'])}, of which {events:,} are in the {document['cycles']:,} whole cycles "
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
