"""The report of `monitor clusters`."""

from __future__ import annotations

import plotly.graph_objects as go

from quakecenter.documents import Document
from quakecenter.figures.report import Block, Plot, Report, Section, Table
from quakecenter.figures.theme import new_figure, series_style


def report(document: Document) -> Report:
    method = "single links" if document["settings"]["method"] == "single-link" else "magnitude windows"
    lead = (
        f"{document['events']:,} {'synthetic ' if document['synthetic'] else ''}events, by {method}: "
        f"{document['clusters']:,} clusters and {document['isolated']:,} isolated events."
    )
    blocks: list[Block] = [Plot(_sizes(document["sizes"]), "How many clusters reach each size.")]
    if document["largest"]:
        header = ["Start (UTC)", "End", "Events", "Before mainshock", "Mainshock M", "°E", "°N"]
        blocks.append(Table(header, [_row(c) for c in document["largest"]], "The largest clusters.", (0, 1)))
    return Report("Clusters", lead, [Section("Sizes", blocks)])


def _row(cluster: Document) -> list[object]:
    main = cluster["mainshock"]
    return [
        *(cluster[name][:10] for name in ("start", "end")),
        *(f"{cluster[name]:,}" for name in ("events", "events_before_mainshock")),
        f"{main['magnitude']:.1f}",
        *(f"{main[name]:.2f}" for name in ("longitude", "latitude")),
    ]


def _sizes(sizes: list[Document]) -> go.Figure:
    figure = new_figure("Size (events)", "Clusters of at least that size")
    figure.add_scatter(
        x=[size["events"] for size in sizes],
        y=[sum(size["count"] for size in sizes[k:]) for k in range(len(sizes))],
        mode="markers",
        marker=series_style(0).marker,
        name="clusters",
    )
    return figure.update_xaxes(type="log", dtick=1).update_yaxes(type="log", dtick=1)
