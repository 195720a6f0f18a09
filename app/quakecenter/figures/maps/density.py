"""A map of how many events each cell has, with the largest marked."""

from __future__ import annotations

import numpy as np
import plotly.graph_objects as go

from quakecenter.figures.maps.layers import Extent, add_events, base_map
from quakecenter.figures.theme import SEQUENTIAL, top_colour_bar
from quakecenter.seismology import Catalog
from quakecenter.seismology.catalogs.density import Density


def density_map(density: Density, largest: Catalog) -> go.Figure:
    figure = base_map(Extent(density.west, density.east, density.south, density.north), height=440)
    counts, size = density.counts, density.cell_degrees
    logs = np.log10(np.where(counts > 0, counts, np.nan)).astype(np.float32)
    top = max(float(np.nanmax(logs)), 1)
    decades = range(int(top) + 1)
    figure.add_heatmap(
        z=logs,
        x0=density.west + size / 2,
        y0=density.south + size / 2,
        dx=size,
        dy=size,
        zmin=-0.15 * top,  # the palest colour would hide a cell of one event
        zmax=top,
        colorscale=SEQUENTIAL,
        colorbar=top_colour_bar(f"Events in a cell of {size:g}°")
        | {"tickvals": list(decades), "ticktext": [f"{10**power:,}" for power in decades]},
        hoverinfo="skip",
    )
    labels = [
        f"M {magnitude:.1f}, {time!s:.10} UTC, {name}"
        for magnitude, time, name in zip(largest.magnitude, largest.time, largest.ids, strict=True)
    ]
    add_events(
        figure, largest.longitude, largest.latitude, largest.magnitude, labels, name="the largest events"
    )
    figure.update_layout(showlegend=False)
    return figure
