"""Several independent anomalies as one forecast (Utsu 1977, Aki 1981; Ogata 2015, eq. 2.1 and 4.7)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from scipy.special import expit, logit

from quakecenter.documents import Document
from quakecenter.errors import InputError, LimitError

MAX_ELEMENTS = 100
_SMALLEST, _LARGEST = 1e-100, 1e100  # so that every gain is a finite number


@dataclass(frozen=True)
class Combination:
    kind: Literal["probability", "rate"]
    baseline: float
    elements: tuple[float, ...]
    running: tuple[float, ...]  # the first element alone, then the first two, and so on

    @property
    def combined(self) -> float:
        return self.running[-1]

    @property
    def gain(self) -> float:
        return self.combined / self.baseline

    def document(self) -> Document:
        return {
            "kind": self.kind,
            "baseline": self.baseline,
            "elements": [
                {"value": value, "gain": value / self.baseline, "combined": so_far}
                for value, so_far in zip(self.elements, self.running, strict=True)
            ],
            "combined": self.combined,
            "gain": self.gain,
        }


def combine_probabilities(baseline: float, elements: Sequence[float]) -> Combination:
    """logit P = Σ logit P_k - (K - 1) logit P_0, all for the same area, magnitudes and length of time."""
    for name, value in _named(baseline, elements):
        if not _SMALLEST <= value < 1:
            raise InputError(f"{name} is {value:g}; a probability must lie above {_SMALLEST:g} and below 1")
    odds, running = logit(baseline), []
    for value in elements:
        odds += logit(value) - logit(baseline)
        running.append(float(expit(odds)))
    return Combination("probability", float(baseline), tuple(map(float, elements)), tuple(running))


def combine_rates(baseline: float, elements: Sequence[float]) -> Combination:
    """λ = λ_0 Π (λ_k / λ_0), all in the same unit."""
    for name, value in _named(baseline, elements):
        if not _SMALLEST <= value <= _LARGEST:
            raise InputError(f"{name} is {value:g}; a rate must lie from {_SMALLEST:g} to {_LARGEST:g}")
    log_rate, running = math.log(baseline), []
    for value in elements:
        log_rate += math.log(value / baseline)
        if log_rate > math.log(_LARGEST):
            raise LimitError(f"the combined rate passes {_LARGEST:g}; are all the rates in the same unit?")
        running.append(math.exp(log_rate))
    return Combination("rate", float(baseline), tuple(map(float, elements)), tuple(running))


def _named(baseline: float, elements: Sequence[float]) -> list[tuple[str, float]]:
    if not len(elements):
        raise InputError("give at least one element to combine with the baseline")
    if len(elements) > MAX_ELEMENTS:
        raise LimitError(f"at most {MAX_ELEMENTS} elements can be combined")
    return [("the baseline", baseline), *((f"element {k}", value) for k, value in enumerate(elements, 1))]
