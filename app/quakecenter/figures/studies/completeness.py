"""The plots and tables of the completeness study. Each plot takes entries of the document's `catalogs`."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

import plotly.graph_objects as go

from quakecenter.documents import Document
from quakecenter.figures.blocks import Block, Plot, Report, Section, Table, number
from quakecenter.figures.theme import INK, SEQUENTIAL, colour_bar, new_figure, plain, series_style

_COLUMNS = ("Events", "Mc", "Events ≥ Mc", "b")


def frequency_magnitude_plot(catalog: Document) -> go.Figure:
    """The events in each bin and from each bin up, with Mc and the Gutenberg-Richter line."""
    figure = new_figure("Magnitude", "Events")
    magnitudes, counts = catalog["frequency"]["magnitude"], catalog["frequency"]["events"]
    cumulative = list(accumulate(reversed(counts)))[::-1]
    for index, (name, values) in enumerate((("in the bin", counts), ("cumulative", cumulative))):
        marker = series_style(index).marker | {"size": 6}
        figure.add_scatter(
            x=magnitudes, y=[v or None for v in values], name=name, mode="markers", marker=marker
        )
    mc, b = catalog["mc"], catalog["b"]
    if mc is not None:
        line = {"color": INK, "dash": "dot", "width": 1.5}
        figure.add_scatter(x=[mc, mc], y=[1, catalog["events"]], name=f"Mc = {mc:g}", mode="lines", line=line)
    if b is not None:
        ends = [mc, magnitudes[-1]]
        expected = [catalog["events_above_mc"] * 10 ** (-b * (m - mc)) for m in ends]
        figure.add_scatter(
            x=ends, y=expected, name=f"b = {b:.2f}", mode="lines", line={"color": INK, "width": 1.5}
        )
    return figure.update_yaxes(type="log", dtick=1, autorangeoptions={"clipmin": 0.5})


def yearly_plot(catalogs: Sequence[Document], quantity: str = "mc") -> go.Figure:
    """`mc` or `b` against the year, as in figure 1 of Tsuruoka et al. (2014)."""
    figure = new_figure("Year", "Mc" if quantity == "mc" else "b-value")
    for index, catalog in enumerate(catalogs):
        rows = catalog["years"]
        figure.add_scatter(
            x=[row["year"] for row in rows],
            y=[row[quantity] for row in rows],
            error_y=_errors(rows, quantity),
            **_series(index, catalog),
        )
    return _whole_years(figure, [row["year"] for catalog in catalogs for row in catalog["years"]])


def depth_plot(catalogs: Sequence[Document], quantity: str = "mc") -> go.Figure:
    """`mc` or `b` at the middle of each layer."""
    figure = new_figure("Mc" if quantity == "mc" else "b-value", "Depth (km)")
    for index, catalog in enumerate(catalogs):
        rows = catalog["layers"]
        figure.add_scatter(
            x=[row[quantity] for row in rows],
            y=[_middle_km(row) for row in rows],
            error_x=_errors(rows, quantity),
            **_series(index, catalog),
        )
    return figure.update_yaxes(autorange="reversed")


def year_depth_plot(catalog: Document) -> go.Figure:
    """Mc in each year and layer, as in the paper's figure 2. It ends at the deepest layer that has one."""
    cells = {(c["year"], c["top_km"]): c["mc"] for c in catalog["year_layers"] if c["mc"] is not None}
    deepest = max((top for _, top in cells), default=float("inf"))
    layers = [layer for layer in catalog["layers"] if layer["top_km"] <= deepest]
    years = [row["year"] for row in catalog["years"]]
    figure = new_figure("Year", "Depth (km)")
    figure.add_heatmap(
        x=years,
        y=[layers[0]["top_km"], *(layer["bottom_km"] for layer in layers)],
        z=[[cells.get((year, layer["top_km"])) for year in years] for layer in layers],
        colorscale=SEQUENTIAL,
        colorbar=colour_bar("Mc"),
        hoverongaps=False,
        hovertemplate="%{x}, %{y} km: Mc %{z}<extra></extra>",
    )
    return _whole_years(figure.update_yaxes(autorange="reversed"), years)


def method_note(document: Document) -> str:
    parameters = document["parameters"]
    return (
        "Mc by maximum curvature"
        + (f" plus {parameters['correction']:g}" if parameters["correction"] else "")
        + f", ± the deviation of {parameters['bootstraps']:,} bootstrap samples, and the b-value from Mc up, ± its "
        f"standard error. A dash is a figure that is undefined, as with under {parameters['min_events']} events."
        + (f" Region: {document['region']}." if document["region"] else "")
        + "".join(
            f" {word} {parameters[key]}."
            for word, key in (("From", "start"), ("Until", "end"))
            if key in parameters
        )
    )


