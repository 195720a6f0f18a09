"""The rates of `spatial-omori`, with the kernels f and h of ETAS and its integration over cells.

    rate = background + Σ over open sequences of N (f_0 h_0 + Σ f_i h_i) / (1 + n)

N is the sequence's expected count, 0 its mainshock and i its n aftershocks so far. f has q = 2, and its scale √σ
is `spread_km`, or for a mainshock a quarter of the aftershock zone's length 10^(0.5 M - 1.8) km if that is more.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.compute.pool import serial_blas
from quakecenter.errors import InputError, LimitError
from quakecenter.feedback import collect_notices
from quakecenter.forecasting.etas.expectation.cell_integrals import Sources, paint_mixtures
from quakecenter.forecasting.etas.expectation.spreading import Spreads
from quakecenter.forecasting.etas.history import within_depths
from quakecenter.forecasting.etas.parameters import EtasParameters
from quakecenter.forecasting.etas.plane import Plane
from quakecenter.forecasting.family import Task
from quakecenter.forecasting.grid_cache import GridCache
from quakecenter.forecasting.long_term.relative_intensity import count_near
from quakecenter.forecasting.long_term.scoring import share_out
from quakecenter.forecasting.short_term.omori_sequences import expected_aftershocks, open_sequences
from quakecenter.forecasting.short_term.spatial_omori import SpatialOmori
from quakecenter.monitoring.processes.series import Exposure
from quakecenter.seismology import Catalog, FactorisedForecast, MagnitudeBins, Region, Window
from quakecenter.seismology.catalogs.declustering import longest_window_days, mainshocks
from quakecenter.seismology.magnitudes.bins import Centre
from quakecenter.seismology.magnitudes.law import MagnitudeLaw
from quakecenter.seismology.regions.region import EARTH_RADIUS_KM, MAX_CELLS
from quakecenter.seismology.times import DAY

_Q = 2.0
_MARGIN_DEGREES = 5.0  # mainshocks further from the region's box add nothing that matters


@serial_blas()
def forecast_spatial_omori(model: SpatialOmori, task: Task) -> FactorisedForecast:
    region = task.region
    if region.width * region.height * region.layers > 2 * MAX_CELLS:
        raise LimitError(f"for {model.family}, the box around a region is limited to {2 * MAX_CELLS:,} cells")
    lesson = model.learn(task.past, need_inside=False)
    catalog, law = within_depths(task.past, lesson.learning), lesson.sizes.law_from(lesson.mc)
    heads = mainshocks(catalog)
    if not len(heads.inside(region)) and len(catalog.inside(region)):
        raise InputError(
            "no learning events for the background: every event in the region is an aftershock of one "
            "outside it; widen the region, or learn from earlier"
        )
    with collect_notices():  # they would repeat those of all the events
        of_heads = model.learn_above(replace(task.past, history=heads), lesson.mc)
    scores, at_mc = count_near(of_heads, model.radius_km), MagnitudeBins.from_threshold(Centre(lesson.mc))
    # Events under mc were not declustered, so they follow the law of all events.
    counted = task if task.magnitudes.threshold >= lesson.mc else replace(task, magnitudes=at_mc)
    long_term = share_out(counted, of_heads, scores, model.floor, model.family)
    aftershocks = _aftershocks(model, law, task, catalog, heads, lesson.learning.spans)
    law = lesson.continued(law, task.magnitudes.threshold)
    share = float(law.share_above(task.magnitudes.threshold))
    rates = long_term.total * max(share, 1) * long_term.cell_shares + share * aftershocks
    total = float(rates.sum())
    return FactorisedForecast(region, task.magnitudes, total, rates / total, law.in_bins(task.magnitudes))


def _aftershocks(
    model: SpatialOmori, law: MagnitudeLaw, task: Task, catalog: Catalog, heads: Catalog, spans: list[Window]
) -> Floats:
    """Of M ≥ mc, by cell."""
    plane, spreads = _kernels(task.region, model.spread_km, model.eta)
    since = task.cutoff - longest_window_days(float(catalog.magnitude.max())) * DAY
    catalog, names = catalog.between(since, None), set(heads.between(since, None).ids)
    days, (x, y) = catalog.days_since(task.cutoff), plane.project(catalog.longitude, catalog.latitude)
    x_edges, y_edges = plane.lattice_edges()
    near = (
        np.maximum(abs(x - x.clip(*x_edges[[0, -1]])), abs(y - y.clip(*y_edges[[0, -1]]))) < _MARGIN_DEGREES
    )
    covered = [(time - task.cutoff) / DAY for span in spans for time in (span.start, span.end)]
    exposure = Exposure.with_gaps([-math.inf, *covered, math.inf])
    window = (task.window.start - task.cutoff) / DAY, (task.window.end - task.cutoff) / DAY

    counts, widening = np.zeros((2, len(catalog)))
    is_mainshock = np.array([name in names for name in catalog.ids], dtype=bool)
    for sequence in open_sequences(catalog, days, is_mainshock, near):
        events = np.append(sequence.mainshock, sequence.aftershocks)
        sizes = catalog.magnitude[events]
        counts[events] = expected_aftershocks(model, law, days[events], sizes, exposure, window) / len(events)
        widening[sequence.mainshock] = max(sizes[0] - 3.6 - 2 * math.log10(4 * model.spread_km), 0)
    active = np.flatnonzero(counts)
    if not len(active):
        return np.zeros(task.region.cells)
    which, x = plane.with_copies(x[active])
    rows = active[which]
    depths = spreads.rows_of_depths(plane.depth_shares(catalog.depth_km[rows]))
    sources = Sources(x, y[rows], spreads.rows_of_parents(widening[rows]), depths, counts[rows, None])
    lattice = paint_mixtures(sources, spreads, x_edges, y_edges)
    return lattice.reshape(-1, task.region.layers)[task.region.columns].ravel().clip(0)


@GridCache
def _kernels(region: Region, spread_km: float, eta: float) -> tuple[Plane, Spreads]:
    """One generation, with σ = spread² x 10^widening. The parameters of time and productivity go unused."""
    plane, spread = Plane.of(region), math.degrees(spread_km / EARTH_RADIUS_KM) ** 2
    shape = EtasParameters(mu=0, A=0, c=1, alpha=0, p=2, D=spread, q=_Q, gamma=math.log(10), eta=eta)
    return plane, Spreads(shape, MagnitudeLaw(0.0, 1.0), plane.layer_edges(), np.ones((1, 1)))
