"""Are a test's quantiles uniform over many rounds, as they are if the forecasts are right?"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.documents import Document, explained, figure
from quakecenter.evaluation.results import SIGNIFICANCE, has_figures

_MOST_POINTS = 200


@dataclass(frozen=True, eq=False)
class Calibration:
    quantiles: Floats  # randomised, and sorted
    statistic: float = math.nan  # Kolmogorov and Smirnov's largest distance from the uniform distribution
    p: float = math.nan

    @property
    def passed(self) -> bool | None:
        return None if math.isnan(self.p) else self.p >= SIGNIFICANCE

    def document(self) -> Document:
        size = len(self.quantiles)
        ranks = np.unique(np.linspace(0, size - 1, min(size, _MOST_POINTS)).round().astype(int))
        document = {
            "statistic": figure(self.statistic),
            "p": figure(self.p),
            "passed": self.passed,
            "rounds": size,
            "uniform": ((ranks + 1) / (size + 1)).tolist(),
            "quantiles": self.quantiles[ranks].tolist(),
        }
        return explained(document, None if size else "the test was undefined in every round")


def calibration_test(tests: Iterable[Document], *, seed: int = 0) -> Calibration:
    """The Kolmogorov-Smirnov test on the quantiles of one test's documents, a round each.

    A discrete statistic's quantile is not uniform: a quiet day always has the same one. So each is drawn evenly
    between P(X < x) and P(X ≤ x). Among n simulations, the observed statistic is one of n + 1.
    """
    from scipy.stats import kstwo  # slow to import

    spans = np.array([_span(test) for test in tests if has_figures(test)]).reshape(-1, 2)
    if not (size := len(spans)):
        return Calibration(np.empty(0))
    quantiles = np.sort(spans[:, 0] + np.random.default_rng(seed).random(size) * np.diff(spans)[:, 0])
    statistic = float(np.abs(quantiles - (np.arange(size) + 0.5) / size).max() + 0.5 / size)
    return Calibration(quantiles, statistic, float(kstwo.sf(statistic, size)))


def _span(test: Document) -> tuple[float, float]:
    high = test["quantile"] if "quantile" in test else test["delta2"]
    low = high - (test["delta1"] + test["delta2"] - 1) if "delta1" in test else test["quantile_below"]
    low = min(max(low, 0.0), high)
    if size := test.get("simulations"):
        return low * size / (size + 1), (high * size + 1) / (size + 1)
    return low, high
