"""A conditional intensity: the sum of its terms."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.monitoring.processes.series import EventSeries
from quakecenter.monitoring.processes.terms import Parameter, Term


@dataclass(frozen=True, eq=False)
class Intensity:
    """Each method takes all the terms' values in order, and days that rise. It gives derivatives too."""

    series: EventSeries
    terms: tuple[Term, ...]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(parameter for term in self.terms for parameter in term.parameters)

    @cached_property
    def _parts(self) -> list[tuple[Term, slice]]:
        ends = accumulate((len(term.parameters) for term in self.terms), initial=0)
        return [(term, slice(*span)) for term, span in zip(self.terms, pairwise(ends), strict=True)]

    def sum_of_rates(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        return _added([term.rate(values[own], days) for term, own in self._parts])

    def integral(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        """From the first of `days` to each, whether or not that time was observed."""
        total, slopes = _added([term.integral(values[own], days) for term, own in self._parts])
        return total - total[0], slopes - slopes[:, :1]


def _added(parts: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    return np.sum([value for value, _ in parts], axis=0), np.concatenate([slopes for _, slopes in parts])
