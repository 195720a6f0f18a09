"""The Poisson N-test."""

from __future__ import annotations

import math
from dataclasses import dataclass

from scipy.special import pdtr, pdtrc

from quakecenter.documents import Document
from quakecenter.errors import InputError
from quakecenter.evaluation.results import SIGNIFICANCE


@dataclass(frozen=True)
class NumberResult:
    delta1: float  # P(X ≥ observed); small: the forecast was too low
    delta2: float  # P(X ≤ observed); small: too high

    @property
    def passed(self) -> bool:
        return min(self.delta1, self.delta2) >= SIGNIFICANCE / 2

    def document(self) -> Document:
        return {"delta1": self.delta1, "delta2": self.delta2, "passed": self.passed}


def number_test(expected: float, observed: int) -> NumberResult:
    """Is the observed count plausible under a Poisson forecast? (Zechar et al. 2010)"""
    if not 0 <= expected < math.inf:
        raise InputError(f"the expected count is {expected}; it must be finite and not negative")
    if not (observed >= 0 and float(observed).is_integer()):
        raise InputError(f"the observed count is {observed}; it must be a whole number from 0 up")
    return NumberResult(
        delta1=float(pdtrc(observed - 1, expected)) if observed else 1.0,
        delta2=float(pdtr(observed, expected)),
    )
