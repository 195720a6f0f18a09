"""The log-likelihood of an intensity, over the variables that the search moves in."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.monitoring.processes.intensity import Intensity

_LARGEST_LOG = 200.0


@dataclass(frozen=True)
class Height:
    value: float
    gradient: Floats
    information: Floats


class Surface:
    """A variable for each free parameter: its logarithm, or its value over its scale."""

    def __init__(self, intensity: Intensity, fixed: Mapping[str, float]) -> None:
        self.intensity, self.fixed = intensity, fixed
        every, series = intensity.parameters, intensity.series
        self.free = [parameter for parameter in every if parameter.name not in fixed]
        self._is_free = np.array([parameter.name not in fixed for parameter in every])
        self._held = np.array([fixed.get(parameter.name, 0.0) for parameter in every], dtype=float)
        self._by_log = np.array([parameter.scale is None for parameter in self.free], dtype=bool)
        self._scales = np.array([parameter.scale or 1.0 for parameter in self.free])
        self.lower = self._variables([parameter.lower for parameter in self.free])
        self.upper = self._variables([parameter.upper for parameter in self.free])
        self._edges, self._shares = series.exposure.steps(series.start_day, series.end_day)
        self._log_exposure = float(np.log(series.exposure.at(series.target_days)).sum())
        self._last: tuple[bytes, Height] | None = None

    def _variables(self, values: list[float]) -> Floats:
        logs = np.log(np.clip(values, math.exp(-_LARGEST_LOG), math.exp(_LARGEST_LOG)))
        variables: Floats = np.where(self._by_log, logs, values / self._scales)
        return variables

    def position(self, start: Mapping[str, float]) -> Floats:
        x = self._variables([start.get(parameter.name, parameter.start) for parameter in self.free])
        return x.clip(self.lower, self.upper)

    def stretch(self, x: Floats) -> Floats:
        """The derivative of each free parameter by its variable."""
        return np.exp(x, out=self._scales.copy(), where=self._by_log)

    def values(self, x: Floats) -> Floats:
        """Of all the parameters, fixed and free."""
        values = self._held.copy()
        values[self._is_free] = self.stretch(x) * np.where(self._by_log, 1.0, x)
        return values

    def at(self, x: Floats) -> Height:
        last = self._last
        if last is None or last[0] != x.tobytes():
            with np.errstate(all="ignore"):  # a trial step may overflow, and is then refused
                last = self._last = x.tobytes(), self._measure(x)
        return last[1]

    def _measure(self, x: Floats) -> Height:
        values, stretch = self.values(x), self.stretch(x)
        rate, slopes = self.intensity.sum_of_rates(values, self.intensity.series.target_days)
        if (rate > 0).all():
            total, total_slopes = self.intensity.integral(values, self._edges)
            scores = slopes[self._is_free] * stretch[:, None] / rate
            value = np.log(rate).sum() + self._log_exposure - np.diff(total) @ self._shares
            gradient = scores.sum(axis=1) - np.diff(total_slopes[self._is_free]) @ self._shares * stretch
            information = scores @ scores.T
            if np.isfinite(value + gradient.sum() + information.sum()):
                return Height(float(value), gradient, information)
        return Height(-math.inf, np.zeros_like(x), np.eye(len(x)))
