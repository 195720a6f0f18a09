"""The aftershock sequences that are under way at a cutoff, and how many events each has still to give."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from quakecenter.compute.arrays import Bools, Floats, Ints
from quakecenter.forecasting.short_term.spatial_omori import SpatialOmori
from quakecenter.monitoring.processes.omori import fit_omori
from quakecenter.monitoring.processes.power_law import decay_between
from quakecenter.monitoring.processes.series import EventSeries, Exposure
from quakecenter.seismology import Catalog
from quakecenter.seismology.catalogs.declustering import longest_window_days, window_angle
from quakecenter.seismology.magnitudes.law import MagnitudeLaw
from quakecenter.seismology.regions.distances import unit_vectors


@dataclass(frozen=True, eq=False)
class Sequence:
    mainshock: int  # indices into the catalog
    aftershocks: Ints


def open_sequences(catalog: Catalog, days: Floats, is_mainshock: Bools, wanted: Bools) -> Iterator[Sequence]:
    """Those of the `wanted` mainshocks whose Gardner-Knopoff window is still open at day 0.

    An aftershock belongs to the largest of them whose window holds it.
    """
    points = unit_vectors(catalog.longitude, catalog.latitude)
    sizes, back = np.unique(catalog.magnitude, return_inverse=True)
    lengths = np.array([longest_window_days(size) for size in sizes])[back]
    heads, free = np.flatnonzero(is_mainshock & wanted & (days + lengths >= 0)), np.flatnonzero(~is_mainshock)
    for head in heads[np.argsort(-catalog.magnitude[heads], kind="stable")]:
        size, later = catalog.magnitude[head], free[np.searchsorted(days[free], days[head], "right") :]
        angle = window_angle(size)
        own = later[(points[later] @ points[head] >= np.cos(angle)) & (catalog.magnitude[later] <= size)]
        free = np.setdiff1d(free, own, assume_unique=True) if len(own) else free
        yield Sequence(int(head), own)


def expected_aftershocks(
    model: SpatialOmori,
    law: MagnitudeLaw,
    days: Floats,
    magnitudes: Floats,
    exposure: Exposure,
    window: tuple[float, float],
) -> float:
    """Of M ≥ mc in the window. The first event is the mainshock, and days count from the cutoff.

    With few aftershocks c and p are generic, and K is its posterior mean under an exponential prior about the
    generic K0 = 10^(a + b (M - mc)): K = K0 (1 + observed) / (1 + expected so far).
    """
    count, c, p = len(days) - 1, model.c, model.p
    edges, shares = exposure.steps(days[0], 0.0)
    complete = law.complete_mc
    generic = 10 ** (model.a + law.b * (magnitudes[0] - complete)) / float(law.share_above(complete))
    so_far = generic * decay_between(edges[:-1] - days[0], edges[1:] - days[0], c, p) @ shares
    k = generic * (1 + count) / (1 + so_far)
    if count >= model.min_aftershocks:
        series = EventSeries(days, magnitudes, float(days[0]), 0.0, law.mc, exposure=exposure)
        fit = fit_omori(series, mainshock=0)
        # On a bound the events show no power law, as in a sequence's first hours, and it cannot be carried on.
        if fit.converged and not fit.at_bounds:
            k, c, p = (fit.parameters[name] for name in ("K", "c", "p"))
    start, end = (np.array(day - days[0]) for day in window)
    return float(k * decay_between(start, end, c, p))
