"""A consistency test on all the rounds so far, after each round."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import pdtr, pdtrc

from quakecenter.compute.arrays import Floats
from quakecenter.documents import Document, explained, figure
from quakecenter.evaluation.consistency.distribution import Distribution
from quakecenter.evaluation.consistency.number import negative_binomial_number_test
from quakecenter.evaluation.results import SIGNIFICANCE, has_figures

DRAWS = 10_000
_COUNT_TESTS = ("N", "NB", "catalog-N")  # both tails fail
_DISTANCE_TESTS = ("catalog-M",)  # the upper tail fails


@dataclass(frozen=True, eq=False)
class CumulativeTest:
    """After each round, the chances of a sum at least and at most the observed one. NaN until it is defined."""

    name: str
    delta1: Floats
    delta2: Floats
    rounds: int  # those in which the test was defined

    @property
    def quantile(self) -> Floats:
        return self.delta1 if self.name in _DISTANCE_TESTS else self.delta2

    @property
    def passed(self) -> bool | None:
        if not self.rounds:
            return None
        if self.name in _COUNT_TESTS:
            return bool(min(self.delta1[-1], self.delta2[-1]) >= SIGNIFICANCE / 2)
        return bool(self.quantile[-1] >= SIGNIFICANCE)

    def document(self) -> Document:
        names = ("delta1", "delta2") if self.name in _COUNT_TESTS else ("quantile",)
        series = {name: [figure(value) for value in getattr(self, name).tolist()] for name in names}
        document: Document = {name: values[-1] if values else None for name, values in series.items()}
        document |= {"passed": self.passed, "rounds": self.rounds, "series": series}
        return explained(document, None if self.rounds else "the test was undefined in every round")


def cumulative_test(name: str, rounds: Sequence[Document | None], *, seed: int = 0) -> CumulativeTest:
    """Sum a test's statistic over rounds, each an `Evaluation.document(details=True)`, or None to pass over.

    N is exact. NB takes the summed means and variances. The others draw one simulated statistic from each
    round, since a forecast holds its rounds to be independent once it has seen what came before.
    """
    defined = [
        index
        for index, scores in enumerate(rounds)
        if scores is not None and has_figures(scores["tests"].get(name, {}))
    ]
    scored = [scores for index in defined if (scores := rounds[index])]
    deltas = _counts(name, scored) if name in ("N", "NB") else _sums(name, scored, seed)
    latest = np.searchsorted(defined, np.arange(len(rounds)), "right")
    delta1, delta2 = np.vstack([[math.nan, math.nan], np.reshape(deltas, (-1, 2))])[latest].T
    return CumulativeTest(name, delta1, delta2, len(defined))


def _counts(name: str, rounds: Sequence[Document]) -> Floats:
    means = np.array([scores["expected"] for scores in rounds], dtype=float)
    with np.errstate(over="ignore"):
        expected = np.minimum(np.cumsum(means), 1e300)
    observed = np.cumsum([scores["observed"] for scores in rounds])
    if name == "N":
        at_least = np.where(observed > 0, pdtrc(np.maximum(observed - 1, 0), expected), 1.0)
        return np.column_stack([at_least, pdtr(observed, expected)])
    variances = np.maximum(means, [scores["tests"][name]["variance"] for scores in rounds])
    results = map(negative_binomial_number_test, expected, observed, np.cumsum(np.minimum(variances, 1e300)))
    return np.array([(result.delta1, result.delta2) for result in results])


def _sums(name: str, rounds: Sequence[Document], seed: int) -> Floats:
    random, deltas = np.random.default_rng(seed), np.empty((len(rounds), 2))
    excess, size = np.zeros(DRAWS), 0.0  # of each simulated sum over the observed one
    for index, scores in enumerate(rounds):
        test = scores["tests"][name]
        if test.get("zero_rate_events") and name not in _DISTANCE_TESTS:
            deltas[index:] = 1.0, 0.0  # no later round makes up for an impossible event
            break
        offsets = Distribution.from_document(scores["details"]["distributions"][name]).spread(DRAWS)
        excess += offsets[random.integers(DRAWS, size=DRAWS)] if index else offsets
        size = max(size, float(np.abs(offsets[[0, -1]]).min()))
        deltas[index] = np.count_nonzero(excess >= -1e-12 * size), np.count_nonzero(excess <= 1e-12 * size)
        deltas[index] /= DRAWS
    return deltas
