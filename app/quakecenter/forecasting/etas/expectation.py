"""The expected count in each cell, with the offspring of events that have not happened yet.

The mean of a branching process is a sum over generations, and in each one time, map and depth are
independent. So the forecast is computed, not simulated: it has no noise and no empty cell.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.compute.pool import serial_blas
from quakecenter.errors import LimitError
from quakecenter.feedback import notify
from quakecenter.forecasting.etas import depth
from quakecenter.forecasting.etas.catalogs import simulate_catalogs
from quakecenter.forecasting.etas.delays import count_generations
from quakecenter.forecasting.etas.history import check_fit, parts_of, triggering_events
from quakecenter.forecasting.etas.model import Etas
from quakecenter.forecasting.etas.painting import Sources, paint_gaussians, paint_mixtures
from quakecenter.forecasting.etas.plane import BackgroundSources, Events, Plane
from quakecenter.forecasting.etas.simulation import Process
from quakecenter.forecasting.etas.spreading import Spreads
from quakecenter.forecasting.family import Task
from quakecenter.forecasting.fit import Fit
from quakecenter.seismology import FactorisedForecast, Region
from quakecenter.seismology.region import MAX_CELLS
from quakecenter.seismology.times import DAY

_BAND_STARTS = np.array([0, 1, 2, 3, 5, 8, 13, 24, 50])
_MANY_DESCENDANTS = 3
_EVEN_POINTS = 20_000  # that stand in for a uniform background, as the parent of its offspring
_SMALLEST_SHARE = 1e-9  # of the mean rate, in any cell


@serial_blas()
def forecast_etas(model: Etas, task: Task, fit: Fit) -> FactorisedForecast:
    check_fit(fit, model, task.past)
    catalog, _ = triggering_events(task.past, model.mc, model.learn_from)
    start, end = ((time - task.cutoff) / DAY for time in (task.window.start, task.window.end))
    cascade = _cascade(fit, task.region, start, end)
    if cascade.generations.bounded:
        notify(
            f"warning: with a branching ratio of {fit.details['branching_ratio']:.3g} the cascade runs away within "
            "the window, so the forecast hit its bound and leaves out the later generations"
        )
    elif cascade.generations.descendants > _MANY_DESCENDANTS:
        notify(
            f"warning: an event has over {_MANY_DESCENDANTS} descendants within the window on average, so rare "
            "large cascades carry the forecast, and the count that comes will usually be far lower"
        )
    background = cascade.background
    known = Events.of(catalog, cascade.plane, model.mc, task.cutoff)
    rates = cascade.triggered(known)
    rates += (1 - model.floor) * background + model.floor * background.mean()
    total = float(rates.sum())
    shares = rates + _SMALLEST_SHARE * total / len(rates) if total else rates + 1
    b = cascade.law.b
    total *= 10 ** (-b * (task.magnitudes.threshold - model.mc))
    catalogs = None
    if task.catalogs:
        process = Process(cascade.plane, *parts_of(fit))
        catalogs = simulate_catalogs(process, known, model.floor, cascade.generations, task)
    return FactorisedForecast(
        task.region,
        task.magnitudes,
        total,
        shares / shares.sum(),
        task.magnitudes.gutenberg_richter(b),
        catalogs,
    )


class Cascade:
    """All that depends on the fit and the window's length alone, which a run of daily rounds shares."""

    def __init__(self, fit: Fit, region: Region, start: float, end: float) -> None:
        if region.width * region.height * region.layers > 2 * MAX_CELLS:
            raise LimitError(f"for ETAS, the box around a region is limited to {2 * MAX_CELLS:,} cells")
        self.plane, self._days, self._end = Plane.of(region), end - start, end
        self.parameters, self.law, sources = parts_of(fit)
        self.generations = count_generations(
            self.parameters, self.law.branching_ratio(self.parameters), start, end
        )
        weights = self.generations.of_background.clip(1e-300)
        band = np.searchsorted(_BAND_STARTS, np.arange(len(weights)), "right") - 1
        self._in_band = np.eye(band[-1] + 1)[band]
        shares = self._in_band * (weights / np.bincount(band, weights)[band])[:, None]
        self._spreads = Spreads(self.parameters, self.law, self.plane.layer_edges(), shares)
        self.background = self.parameters.mu * self._background(sources)

    def triggered(self, events: Events) -> Floats:
        """By cell, from known events at `days` before the cutoff."""
        P, spreads, ages = self.parameters, self._spreads, -events.days
        direct = P.productivity(events.excess) * P.omori_share(ages, ages + self._end)
        by_band = (self.generations.of_parent @ self._in_band).T
        counts = np.column_stack(
            [
                direct * np.interp(np.log1p(ages / P.c), self.generations.log_ages, column)
                for column in by_band
            ]
        )
        rows = spreads.rows_of_parents(events.excess), spreads.rows_of_depths(events.depth)
        return self._paint(Sources(events.x, events.y, *rows, counts))

    def _background(self, sources: BackgroundSources | None) -> Floats:
        """By cell, for mu = 1, with its offspring."""
        plane, spreads, edges = self.plane, self._spreads, self.plane.lattice_edges()
        if sources is None:
            columns = len(plane.region.columns)
            direct = np.tile(np.diff(plane.layer_edges()), columns) * (self._days / columns)
            sources = _even_points(plane)
        else:
            distinct, back = np.unique(sources.depth, return_inverse=True)
            layers = depth.layer_shares(distinct, self.parameters.eta, plane.layer_edges())[back]
            counts = layers * (sources.weight * self._days)[:, None]
            which, x = plane.with_copies(sources.x)
            direct = self._cells(
                paint_gaussians(x, sources.y[which], sources.deviation[which], counts[which], *edges)
            )
        later = self.generations.of_background @ self._in_band
        later[0] = 0
        rows = spreads.rows_of_gaussians(sources.deviation), spreads.rows_of_depths(sources.depth)
        offspring = Sources(sources.x, sources.y, *rows, np.outer(sources.weight, later))
        rates: Floats = direct + self._paint(offspring)
        return rates

    def _paint(self, sources: Sources) -> Floats:
        which, x = self.plane.with_copies(sources.x)
        copies = Sources(
            x, sources.y[which], sources.map_rows[which], sources.depth_rows[which], sources.counts[which]
        )
        return self._cells(paint_mixtures(copies, self._spreads, *self.plane.lattice_edges()))

    def _cells(self, lattice: Floats) -> Floats:
        return lattice.reshape(-1, self.plane.region.layers)[self.plane.region.columns].ravel().clip(0)


_cascade = functools.lru_cache(maxsize=4)(Cascade)


def _even_points(plane: Plane) -> BackgroundSources:
    across = min(max(math.isqrt(_EVEN_POINTS // len(plane.region.columns)), 1), 16)
    offsets = (np.mgrid[:across, :across].reshape(2, 1, -1) + 0.5) / across
    x, y = (
        (edges[0] + (index[:, None] + offset) * (edges[1] - edges[0])).ravel()
        for edges, index, offset in zip(
            plane.lattice_edges(), plane.region.lattice_points(), offsets, strict=True
        )
    )
    return BackgroundSources(x, y, np.full(len(x), np.nan), np.zeros(len(x)), np.full(len(x), 1 / len(x)))
