"""Why a model won or lost: its gain, shared out among events, cells, depths and magnitudes.

The gain is (Σ ln(λ_A / λ_B) - (N_A - N_B)) / n. An event's share is its own term over n. The share of a cell, a
layer or a magnitude bin is its events' terms, less the excess that A expected there, over n. So the cells' shares
sum to the gain, and so do the layers' and the magnitudes'. The events' do once `expected_share` is added.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from quakecenter.compute.arrays import Bools, Floats, Ints
from quakecenter.documents import Document, explained, figure
from quakecenter.evaluation.comparison.gain import common_mask, event_rates
from quakecenter.evaluation.results import NO_EVENT
from quakecenter.evaluation.targets import Targets
from quakecenter.seismology import FactorisedForecast, Forecast
from quakecenter.seismology.times import format_time, to_datetime


@dataclass(frozen=True, eq=False)
class Marginals:
    """Expected counts. `cells` is None where only the others are at hand."""

    layers: Floats
    magnitudes: Floats
    cells: Floats | None = None

    @classmethod
    def of(cls, forecast: Forecast, mask: Bools | None = None) -> Self:
        cells, magnitudes = forecast.cell_rates, forecast.magnitude_rates
        if mask is not None and isinstance(forecast, FactorisedForecast):
            magnitudes = np.einsum("ij,i->j", mask, cells) * forecast.magnitude_shares
            cells = cells * np.einsum("ij,j->i", mask, forecast.magnitude_shares)
        elif mask is not None:
            cells, magnitudes = (forecast.dense().rates.sum(axis, where=mask) for axis in (1, 0))
        return cls(cells.reshape(-1, forecast.region.layers).sum(axis=0), magnitudes, cells)


@dataclass(frozen=True, eq=False)
class Attribution:
    """Shares are in nats for each event. They are infinite, or NaN, where an event had a rate of zero."""

    targets: Targets
    log_ratios: Floats
    model: Marginals
    reference: Marginals

    @property
    def event_shares(self) -> Floats:
        return self.log_ratios / self._events

    @property
    def expected_share(self) -> float:
        return float(self.reference.layers.sum() - self.model.layers.sum()) / self._events

    @property
    def information_gain(self) -> float:
        with np.errstate(invalid="ignore"):
            return float(self.event_shares.sum()) + self.expected_share

    @cached_property
    def cell_shares(self) -> Floats | None:
        if self.model.cells is None or self.reference.cells is None:
            return None
        return self._shares(self.targets.cells, self.model.cells, self.reference.cells)

    @property
    def layer_shares(self) -> Floats:
        return self._shares(self._layers, self.model.layers, self.reference.layers)

    @property
    def magnitude_shares(self) -> Floats:
        return self._shares(self.targets.bins, self.model.magnitudes, self.reference.magnitudes)

    @property
    def _events(self) -> float:
        return len(self.targets) or math.nan

    @property
    def _layers(self) -> Ints:
        return self.targets.cells % self.targets.region.layers

    def _shares(self, places: Ints, ours: Floats, theirs: Floats) -> Floats:
        return (np.bincount(places, self.log_ratios, len(ours)) - (ours - theirs)) / self._events

    def document(self, *, events: int | None = None, cells: int | None = 20) -> Document:
        """Lists this many events and cells, those that weighed most first. None is all."""
        edges, lows = self.targets.region.depth_edges_km.tolist(), self.targets.magnitudes.edges.tolist()
        layers = self._rows(self._layers, self.model.layers, self.reference.layers)
        bins = self._rows(self.targets.bins, self.model.magnitudes, self.reference.magnitudes)
        document = {
            "information_gain": figure(self.information_gain),
            "observed": len(self.targets),
            "expected_share": figure(self.expected_share),
            "events": [self._event(index) for index in heaviest(self.log_ratios, events)],
            "cells": self._cells(cells),
            "depths": [{"depth_km": edges[i : i + 2]} | row for i, row in enumerate(layers)],
            "magnitudes": [{"magnitude_from": low} | row for low, row in zip(lows, bins, strict=True)],
        }
        reason = None if len(self.targets) else NO_EVENT
        if not np.isfinite(self.log_ratios).all():
            reason = "a null share holds an event to which a forecast gives a rate of zero"
        return explained(document, reason)

    def _event(self, index: int) -> Document:
        events, ratio = self.targets.events, self.log_ratios[index]
        document = {
            "id": events.ids[index],
            "time": format_time(to_datetime(events.time[index])),
            **{name: figure(getattr(events, name)[index]) for name in ("longitude", "latitude", "depth_km")},
            "magnitude": float(events.magnitude[index]),
            "log_ratio": figure(ratio),
            "share": figure(ratio / self._events),
        }
        blamed = "the model gives" if ratio < 0 else "the reference gives" if ratio > 0 else "both give"
        unknown = ", or no simulated catalog reached its bin" * math.isnan(ratio)
        return explained(document, None if math.isfinite(ratio) else f"{blamed} it a rate of zero{unknown}")

    def _cells(self, most: int | None) -> list[Document] | None:
        if self.model.cells is None or self.reference.cells is None or self.cell_shares is None:
            return None
        region, chosen = self.targets.region, heaviest(self.cell_shares, most if len(self.targets) else 0)
        longitude, latitude = region.column_centres()
        rows = self._rows(self.targets.cells, self.model.cells, self.reference.cells, chosen)
        return [
            {
                "longitude": float(longitude[column]),
                "latitude": float(latitude[column]),
                "depth_km": region.depth_edges_km[layer : layer + 2].tolist(),
            }
            | row
            for column, layer, row in zip(*np.divmod(chosen, region.layers), rows, strict=True)
        ]

    def _rows(self, places: Ints, ours: Floats, theirs: Floats, chosen: Ints | None = None) -> list[Document]:
        columns = (np.bincount(places, minlength=len(ours)), ours, theirs, self._shares(places, ours, theirs))
        return [
            {"observed": n, "expected": figure(a), "reference_expected": figure(b), "share": figure(share)}
            for n, a, b, share in zip(
                *((c if chosen is None else c[chosen]).tolist() for c in columns), strict=True
            )
        ]


def heaviest(shares: Floats, most: int | None) -> Ints:
    """Indices by falling size. An undefined share comes first, as it decides everything."""
    return np.argsort(-np.nan_to_num(np.abs(shares), nan=np.inf, posinf=np.inf), kind="stable")[:most]


def attribute(forecast: Forecast, reference: Forecast, targets: Targets) -> Attribution:
    """Share out the gain that `compare` gives."""
    forecast, reference = (each.for_period(targets.window) for each in (forecast, reference))
    mask = common_mask(forecast, reference, targets)
    targets = targets.unmasked(mask)
    with np.errstate(invalid="ignore"):
        ratios = event_rates(forecast, targets).log_rates - event_rates(reference, targets).log_rates
    return Attribution(targets, ratios, Marginals.of(forecast, mask), Marginals.of(reference, mask))
