"""Maps of the fields of a hierarchical ETAS fit."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.figures.maps.layers import add_cells, base_map
from quakecenter.figures.report import Plot
from quakecenter.figures.theme import DIVERGING, SEQUENTIAL
from quakecenter.seismology import Region

_MOST_SLABS = 4
_DAYS_IN_A_YEAR = 365.25
# The title of the colour bar, and of the caption.
_WORDS = {
    "background": ("log₁₀ events a year in a column", "The background rate of M ≥ mc"),
    "productivity": ("log₁₀ of productivity over its mean", "The productivity"),
    "alpha": ("alpha", "How offspring grow with magnitude"),
    "p": ("p", "The Omori law's exponent"),
    "q": ("q", "The exponent of the decay with distance"),
}


def field_plots(region: Region, maps: Mapping[str, Floats], name: str) -> list[Plot]:
    """One scale for a few slabs of depth. The background is summed through a slab, and weighs the others."""
    background = maps["background"].reshape(-1, region.layers).clip(1e-300)
    count = min(region.layers, _MOST_SLABS if name in ("background", "productivity") else 1)
    cuts = np.arange(count + 1) * region.layers // count
    values = np.add.reduceat(background, cuts[:-1], axis=1)
    if name == "background":
        values = np.log10(values * _DAYS_IN_A_YEAR)
    else:
        values = (
            np.add.reduceat(background * maps[name].reshape(background.shape), cuts[:-1], axis=1) / values
        )
    scale, low, high = SEQUENTIAL, values.min(), values.max()
    if name == "productivity":
        values = np.log10(values)
        scale, low, high = DIVERGING, -np.abs(values).max(), np.abs(values).max()
    (title, subject), depths, plots = _WORDS[name], region.depth_edges_km[cuts], []
    for slab in range(count):
        figure = base_map(region)
        add_cells(figure, region, values[:, slab], title, scale=scale, zmin=low, zmax=high)
        plots.append(Plot(figure, f"{subject}, at {depths[slab]:g} to {depths[slab + 1]:g} km."))
    return plots
