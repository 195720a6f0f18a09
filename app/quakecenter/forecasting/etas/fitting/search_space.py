"""The variables that the search moves, their bounds, and where they start."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from quakecenter.compute.arrays import Floats
from quakecenter.forecasting.etas.fitting.likelihood import (
    BackgroundShape,
    Likelihood,
    Sample,
    triggered_integral,
)
from quakecenter.forecasting.etas.parameters import LOGARITHMIC, NAMES, EtasParameters

# The bound of A is on A (p - 1) (q - 1).
BOUNDS = {
    "mu": (1e-10, 1e8),
    "A": (1e-9, 100.0),
    "c": (1e-7, 10.0),
    "alpha": (0.0, 5.0),
    "p": (1.001, 5.0),
    "D": (1e-8, 10.0),
    "q": (1.01, 10.0),
    "gamma": (0.0, 5.0),
    "eta": (0.01, 10_000.0),
}


@dataclass(frozen=True, eq=False)
class SlopeInSearch:
    value: float
    gradient: Floats
    information: Floats
    triggered: Floats


class SearchSpace:
    """The free parameters, with A replaced by A (p - 1) (q - 1).

    As p nears 1, the data fix only that product. In A itself the maximum would lie along an endless ridge.
    """

    def __init__(self, fixed: Mapping[str, float]) -> None:
        self.fixed = dict(fixed)
        self.free = [name for name in NAMES if name not in fixed]
        self._logarithmic = np.array([name in LOGARITHMIC for name in self.free], dtype=bool)
        self.lower, self.upper = (self._scaled([BOUNDS[name][side] for name in self.free]) for side in (0, 1))

    def _scaled(self, values: list[float]) -> Floats:
        return np.where(self._logarithmic, np.log(np.maximum(values, 1e-300)), values)

    def point(self, parameters: EtasParameters) -> Floats:
        product = replace(parameters, A=parameters.A * (parameters.p - 1) * (parameters.q - 1))
        x = self._scaled([getattr(product, name) for name in self.free])
        # A value that came from a bound goes back exactly onto it.
        return np.where(x < self.lower + 1e-9, self.lower, np.where(x > self.upper - 1e-9, self.upper, x))

    def parameters(self, x: Floats) -> EtasParameters:
        values = self.fixed | dict(
            zip(self.free, np.where(self._logarithmic, np.exp(x), x).tolist(), strict=True)
        )
        if "A" in self.free:
            values["A"] /= (values["p"] - 1) * (values["q"] - 1)
        return EtasParameters(**values)

    def jacobian(self, parameters: EtasParameters) -> Floats:
        """How the likelihood's own variables change with those of the search."""
        jacobian = np.eye(len(NAMES))
        if "A" in self.free:
            for name in ("p", "q"):
                jacobian[NAMES.index("A"), NAMES.index(name)] = -1 / (getattr(parameters, name) - 1)
        return jacobian[:, [NAMES.index(name) for name in self.free]]

    def slope(self, likelihood: Likelihood, parameters: EtasParameters) -> SlopeInSearch:
        jacobian = self.jacobian(parameters)
        information = jacobian.T @ likelihood.information @ jacobian
        return SlopeInSearch(
            likelihood.value, likelihood.gradient @ jacobian, information, likelihood.triggered
        )

    def on_bounds(self, x: Floats) -> list[str]:
        return [
            name for name, held in zip(self.free, (x <= self.lower) | (x >= self.upper), strict=True) if held
        ]

    def start(self, sample: Sample, shape: BackgroundShape) -> EtasParameters:
        """Half of the targets are background and half are triggered, at the scale of their spacing."""
        events, count = sample.events, int(sample.targets.sum())
        guess = {"mu": count / 2 / max(shape.integral, 1e-300), "A": 1.0, "c": 0.01, "alpha": 1.2, "p": 1.15}
        guess |= {"D": 1e-3, "q": 1.7, "gamma": 0.8, "eta": 30.0}
        if count > 1:
            points = np.column_stack([events.x, events.y])[sample.targets]
            guess["D"] = float(np.median(KDTree(points).query(points, [2])[0]) ** 2) + 1e-5
        parameters = EtasParameters(**guess | self.fixed)
        if "A" in self.free:
            expected = triggered_integral(sample, parameters)[0]
            parameters = replace(parameters, A=count / 2 / expected if expected > 0 else math.inf)
        return self.parameters(self.point(parameters))
