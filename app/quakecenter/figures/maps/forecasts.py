"""Maps and vertical sections of one forecast or two. The browser fills them in from one copy of the rates."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import plotly.graph_objects as go

from quakecenter.evaluation import Targets
from quakecenter.figures.maps.layers import Extent, base_map, event_sizes
from quakecenter.figures.maps.rate_volume import LOWEST, STEPS, Blocks, encoded
from quakecenter.figures.report import Partial, Plot
from quakecenter.figures.theme import DIVERGING, INK, SEQUENTIAL, new_figure, plain, top_colour_bar
from quakecenter.seismology import Forecast

SCRIPT = "forecast-maps.js"
MOST_EVENTS = 1500


def forecast_maps(forecasts: Mapping[str, Forecast], targets: Targets | None) -> Partial:
    """One or two forecasts on the same grid, by name. The page must load `SCRIPT`."""
    names, first = list(forecasts), next(iter(forecasts.values()))
    region, blocks = first.region, Blocks.of(first.region)
    views = [f"{name}: {forecast.total:,.4g} events expected in all" for name, forecast in forecasts.items()]
    if len(names) == 2:
        views.append(
            f"{names[0]} ÷ {names[1]}: red where {names[0]} expects more, blue where it expects less"
        )
    base = _with_fixed_margins(base_map(region, height=600))
    sections = (
        [
            Plot(_section("Longitude (°E)", region.west, region.east, blocks), "East-west section."),
            Plot(_section("Latitude (°N)", region.south, region.north, blocks), "North-south section."),
        ]
        if region.is_3d
        else []
    )
    scales = go.Heatmap(colorscale=SEQUENTIAL), go.Heatmap(colorscale=DIVERGING)
    volume = {
        "longitudes": blocks.longitude_edges.tolist(),
        "latitudes": blocks.latitude_edges.tolist(),
        "depths": blocks.depth_edges_km.tolist(),
        "coding": {"steps": STEPS, "lowest": LOWEST},
        "rates": [encoded(blocks.rates(forecast)) for forecast in forecasts.values()],
        "events": _events(blocks, targets),
        "rateScale": scales[0].colorscale,
        "ratioScale": scales[1].colorscale,
        "ink": INK,
        "colourBar": top_colour_bar(),
    }
    return Partial(
        "forecast_maps.html",
        {
            "volume": volume,
            "shape": blocks.shape,
            "names": [*names, " ÷ ".join(names)] if len(names) == 2 else names,
            "maps": [Plot(base, f"{view}.", wide=region.width >= 2 * region.height) for view in views],
            "sections": sections,
            "note": _note(blocks, list(forecasts.values()), targets),
        },
    )


def _section(title: str, low: float, high: float, blocks: Blocks) -> go.Figure:
    figure = new_figure(title, "Depth (km)", height=300)
    frame = {"showgrid": False, "zeroline": False, "mirror": True}
    figure.update_layout(
        xaxis={"range": [low, high], **frame}, yaxis={"range": blocks.region.depth_km[::-1], **frame}
    )
    return _with_fixed_margins(figure)


def _with_fixed_margins(figure: go.Figure) -> go.Figure:
    """To find its own margins, plotly draws a plot several times, which a slider cannot wait for."""
    fixed = {"automargin": False}
    figure.update_layout(
        margin={"l": 62, "r": 10, "t": 72, "b": 46, "autoexpand": False}, xaxis=fixed, yaxis=fixed
    )
    return figure


def _events(blocks: Blocks, targets: Targets | None) -> list[list[object]]:
    """Rows of longitude, latitude, depth, marker size, label, and the block's layer, row and place."""
    if targets is None:
        return []
    events = targets.events
    chosen = np.argsort(-events.magnitude, kind="stable")[:MOST_EVENTS]
    depths = np.clip(np.nan_to_num(events.depth_km[chosen]), *blocks.region.depth_km)
    labels = [
        plain(f"M {events.magnitude[i]:.1f}, {str(events.time[i])[:16].replace('T', ' ')} UTC")
        for i in chosen
    ]
    columns = (
        Extent.of(blocks.region).unwrap(events.longitude[chosen]).round(4),
        events.latitude[chosen].round(4),
        depths.round(2),
        event_sizes(events.magnitude[chosen]) + 2,  # room for the white ring
        np.array(labels),
        *blocks.locate(targets.cells[chosen]),
    )
    return [list(row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _note(blocks: Blocks, forecasts: list[Forecast], targets: Targets | None) -> str:
    region = blocks.region
    sentences = [
        f"Colour is the expected number of events of M ≥ {forecasts[0].magnitudes.threshold:g} in a cell of "
        f"{region.cell_degrees:g}°, on a logarithmic scale{' that both forecasts share' if forecasts[1:] else ''}."
    ]
    sentences.append("Values beyond a scale have the colour of its end.")
    if blocks.across > 1:
        sentences.append(
            f"The {region.cells:,} cells are drawn coarsened: each square is the mean of up to "
            f"{blocks.across} x {blocks.across}. The scores use every cell."
        )
    if blocks.down > 1:
        sentences.append(f"Layers are summed {blocks.down} at a time.")
    if any(forecast.mask is not None for forecast in forecasts):
        sentences.append("Masked bins add nothing, and a cell with every bin masked is blank.")
    if any(not forecast.cell_rates.all() for forecast in forecasts):
        sentences.append("Grey is a rate of zero.")
    if targets:
        which = f"{MOST_EVENTS:,} largest of the {len(targets):,} " if len(targets) > MOST_EVENTS else ""
        sentences.append(f"Circles are the {which}observed events, sized by magnitude.")
    return " ".join(sentences)
