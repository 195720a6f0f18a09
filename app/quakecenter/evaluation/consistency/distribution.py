"""A test's simulated statistics in a few dozen numbers: enough to draw them, and to add rounds together."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.documents import Document
from quakecenter.evaluation.consistency.catalog_tests import CatalogNumberResult
from quakecenter.evaluation.results import SimulatedResult

# Narrow in the tails, where tests are decided. Groups this wide hold all but 0.4% of a normal variance.
_EDGES = ndtr(np.linspace(-3, 3, 31))
_MOST_COUNTS = 200


@dataclass(frozen=True, eq=False)
class Distribution:
    """The sorted statistics in groups, each with its size and its mean less `origin`.

    `origin` is the observed statistic, if that is finite. Those that tie with it are a group of their own at
    exactly 0, so the groups give the test's own quantile. Counts are kept as they are, if few are distinct:
    the means of groups would lose the ties of a sum, and the long tail.
    """

    origin: float
    offsets: Floats
    counts: Ints

    @classmethod
    def of(cls, result: SimulatedResult) -> Self:
        origin = result.statistic if math.isfinite(result.statistic) else 0.0
        if isinstance(result, CatalogNumberResult):
            distinct, counts = np.unique(result.simulated, return_counts=True)
            if len(distinct) <= _MOST_COUNTS:
                return cls(origin, distinct - origin, counts)
        values, size = np.sort(result.simulated) - origin, len(result.simulated)
        cuts = [0, size, *np.round(_EDGES * size).astype(int)]
        if not math.isnan(sum(result.rank)):
            low, high = (round(share * size) for share in result.rank)
            values[low:high] = 0
            cuts += [low, high]
        edges = np.unique(cuts)
        means = np.array([float(f"{v:.6g}") for v in np.add.reduceat(values, edges[:-1]) / np.diff(edges)])
        firsts = np.flatnonzero(np.diff(means, prepend=-math.inf))
        return cls(origin, means[firsts], np.add.reduceat(np.diff(edges), firsts))

    @classmethod
    def from_document(cls, document: Document) -> Self:
        return cls(document["origin"], np.array(document["offsets"]), np.array(document["counts"]))

    def document(self) -> Document:
        return {"origin": self.origin, "offsets": self.offsets.tolist(), "counts": self.counts.tolist()}

    def spread(self, size: int) -> Floats:
        """This many offsets, at evenly spaced quantiles."""
        reached = np.round(np.cumsum(self.counts) * (size / self.counts.sum())).astype(np.int64)
        return np.repeat(self.offsets, np.diff(reached, prepend=0))
