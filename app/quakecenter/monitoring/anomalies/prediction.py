"""The counts that a fit predicts past its end, with the fit's own uncertainty."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from quakecenter.compute.arrays import Floats
from quakecenter.feedback import notify
from quakecenter.monitoring.processes.time_fit import TimeFit

_TINY = 1e-12
_RIDGE = 1e-4  # bounds the variance of a combination of parameters that the events leave open


@dataclass(frozen=True, eq=False)
class Prediction:
    """Counts in spans of time after the fit, which are Poisson about an uncertain mean Δ.

    The mean's variance is g' Σ g, for its gradient g and the fit's covariance Σ, and at least Δ² / N for N
    fitted events. At a constant rate, the count's variance is then Δ + Δ² / N. A gamma law for the mean makes
    the count negative binomial, which holds for small counts too.
    """

    expected: Floats
    shape: Floats

    @classmethod
    def of(cls, fit: TimeFit, spans: Floats) -> Prediction:
        """`spans` are differences between rows of `with_slopes`."""
        if "p" in fit.at_bounds:
            notify(
                "warning: the baseline's p is on a bound, so its events do not show how they decay. Carried "
                "further, it may give a false anomaly; lengthen the baseline or hold p fixed"
            )
        expected = np.maximum(spans[:, 0], 0)
        relative = spans[:, 1:] / np.maximum(expected, _TINY)[:, None]
        variance = np.einsum("ki,ij,kj->k", relative, fit.covariance, relative)
        # Σ is missing where the likelihood has a flat ridge, and it takes a shape on its bound for known.
        # The sum of the scores' outer products estimates the same information, with neither fault.
        moves = np.array([name != "mu" or name not in fit.at_bounds for name in fit.free], dtype=bool)
        information = fit.surface.at(fit.position).information[np.ix_(moves, moves)]
        gradients = (relative * fit.surface.stretch(fit.position))[:, moves].T
        solved = np.linalg.solve(information + _RIDGE * np.eye(len(information)), gradients)
        variance = np.fmax(variance, (gradients * solved).sum(axis=0))
        return cls(expected, 1 / np.fmax(variance, 1 / fit.events))

    def tails(self, observed: Floats) -> tuple[Floats, Floats]:
        """The chances of as few events, and of as many."""
        return stats.nbinom.cdf(observed, *self._law), stats.nbinom.sf(observed - 1, *self._law)

    def band(self) -> tuple[Floats, Floats]:
        """The central 95%."""
        return stats.nbinom.ppf(0.025, *self._law), stats.nbinom.ppf(0.975, *self._law)

    @property
    def _law(self) -> tuple[Any, Any]:
        return self.shape, self.shape / (self.shape + self.expected)
