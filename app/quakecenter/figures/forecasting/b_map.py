"""Maps of the b-value and of its error."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.figures.maps.layers import add_cells, base_map
from quakecenter.figures.report import Plot, Report, Section, Table
from quakecenter.figures.theme import DIVERGING
from quakecenter.seismology import Region

_MOST_LAYERS = 4


def b_map_report(document: Mapping[str, Any]) -> Report:
    """`document` is as `quakecenter catalog b-map --json` prints it."""
    region, flat = Region(**document["grid"]), document["flat"]
    b, errors = np.array(document["b"]), np.array(document["standard_error"])
    lead = (
        f"{document['events']:,} {'synthetic ' if document['synthetic'] else ''}events of M ≥ {document['mc']:g} "
        f"in {document['catalog']}, {document['first_event'][:10]} to {document['last_event'][:10]}, on {region}."
    )
    one = f"b = {flat['b']:.3f} ± {flat['standard_error']:.3f}"
    if not document["varies"]:
        return Report(
            "b-value map", lead, [Section("Result", [f"ABIC prefers one value everywhere: {one}."])]
        )
    verdict = (
        f"ABIC prefers a b that varies, by {flat['abic'] - document['abic']:.1f}; a few units are weak evidence. "
        f"One value for all the events would be {one}. Where small events are missed, b reads too low."
        + ("" if document["converged"] else " The fit did not converge.")
    )
    rows = [
        [
            _depths(region, k),
            *(f"{x:.2f}" for x in [*np.quantile(b[:, k], [0, 0.5, 1]), np.median(errors[:, k])]),
        ]
        for k in range(region.layers)
    ]
    table = Table(["Depth", "Lowest b", "Median b", "Highest b", "Median error"], rows, "Over the cells.")
    plots = []
    for layer, plot in zip(_shown(region), b_plots(region, b, flat["b"]), strict=True):
        figure = base_map(region)
        add_cells(
            figure, region, errors[:, layer], "Standard error of b", zmin=errors.min(), zmax=errors.max()
        )
        plots += [plot, Plot(figure, f"Its standard error at {_depths(region, layer)}.")]
    return Report("b-value map", lead, [Section("Result", [verdict, table]), Section("Maps", plots)])


def b_plots(region: Region, b: Floats, middle: float) -> list[Plot]:
    """A map for each of a few layers, on one scale that is white at `middle`."""
    b, plots = b.reshape(-1, region.layers), []
    reach = float(np.nanmax(np.abs(b[:, _shown(region)] - middle), initial=0.1))
    scale = {"zmin": middle - reach, "zmax": middle + reach, "reversescale": True}
    for layer in _shown(region):
        figure = base_map(region)
        add_cells(figure, region, b[:, layer], "b", scale=DIVERGING, **scale)
        plots.append(
            Plot(figure, f"b at {_depths(region, layer)}. A low b means a larger share of large events.")
        )
    return plots


def _shown(region: Region) -> list[int]:
    count = min(region.layers, _MOST_LAYERS)
    return [(2 * k + 1) * region.layers // (2 * count) for k in range(count)]


def _depths(region: Region, layer: int) -> str:
    return f"{region.depth_edges_km[layer]:g} to {region.depth_edges_km[layer + 1]:g} km"