def summary_blocks(catalogs: Sequence[Document]) -> list[Block]:
    """The catalogs side by side: in all, by year and by depth."""
    summary = Table(
        ("Catalog", *_COLUMNS, "Yearly Mc"),
        [(_label(catalog), *_figures(catalog), _yearly(catalog)) for catalog in catalogs],
        "Yearly Mc is the mean ± the deviation over the years.",
    )
    blocks: list[Block] = [summary]
    if any(row["mc"] is not None for catalog in catalogs for row in catalog["years"]):
        blocks.append(Plot(yearly_plot(catalogs), "Mc in each year.", wide=True))
        blocks.append(
            Plot(yearly_plot(catalogs, "b"), "The b-value in each year, from that year's Mc up.", wide=True)
        )
    if any(row["mc"] is not None for catalog in catalogs for row in catalog["layers"]):
        blocks.append(Plot(depth_plot(catalogs), "Mc in each layer, over all years."))
        blocks.append(Plot(depth_plot(catalogs, "b"), "The b-value in each layer, from that layer's Mc up."))
    return blocks


def report(document: Document) -> Report:
    catalogs = document["catalogs"]
    own = [Section(_label(catalog), catalog_blocks(catalog)) for catalog in catalogs]
    return Report(
        "Catalog completeness", method_note(document), [Section("Summary", summary_blocks(catalogs)), *own]
    )


def frequency_blocks(catalog: Document) -> list[Block]:
    caption = "The frequency of magnitudes, over all years."
    return [Plot(frequency_magnitude_plot(catalog), caption)] if catalog["events"] else []


def catalog_blocks(catalog: Document, *, frequency: bool = True) -> list[Block]:
    """One catalog: what was left out, its plots, and its tables."""
    counts = (
        (catalog["left_out"]["unknown_magnitude"], "Left out, since magnitude 0 seems to stand for unknown"),
        (catalog["left_out"]["unknown_depth"], "Left out for their unknown depth"),
        (catalog["events_in_no_layer"], "Counted in the whole and the years, but in no layer"),
    )
    blocks: list[Block] = [f"{what}: {count:,} events." for count, what in counts if count]
    if not catalog["events"]:
        return [*blocks, "No events."]
    if frequency:
        blocks += frequency_blocks(catalog)
    if any(cell["mc"] is not None for cell in catalog["year_layers"]):
        blocks.append(Plot(year_depth_plot(catalog), "Mc by year and layer; blank where events are too few."))
    layers = [
        (f"{row['top_km']:g}-{row['bottom_km']:g}", *_figures(row), _yearly(row))
        for row in catalog["layers"]
        if row["events"]
    ]
    if layers:
        blocks.append(Table(("Depth (km)", *_COLUMNS, "Yearly Mc"), layers, "The layers that have events."))
    years = [(row["year"], *_figures(row)) for row in catalog["years"]]
    return [*blocks, Table(("Year", *_COLUMNS), years, "Each year, in UTC.")]


def _label(catalog: Document) -> str:
    return f"{catalog['name']}{' (synthetic)' if catalog['synthetic'] else ''}"


def _figures(row: Document) -> tuple[str, ...]:
    return (
        f"{row['events']:,}",
        _with_error(row["mc"], row["mc_error"]),
        number(row["events_above_mc"], ","),
        _with_error(row["b"], row["b_error"], ".3f"),
    )


def _yearly(row: Document) -> str:
    return _with_error(row["yearly_mc"]["mean"], row["yearly_mc"]["deviation"])


def _with_error(value: float | None, error: float | None, form: str = ".2f") -> str:
    return number(value, form) + ("" if error is None else f" ± {error:{form}}")


def _middle_km(layer: Document) -> float:
    return float(layer["top_km"] + layer["bottom_km"]) / 2


def _errors(rows: Sequence[Document], quantity: str) -> dict[str, object]:
    return {"array": [row[f"{quantity}_error"] for row in rows], "thickness": 1, "width": 0}


def _series(index: int, catalog: Document) -> dict[str, object]:
    style = series_style(index)
    return {
        "name": plain(_label(catalog)),
        "mode": "lines+markers",
        "line": style.line | {"width": 1},
        "marker": style.marker | {"size": 6},
    }


def _whole_years(figure: go.Figure, years: Sequence[int]) -> go.Figure:
    """Over a few years, plotly would put ticks at 2003.5."""
    return figure.update_xaxes(tickformat="d", dtick=1 if not years or max(years) - min(years) < 8 else None)
