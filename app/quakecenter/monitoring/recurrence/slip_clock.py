"""A clock that runs with slip, for repeating earthquakes (Nomura, Uchida and Ogata, in Ogata's slides).

    dS = λ v(t) dt + σ sqrt(v(t)) dW

In the slip u = ∫ v dt this is a Brownian motion with a steady drift, so the slip between events is BPT.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.errors import InputError


@dataclass(frozen=True, eq=False)
class SlipClock:
    """Each rate, in any length a year, holds from its time to the next one's. So no later sample is ever used."""

    years: Floats
    rates: Floats

    def __post_init__(self) -> None:
        if self.years.ndim != 1 or not len(self.years) or self.years.shape != self.rates.shape:
            raise InputError("the slip rates need one time for each rate, and at least one of each")
        if not (np.isfinite(self.years).all() and (np.diff(self.years) > 0).all()):
            raise InputError("the times of the slip rates must rise")
        if (bad := ~((self.rates >= 0) & (self.rates < 1e30))).any():
            raise InputError(
                f"the slip rate at {self.years[bad][0]:.3f} is {self.rates[bad][0]:g}; a clock cannot run "
                "backwards, so each must be finite and at least 0"
            )

    def rate(self, years: Floats) -> Floats:
        return self.rates[self._sample(years)]

    def rate_before(self, years: Floats) -> Floats:
        """The rate that brings an event on: one that starts at its very time comes too late."""
        return self.rate(np.nextafter(years, -np.inf))

    def slip(self, years: Floats) -> Floats:
        """Since the first sample."""
        sample, totals = self._sample(years), np.append(0, np.cumsum(self.rates[:-1] * np.diff(self.years)))
        slip: Floats = totals[sample] + self.rates[sample] * (years - self.years[sample])
        return slip

    def _sample(self, years: Floats) -> Ints:
        if years.min() < self.years[0]:
            raise InputError(
                f"the slip rates start at {self.years[0]:.3f}, after the event of {years.min():.3f}; "
                "give earlier rates, or leave out the earlier events"
            )
        return np.searchsorted(self.years, years, "right") - 1
