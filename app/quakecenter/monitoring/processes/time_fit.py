"""A fitted intensity: its parameters, their uncertainty, and the rates and counts that it implies."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from quakecenter.compute.arrays import Bools, Floats
from quakecenter.documents import Document, explained, figure
from quakecenter.monitoring.processes.series import EventSeries
from quakecenter.monitoring.processes.surface import Surface

_STEP = 1e-4  # of a standard error


@dataclass(frozen=True, eq=False)
class TimeFit:
    """Days may lie outside the fitted period: the series' events there go on triggering."""

    family: str
    surface: Surface
    position: Floats
    log_likelihood: float
    converged: bool
    constants: Mapping[str, float]

    @property
    def series(self) -> EventSeries:
        return self.surface.intensity.series

    @property
    def events(self) -> int:
        return self.series.events

    @cached_property
    def parameters(self) -> dict[str, float]:
        return self._named(self.position)

    @property
    def values(self) -> Floats:
        """`parameters` as the intensity takes them."""
        return self.surface.values(self.position)

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.surface.free)

    @property
    def at_bounds(self) -> tuple[str, ...]:
        return tuple(name for name, inside in zip(self.free, self._inside, strict=True) if not inside)

    @property
    def aic(self) -> float:
        return 2 * len(self.free) - 2 * self.log_likelihood

    @cached_property
    def covariance(self) -> Floats:
        """Of the `free` parameters, from the observed information.

        One on a bound counts as known. All are NaN if the likelihood does not curve down in every direction.
        """
        stretch = self.surface.stretch(self.position)
        return self._spread * np.outer(stretch, stretch)

    @property
    def standard_errors(self) -> dict[str, float | None]:
        errors = np.where(self._inside, np.sqrt(np.diag(self.covariance)), np.nan)
        return {name: figure(error) for name, error in zip(self.free, errors, strict=True)}

    def draw_parameters(self, count: int, rng: np.random.Generator) -> list[dict[str, float]]:
        """From the normal approximation (lognormal for positive parameters), moved inside the bounds.

        With no covariance, every draw is the estimate.
        """
        sizes, axes = np.linalg.eigh(np.nan_to_num(self._spread))
        steps = rng.standard_normal((count, len(sizes))) * np.sqrt(np.maximum(sizes, 0)) @ axes.T
        drawn = np.clip(self.position + steps, self.surface.lower, self.surface.upper)
        return [self._named(x) for x in drawn]

    def rate(self, days: ArrayLike) -> Floats:
        """Events of M ≥ mc a day, recorded or not, just before each of `days`."""
        rising, back = np.unique(np.asarray(days, dtype=float), return_inverse=True)
        rate, _ = self.surface.intensity.sum_of_rates(self.values, rising)
        return rate[back].reshape(np.shape(days))

    def integral(self, days: ArrayLike) -> Floats:
        """Transformed time: the recorded events expected since the period's start. Gaps add nothing."""
        wanted = np.append(np.asarray(days, dtype=float), self.series.start_day)
        exposure = self.series.exposure
        nodes = np.union1d(wanted, exposure.steps(wanted.min(), wanted.max())[0])
        total, _ = self.surface.intensity.integral(self.values, nodes)
        running = np.append(0, np.cumsum(np.diff(total) * exposure.at(nodes[:-1])))
        found: Floats = running[np.searchsorted(nodes, wanted)]
        return np.reshape(found[:-1] - found[-1], np.shape(days))

    def expected(self, start_day: float, end_day: float) -> float:
        """The rate's integral, recorded or not. It has no offspring of events that the series lacks."""
        total, _ = self.surface.intensity.integral(self.values, np.array([start_day, end_day], float))
        return float(total[1])

    def document(self) -> Document:
        errors, reasons = self.standard_errors, []
        if self.at_bounds:
            reasons.append(
                f"a parameter on a bound of the search has no standard error: {', '.join(self.at_bounds)}"
            )
        if np.isnan(self._spread).any():
            reasons.append("the events do not determine every parameter, so there are no standard errors")
        document = {
            "family": self.family,
            "parameters": self.parameters,
            "standard_errors": {name: errors.get(name) for name in self.parameters},
            "fixed": list(self.surface.fixed),
            "on_bounds": list(self.at_bounds),
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "converged": self.converged,
        }
        return explained(document | self.series.document(), "; ".join(reasons))

    def _named(self, x: Floats) -> dict[str, float]:
        names = (parameter.name for parameter in self.surface.intensity.parameters)
        return dict(zip(names, self.surface.values(x).tolist(), strict=True)) | dict(self.constants)

    @property
    def _inside(self) -> Bools:
        return (self.position > self.surface.lower) & (self.position < self.surface.upper)

    @cached_property
    def _spread(self) -> Floats:
        """The covariance of the search's variables, by central differences of the exact gradient."""
        x, inside = self.position, np.flatnonzero(self._inside)
        sizes = 1 / np.sqrt(1 + np.diag(self.surface.at(x).information))
        curvature = np.empty((len(inside), len(inside)))
        for row, step in enumerate(np.diag(_STEP * sizes)[inside]):
            fall = self.surface.at(x - step).gradient - self.surface.at(x + step).gradient
            curvature[row] = (fall * sizes)[inside] / (2 * _STEP)
        curvature = (curvature + curvature.T) / 2
        if len(inside) and not np.linalg.eigvalsh(curvature)[0] > 1e-8:
            return np.full((len(x), len(x)), np.nan)
        spread = np.zeros((len(x), len(x)))
        spread[np.ix_(inside, inside)] = np.linalg.inv(curvature)
        return spread * np.outer(sizes, sizes)
