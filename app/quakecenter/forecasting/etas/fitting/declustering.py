"""The background, and each event's probability of belonging to it."""

from __future__ import annotations

import numpy as np

from quakecenter.compute.arrays import Bools, Floats
from quakecenter.forecasting.etas.fitting.likelihood import BackgroundShape, Sample
from quakecenter.forecasting.etas.fitting.smoothing import Smoother


class UniformBackground:
    """u is even over the region and integrates to 1, so mu is in events a day."""

    deviations = None

    def __init__(self, sample: Sample, inside: Bools) -> None:
        density = 1 / (sample.plane.area * sample.plane.thickness_km)
        self._shape = BackgroundShape(np.where(inside, density, 0.0), sample.duration_days)

    def shape(self, probabilities: Floats, eta: float) -> BackgroundShape:
        return self._shape


class DeclusteredBackground:
    """u = Σ φ_j k_j / T over all events, where φ_j is the probability that event j is background."""

    def __init__(self, sample: Sample) -> None:
        self._smoother = Smoother(sample.events, sample.plane.thickness_km)
        self._duration_days = sample.duration_days
        self.deviations = self._smoother.deviations
        self._shares_inside = sample.outline.gaussian(self.deviations)

    def shape(self, probabilities: Floats, eta: float) -> BackgroundShape:
        at_events = self._smoother.density(probabilities, eta) / self._duration_days
        return BackgroundShape(at_events, float((probabilities * self._shares_inside).sum()))


def background_probabilities(background: Floats, triggered: Floats) -> Floats:
    """φ = mu u / λ. An event that nothing can have triggered is background."""
    return np.divide(background, background + triggered, out=np.ones_like(background), where=triggered > 0)
